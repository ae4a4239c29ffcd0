package posterior

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// Gamma is the gamma distribution, with mean shape/rate. The loss exists only for a shape above α/(1+α),
// so a fit never gives less.
type Gamma struct{}

var gammaSpec = builtin(spec{
	name:      "gamma",
	model:     Gamma{},
	family:    func(float64) loss.Family { return gammaFamily{} },
	rescale:   func(theta []float64, _, scale float64) { theta[1] /= scale },
	modelTerm: gammaTerm,
	link:      &loss.Link{Kind: loss.ScaleLink, Shape: 0},
	location:  func(theta []float64) (mean, sd float64) { return theta[0] / theta[1], math.Sqrt(theta[0]) / theta[1] },
})

// Params returns shape and rate.
func (Gamma) Params() []Param { return []Param{{"shape", Positives}, {"rate", Positives}} }

// Support returns Positives.
func (Gamma) Support() Support { return Positives }

// LogProb implements [Model].
func (Gamma) LogProb(x float64, theta []float64) float64 {
	shape, r := theta[0], x*theta[1]/theta[0]
	constant, _ := gammaConstant(shape)
	return constant + shape*(math.Log(r)-(r-1)) - math.Log(x)
}

// Score implements [Model].
func (Gamma) Score(dst []float64, x float64, theta []float64) {
	shape, rate := theta[0], theta[1]
	_, slope := gammaConstant(shape)
	dst[0], dst[1] = slope+math.Log(x*rate/shape), shape/rate-x
}

// Rand implements [Model].
func (Gamma) Rand(theta []float64, rng *rand.Rand) float64 {
	return max(distuv.Gamma{Alpha: theta[0], Beta: 1, Src: rng}.Rand()/theta[1], 1e-300)
}

// Start implements [Starter].
func (Gamma) Start(centre, spread float64) []float64 {
	shape := max(centre*centre/(spread*spread), 0.8)
	return []float64{shape, (shape - 0.3) / centre}
}

// CDF implements [CDFer].
func (Gamma) CDF(x float64, theta []float64) float64 { return numeric.GammaCDF(theta[0], x*theta[1]) }

// gammaConstant returns k·log k - k - log Γ(k) and its derivative.
func gammaConstant(k float64) (value, slope float64) {
	rest, restSlope := numeric.Stirling(k)
	return math.Log(k)/2 - numeric.LogRoot2Pi - rest, 0.5/k - restSlope
}

// gammaTerm uses that f^(1+α) is proportional to a gamma density of shape (1+α)·k - α.
func gammaTerm(alpha float64) func(grad, z []float64) float64 {
	return func(grad, z []float64) float64 {
		k := math.Exp(z[1])
		powerShape := (1+alpha)*k - alpha
		if !(powerShape > 0) {
			return math.Inf(1)
		}
		own, ownSlope := gammaConstant(k)
		other, otherSlope := gammaConstant(powerShape)
		logShapeRatio := math.Log1p(-alpha / ((1 + alpha) * k))
		term := math.Exp((1+alpha)*own-other+powerShape*logShapeRatio+alpha*(1-z[0])) / (1 + alpha)
		grad[0] = -alpha * term
		grad[1] = term * ((1+alpha)*k*(ownSlope-otherSlope+logShapeRatio) + alpha)
		return term
	}
}

// gammaFamily has the coordinates log mean and log shape, which are nearly uncorrelated.
type gammaFamily struct{}

func (gammaFamily) Natural(theta, z []float64) {
	theta[0], theta[1] = math.Exp(z[1]), math.Exp(z[1]-z[0])
}

func (gammaFamily) Working(z, theta []float64) {
	z[0], z[1] = math.Log(theta[0]/theta[1]), math.Log(theta[0])
}

func (gammaFamily) Prepare(x []float64) loss.Points {
	return loss.Points{X: x, A: numeric.Mapped(x, math.Log)}
}

func (gammaFamily) Evaluate(t *loss.Terms, p loss.Points, z []float64) {
	k, perMean := math.Exp(z[1]), math.Exp(-z[0])
	constant, slope := gammaConstant(k)
	for i, x := range p.X {
		excess := x*perMean - 1
		logKernel := p.A[i] - z[0] - excess
		t.LogF[i], t.Score[0][i], t.Score[1][i] = constant+k*logKernel-p.A[i], k*excess, k*(slope+logKernel)
	}
}

func (gammaFamily) EvaluateRows(t *loss.Terms, p loss.Points, eta []float64, shape float64) {
	k := math.Exp(shape)
	constant, slope := gammaConstant(k)
	for i, x := range p.X {
		excess := x*math.Exp(-eta[i]) - 1
		logKernel := p.A[i] - eta[i] - excess
		t.LogF[i], t.Score[0][i], t.Score[1][i] = constant+k*logKernel-p.A[i], k*excess, k*(slope+logKernel)
	}
}
