package posterior

import (
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// Bernoulli is the distribution that gives 1 with probability p, and 0 otherwise.
type Bernoulli struct{}

var bernoulliSpec = builtin(spec{
	name:        "bernoulli",
	model:       Bernoulli{},
	family:      func(float64) loss.Family { return bernoulliFamily{} },
	pointMass:   func(x float64) []Summary { return []Summary{exactly("p", x)} },
	link:        &loss.Link{Kind: loss.LogitLink, Shape: loss.NoShape},
	firstIsMean: true,
	location:    func(theta []float64) (mean, sd float64) { return theta[0], math.Sqrt(theta[0] * (1 - theta[0])) },
})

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
func (Bernoulli) Start(centre, _ float64) []float64 {
	return []float64{numeric.Clamp(centre, 0.2, 0.8)}
}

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

func (bernoulliFamily) Natural(theta, z []float64) {
	theta[0], _ = univariate.UnitInterval.FromReal(z[0])
}
func (bernoulliFamily) Working(z, theta []float64)      { z[0] = univariate.UnitInterval.ToReal(theta[0]) }
func (bernoulliFamily) Prepare(x []float64) loss.Points { return loss.Points{X: x} }

func (f bernoulliFamily) Evaluate(t *loss.Terms, p loss.Points, z []float64) {
	numeric.Fill(t.LogF, z[0])
	f.EvaluateRows(t, p, t.LogF, 0)
}

func (bernoulliFamily) EvaluateRows(t *loss.Terms, p loss.Points, eta []float64, _ float64) {
	for i, x := range p.X {
		sign := 2*x - 1
		oddsAgainst := math.Exp(min(-sign*eta[i], 700))
		t.LogF[i], t.Score[0][i] = -math.Log1p(oddsAgainst), sign*oddsAgainst/(1+oddsAgainst)
	}
}
