package posterior

import (
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
)

// Exponential is the exponential distribution, with density rate·exp(-rate·x).
type Exponential struct{}

var exponentialSpec = builtin(spec{
	name:      "exponential",
	model:     Exponential{},
	family:    func(float64) loss.Family { return exponentialFamily{} },
	rescale:   func(theta []float64, _, scale float64) { theta[0] /= scale },
	modelTerm: exponentialTerm,
	quantile:  exponentialQuantile,
	advice:    func(diagnose.Shape) string { return "the rows are not exponential; try gamma or lognormal" },
})

// Params returns rate.
func (Exponential) Params() []Param { return []Param{{"rate", Positives}} }

// Support returns NonNegatives.
func (Exponential) Support() Support { return NonNegatives }

// LogProb implements [Model].
func (Exponential) LogProb(x float64, theta []float64) float64 {
	return math.Log(theta[0]) - theta[0]*x
}

// Score implements [Model].
func (Exponential) Score(dst []float64, x float64, theta []float64) { dst[0] = 1/theta[0] - x }

// Rand implements [Model].
func (Exponential) Rand(theta []float64, rng *rand.Rand) float64 { return rng.ExpFloat64() / theta[0] }

// Start implements [Starter].
func (Exponential) Start(centre, spread float64) []float64 {
	return []float64{math.Ln2 / max(centre, spread/2)}
}

// CDF implements [CDFer].
func (Exponential) CDF(x float64, theta []float64) float64 { return -math.Expm1(-theta[0] * max(x, 0)) }

func exponentialQuantile(p float64) func(theta []float64) float64 {
	return func(theta []float64) float64 { return -math.Log1p(-p) / theta[0] }
}

// exponentialTerm is rate^α / (1+α)².
func exponentialTerm(alpha float64) func(grad, z []float64) float64 {
	return func(grad, z []float64) float64 {
		term := math.Exp(alpha*z[0]) / ((1 + alpha) * (1 + alpha))
		grad[0] = alpha * term
		return term
	}
}

// exponentialFamily has the coordinate log rate.
type exponentialFamily struct{}

func (exponentialFamily) Natural(theta, z []float64)      { theta[0] = math.Exp(z[0]) }
func (exponentialFamily) Working(z, theta []float64)      { z[0] = math.Log(theta[0]) }
func (exponentialFamily) Prepare(x []float64) loss.Points { return loss.Points{X: x} }

func (exponentialFamily) Evaluate(t *loss.Terms, p loss.Points, z []float64) {
	rate := math.Exp(z[0])
	for i, x := range p.X {
		t.LogF[i], t.Score[0][i] = z[0]-rate*x, 1-rate*x
	}
}
