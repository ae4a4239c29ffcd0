package posterior

import (
	"errors"
	"fmt"
	"math/rand/v2"
)

// A Model is a family of distributions for one number. In its methods theta follows the order of Params
// and x lies within Support. They must not change theta, and must be safe for concurrent use.
//
// The density should be smooth, and its support must not depend on theta. A Model may also be a [Starter]
// and a [CDFer].
type Model interface {
	Params() []Param
	Support() Support
	// LogProb returns the logarithm of the density, or of the probability for a discrete support.
	LogProb(x float64, theta []float64) float64
	// Score stores in dst the gradient of LogProb with respect to theta.
	Score(dst []float64, x float64, theta []float64)
	// Rand draws one value, using only rng for randomness.
	Rand(theta []float64, rng *rand.Rand) float64
}

// A Starter knows where a fit should begin. Without it a slower search finds a start.
type Starter interface {
	// Start returns parameters whose distribution has roughly this median and standard deviation.
	// The spread is positive.
	Start(centre, spread float64) []float64
}

// A CDFer has a distribution function. Without it quantiles come from integrating the density.
type CDFer interface {
	// CDF returns the probability of a value at or below x.
	CDF(x float64, theta []float64) float64
}

// Param describes one parameter of a Model.
type Param struct {
	Name string
	// Support is Reals, Positives or UnitInterval.
	Support Support
}

func checkModel(m Model) error {
	if m == nil || len(m.Params()) == 0 {
		return errors.New("posterior: the model has no parameters")
	}
	for _, p := range m.Params() {
		if p.Support.Discrete() {
			return fmt.Errorf("posterior: parameter %q is discrete, and has no gradient", p.Name)
		}
	}
	return nil
}
