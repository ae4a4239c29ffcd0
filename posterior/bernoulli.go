package posterior

import (
	"math"
	"math/rand/v2"
)

// Bernoulli is the distribution that gives 1 with probability p, and 0 otherwise.
type Bernoulli struct{}

var bernoulliSpec = spec{
	name:   "bernoulli",
	model:  Bernoulli{},
	family: func(float64) family { return bernoulliFamily{} },
	point:  func(x float64) []Summary { return []Summary{exactly("p", x)} },
	link:   &link{kind: logitLink, shape: noShape},
}

// Params returns p.
func (Bernoulli) Params() []Param { return []Param{{"p", UnitInterval}} }

// Support returns Binary.
func (Bernoulli) Support() Support { return Binary }

// LogProb implements [Model].
func (Bernoulli) LogProb(x float64, theta []float64) float64 {
	if x == 1 {
		return math.Log(theta[0])
	}
	return math.Log1p(-theta[0])
}

// Score implements [Model].
func (Bernoulli) Score(dst []float64, x float64, theta []float64) { dst[0] = 1 / (theta[0] + x - 1) }

// Rand implements [Model].
func (Bernoulli) Rand(theta []float64, rng *rand.Rand) float64 {
	if rng.Float64() < theta[0] {
		return 1
	}
	return 0
}

// Start implements [Starter].
func (Bernoulli) Start(centre, _ float64) []float64 { return []float64{clamp(centre, 0.2, 0.8)} }

// CDF implements [CDFer].
func (Bernoulli) CDF(x float64, theta []float64) float64 {
	switch {
	case x < 0:
		return 0
	case x < 1:
		return 1 - theta[0]
	}
	return 1
}

// bernoulliFamily has the log odds as its coordinate.
type bernoulliFamily struct{}

func (bernoulliFamily) natural(theta, z []float64) { theta[0], _ = UnitInterval.bind(z[0]) }
func (bernoulliFamily) working(z, theta []float64) { z[0] = UnitInterval.free(theta[0]) }
func (bernoulliFamily) prepare(x []float64) points { return points{x: x} }

func (f bernoulliFamily) evaluate(t *terms, p points, z []float64) {
	fill(t.logf, z[0])
	f.evaluateRows(t, p, t.logf, 0)
}

func (bernoulliFamily) evaluateRows(t *terms, p points, eta []float64, _ float64) {
	for i, x := range p.x {
		sign := 2*x - 1
		against := math.Exp(min(-sign*eta[i], 700))
		t.logf[i], t.score[0][i] = -math.Log1p(against), sign*against/(1+against)
	}
}
