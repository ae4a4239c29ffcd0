package posterior

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Normal is the normal distribution, with mean mu and standard deviation sigma.
type Normal struct{}

var normalSpec = spec{
	name:     "normal",
	model:    Normal{},
	family:   func(float64) family { return normalFamily{} },
	rescale:  func(theta []float64, shift, scale float64) { theta[0], theta[1] = shift+scale*theta[0], scale*theta[1] },
	term:     normalTerm,
	quantile: normalQuantile,
	point:    func(x float64) []Summary { return []Summary{exactly("mu", x), exactly("sigma", 0)} },
	link:     &link{kind: identityLink, shape: 1},
}

const logRoot2Pi = 0.9189385332046727

// Params returns mu and sigma.
func (Normal) Params() []Param { return []Param{{"mu", Reals}, {"sigma", Positives}} }

// Support returns Reals.
func (Normal) Support() Support { return Reals }

// LogProb implements [Model].
func (Normal) LogProb(x float64, theta []float64) float64 {
	r := (x - theta[0]) / theta[1]
	return -r*r/2 - math.Log(theta[1]) - logRoot2Pi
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
func (Normal) CDF(x float64, theta []float64) float64 { return phi((x - theta[0]) / theta[1]) }

// phi is the standard normal distribution function.
func phi(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

func normalQuantile(p float64) func(theta []float64) float64 {
	score := mathext.NormalQuantile(p)
	return func(theta []float64) float64 { return theta[0] + theta[1]*score }
}

// normalTerm is (2π)^(-α/2) (1+α)^(-3/2) σ^(-α).
func normalTerm(alpha float64) func(grad, z []float64) float64 {
	constant := math.Exp(-alpha*logRoot2Pi) * math.Pow(1+alpha, -1.5)
	return func(grad, z []float64) float64 {
		term := constant * kernel.ExpOf(-alpha*z[1])
		grad[0], grad[1] = 0, -alpha*term
		return term
	}
}

// normalFamily has the coordinates μ and log σ.
type normalFamily struct{}

func (normalFamily) natural(theta, z []float64) { theta[0], theta[1] = z[0], kernel.ExpOf(z[1]) }
func (normalFamily) working(z, theta []float64) { z[0], z[1] = theta[0], math.Log(theta[1]) }
func (normalFamily) prepare(x []float64) points { return points{x: x} }

func (normalFamily) evaluate(t *terms, p points, z []float64) {
	variance, dMu := kernel.ExpOf(2*z[1]), t.score[0][:len(p.x)]
	kernel.Rescale(dMu, p.x, z[0], 1/variance, math.Inf(-1), math.Inf(1))
	kernel.Product(t.logf[:len(p.x)], -variance/2, dMu, dMu, -z[1]-logRoot2Pi)
	kernel.Product(t.score[1][:len(p.x)], variance, dMu, dMu, -1)
}

func (f normalFamily) evaluateRows(t *terms, p points, eta []float64, shape float64) {
	for i, x := range p.x {
		t.logf[i] = x - eta[i]
	}
	f.evaluate(t, points{x: t.logf}, []float64{0, shape})
}
