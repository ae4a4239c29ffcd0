package posterior

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Poisson is the Poisson distribution, with mean lambda.
type Poisson struct{}

var poissonSpec = spec{
	name:   "poisson",
	model:  Poisson{},
	family: func(float64) family { return poissonFamily{} },
	point:  func(x float64) []Summary { return []Summary{exactly("lambda", x)} },
	link:   &link{kind: countLink, shape: noShape},
}

// Params returns lambda.
func (Poisson) Params() []Param { return []Param{{"lambda", Positives}} }

// Support returns Counts.
func (Poisson) Support() Support { return Counts }

// LogProb implements [Model].
func (Poisson) LogProb(x float64, theta []float64) float64 {
	return saturated(x) - poissonDeviance(x, theta[0])
}

// Score implements [Model].
func (Poisson) Score(dst []float64, x float64, theta []float64) { dst[0] = x/theta[0] - 1 }

// Rand implements [Model].
func (Poisson) Rand(theta []float64, rng *rand.Rand) float64 {
	lambda := theta[0]
	switch {
	case lambda < 30: // Inversion takes one uniform, where distuv takes one exponential for each event.
		k, f := 0.0, math.Exp(-lambda)
		for u := rng.Float64() - f; u > 0 && f > 0; u -= f {
			k++
			f *= lambda / k
		}
		return k
	case lambda > 1e12: // The rejection sampler's arithmetic fails here, and the skew is below 1e-6.
		return math.Round(lambda + math.Sqrt(lambda)*rng.NormFloat64())
	}
	return distuv.Poisson{Lambda: lambda, Src: rng}.Rand()
}

// Start implements [Starter].
func (Poisson) Start(centre, _ float64) []float64 { return []float64{centre + 0.2} }

// CDF implements [CDFer].
func (Poisson) CDF(x float64, theta []float64) float64 {
	if x < 0 {
		return 0
	}
	return 1 - gammaCDF(math.Floor(min(x, hugeValue))+1, theta[0])
}

// poissonDeviance is x·log(x/λ) - (x-λ).
func poissonDeviance(x, lambda float64) float64 {
	if x == 0 {
		return lambda
	}
	return x*logRatio(x, lambda, x-lambda) - (x - lambda)
}

// poissonFamily has the coordinate log λ.
type poissonFamily struct{}

// largeRate is the rate from which x·log λ - λ loses too many digits.
const largeRate = 1e4

func (poissonFamily) natural(theta, z []float64) { theta[0] = math.Exp(z[0]) }
func (poissonFamily) working(z, theta []float64) { z[0] = math.Log(theta[0]) }

func (poissonFamily) prepare(x []float64) points {
	p := points{x: x, a: mapped(x, saturated), b: make([]float64, len(x))}
	for i, v := range x {
		if p.b[i] = p.a[i] + v; v > 0 && v != 1 { // -log x!
			p.b[i] -= v * math.Log(v)
		}
	}
	return p
}

func (poissonFamily) evaluate(t *terms, p points, z []float64) {
	lambda := math.Exp(z[0])
	for i, x := range p.x {
		t.logf[i], t.score[0][i] = x*z[0]-lambda+p.b[i], x-lambda
		if lambda > largeRate {
			t.logf[i] = p.a[i] - poissonDeviance(x, lambda)
		}
	}
}

func (poissonFamily) evaluateRows(t *terms, p points, eta []float64, _ float64) {
	kernel.Exp(t.score[0], 1, eta)
	for i, x := range p.x {
		lambda := t.score[0][i]
		t.logf[i], t.score[0][i] = x*eta[i]-lambda+p.b[i], x-lambda
		if lambda > largeRate {
			t.logf[i] = p.a[i] - poissonDeviance(x, lambda)
		}
	}
}
