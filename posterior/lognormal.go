package posterior

import (
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Lognormal is the distribution of a value whose logarithm is normal, with mean mu and standard deviation
// sigma. It is fitted as [Normal] on the logarithms.
type Lognormal struct{}

var lognormalSpec = builtin(spec{
	name:      "lognormal",
	model:     Lognormal{},
	onLogs:    normalSpec,
	quantile:  lognormalQuantile,
	pointMass: func(x float64) []Summary { return normalSpec.pointMass(math.Log(x)) },
	advice:    lognormalAdvice,
})

// Params returns mu and sigma.
func (Lognormal) Params() []Param { return Normal{}.Params() }

// Support returns Positives.
func (Lognormal) Support() Support { return Positives }

// LogProb implements [Model].
func (Lognormal) LogProb(x float64, theta []float64) float64 {
	return Normal{}.LogProb(math.Log(x), theta) - math.Log(x)
}

// Score implements [Model].
func (Lognormal) Score(dst []float64, x float64, theta []float64) {
	Normal{}.Score(dst, math.Log(x), theta)
}

// Rand implements [Model].
func (Lognormal) Rand(theta []float64, rng *rand.Rand) float64 {
	return math.Exp(Normal{}.Rand(theta, rng))
}

// Start implements [Starter].
func (Lognormal) Start(centre, spread float64) []float64 {
	return []float64{math.Log(centre), spread / centre}
}

// CDF implements [CDFer].
func (Lognormal) CDF(x float64, theta []float64) float64 {
	return Normal{}.CDF(math.Log(max(x, 0)), theta)
}

func lognormalAdvice(rows diagnose.Shape) string {
	switch {
	case rows.LongUpperTail():
		return diagnose.UpperTailFinding + "try inverse_gaussian, or subtract the series' floor"
	case rows.LongLowerTail():
		return "skewed: the logarithms have a long lower tail; try gamma or normal"
	}
	return ""
}

func lognormalQuantile(p float64) func(theta []float64) float64 {
	onLogs := normalQuantile(p)
	return func(theta []float64) float64 { return kernel.ExpOf(onLogs(theta)) }
}
