package posterior

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// Normal is the normal distribution, with mean mu and standard deviation sigma.
type Normal struct{}

var normalSpec = builtin(spec{
	name:        "normal",
	model:       Normal{},
	family:      func(float64) loss.Family { return normalFamily{} },
	rescale:     func(theta []float64, shift, scale float64) { theta[0], theta[1] = shift+scale*theta[0], scale*theta[1] },
	modelTerm:   normalTerm,
	quantile:    normalQuantile,
	pointMass:   func(x float64) []Summary { return []Summary{exactly("mu", x), exactly("sigma", 0)} },
	link:        &loss.Link{Kind: loss.IdentityLink, Shape: 1},
	firstIsMean: true,
	location:    func(theta []float64) (mean, sd float64) { return theta[0], theta[1] },
})

// Params returns mu and sigma.
func (Normal) Params() []Param { return []Param{{"mu", Reals}, {"sigma", Positives}} }

// Support returns Reals.
func (Normal) Support() Support { return Reals }

// LogProb implements [Model].
func (Normal) LogProb(x float64, theta []float64) float64 {
	r := (x - theta[0]) / theta[1]
	return -r*r/2 - math.Log(theta[1]) - numeric.LogRoot2Pi
}

// Score implements [Model].
func (Normal) Score(dst []float64, x float64, theta []float64) {
	r := (x - theta[0]) / theta[1]
	dst[0], dst[1] = r/theta[1], (r*r-1)/theta[1]
}

// Rand implements [Model].
func (Normal) Rand(theta []float64, rng *rand.Rand) float64 {
	return theta[0] + theta[1]*rng.NormFloat64()
}

// Start implements [Starter].
func (Normal) Start(centre, spread float64) []float64 { return []float64{centre, spread} }

// CDF implements [CDFer].
func (Normal) CDF(x float64, theta []float64) float64 { return numeric.Phi((x - theta[0]) / theta[1]) }

func normalQuantile(p float64) func(theta []float64) float64 {
	score := mathext.NormalQuantile(p)
	return func(theta []float64) float64 { return theta[0] + theta[1]*score }
}

// normalTerm is (2π)^(-α/2) (1+α)^(-3/2) σ^(-α).
func normalTerm(alpha float64) func(grad, z []float64) float64 {
	constant := math.Exp(-alpha*numeric.LogRoot2Pi) * math.Pow(1+alpha, -1.5)
	return func(grad, z []float64) float64 {
		term := constant * kernel.ExpOf(-alpha*z[1])
		grad[0], grad[1] = 0, -alpha*term
		return term
	}
}

// normalFamily has the coordinates μ and log σ.
type normalFamily struct{}

func (normalFamily) Natural(theta, z []float64)      { theta[0], theta[1] = z[0], kernel.ExpOf(z[1]) }
func (normalFamily) Working(z, theta []float64)      { z[0], z[1] = theta[0], math.Log(theta[1]) }
func (normalFamily) Prepare(x []float64) loss.Points { return loss.Points{X: x} }

func (normalFamily) Evaluate(t *loss.Terms, p loss.Points, z []float64) {
	// The score in μ is (x-μ)/σ². The log density and the score in log σ both follow from its square.
	variance := kernel.ExpOf(2 * z[1])
	dMu := t.Score[0][:len(p.X)]
	kernel.Rescale(dMu, p.X, z[0], 1/variance, math.Inf(-1), math.Inf(1))
	kernel.Product(t.LogF[:len(p.X)], -variance/2, dMu, dMu, -z[1]-numeric.LogRoot2Pi)
	kernel.Product(t.Score[1][:len(p.X)], variance, dMu, dMu, -1)
}

// Edges implements loss.EdgeFamily.
func (normalFamily) Edges(z []float64) func(x float64) loss.Edge {
	mu, perSigma := z[0], math.Exp(-z[1])
	return func(x float64) loss.Edge {
		r := (x - mu) * perSigma
		density := math.Exp(-r*r/2 - numeric.LogRoot2Pi)
		return loss.Edge{Below: numeric.Phi(r), Slope: [2]float64{-density * perSigma, -density * r}}
	}
}

func (f normalFamily) EvaluateRows(t *loss.Terms, p loss.Points, eta []float64, shape float64) {
	residuals := t.LogF // Evaluate reads them before it overwrites them.
	copy(residuals, p.X)
	kernel.AddScaled(residuals, -1, eta)
	f.Evaluate(t, loss.Points{X: residuals}, []float64{0, shape})
}
