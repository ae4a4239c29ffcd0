package posterior

import (
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// InverseGaussian is the inverse Gaussian distribution, with mean mu and variance mu³/lambda.
type InverseGaussian struct{}

var inverseGaussianSpec = builtin(spec{
	name:        "inverse_gaussian",
	model:       InverseGaussian{},
	family:      func(float64) loss.Family { return inverseGaussianFamily{} },
	rescale:     func(theta []float64, _, scale float64) { theta[0], theta[1] = scale*theta[0], scale*theta[1] },
	pointMass:   func(x float64) []Summary { return []Summary{exactly("mu", x)} },
	firstIsMean: true,
})

// Params returns mu and lambda.
func (InverseGaussian) Params() []Param { return []Param{{"mu", Positives}, {"lambda", Positives}} }

// Support returns Positives.
func (InverseGaussian) Support() Support { return Positives }

// LogProb implements [Model].
func (InverseGaussian) LogProb(x float64, theta []float64) float64 {
	excess, ratio := x/theta[0]-1, theta[1]/x
	return math.Log(ratio)/2 - math.Log(x) - numeric.LogRoot2Pi - ratio*excess*excess/2
}

// Score implements [Model].
func (InverseGaussian) Score(dst []float64, x float64, theta []float64) {
	mu, lambda := theta[0], theta[1]
	excess := x/mu - 1
	dst[0], dst[1] = lambda/mu*excess/mu, (1/lambda-excess*excess/x)/2
}

// Rand implements [Model] by the method of Michael, Schucany and Haas.
func (InverseGaussian) Rand(theta []float64, rng *rand.Rand) float64 {
	mu, normal := theta[0], rng.NormFloat64()
	y := normal * normal * mu / theta[1] / 2
	root := 1 + y + math.Sqrt(y*(y+2))
	if rng.Float64()*(1+root) < 1 {
		return mu * root
	}
	return mu / root
}

// Start implements [Starter].
func (InverseGaussian) Start(centre, spread float64) []float64 {
	cv2 := min(spread*spread/(centre*centre), 3)
	mu := centre * (1 + cv2/2)
	return []float64{mu, mu / cv2}
}

// CDF implements [CDFer].
func (InverseGaussian) CDF(x float64, theta []float64) float64 {
	switch {
	case x <= 0:
		return 0
	case math.IsInf(x, 1):
		return 1
	}
	root := math.Sqrt(theta[1] / x)
	a, b := root*(x/theta[0]-1), root*(x/theta[0]+1)
	if b < 25 {
		return min(numeric.Phi(a)+math.Exp(2*theta[1]/theta[0])*numeric.Phi(-b), 1)
	}
	// The factors of the second term would overflow and underflow, so take Mills' ratio by its series.
	s := 1 / (b * b)
	return min(numeric.Phi(a)+math.Exp(-a*a/2-numeric.LogRoot2Pi)*(1-s*(1-3*s*(1-5*s)))/b, 1)
}

// inverseGaussianFamily has the coordinates log μ and log λ.
type inverseGaussianFamily struct{}

func (inverseGaussianFamily) Natural(theta, z []float64) {
	theta[0], theta[1] = math.Exp(z[0]), math.Exp(z[1])
}

func (inverseGaussianFamily) Working(z, theta []float64) {
	z[0], z[1] = math.Log(theta[0]), math.Log(theta[1])
}

func (inverseGaussianFamily) Prepare(x []float64) loss.Points {
	return loss.Points{
		X: x,
		A: numeric.Mapped(x, func(x float64) float64 { return -1.5*math.Log(x) - numeric.LogRoot2Pi }),
		B: numeric.Mapped(x, func(x float64) float64 { return 0.5 / x }),
	}
}

func (inverseGaussianFamily) Evaluate(t *loss.Terms, p loss.Points, z []float64) {
	perMu, lambda := math.Exp(-z[0]), math.Exp(z[1])
	for i, x := range p.X {
		excess := x*perMu - 1
		deviance := lambda * p.B[i] * excess * excess
		t.LogF[i], t.Score[0][i], t.Score[1][i] = p.A[i]+z[1]/2-deviance, lambda*perMu*excess, 0.5-deviance
	}
}
