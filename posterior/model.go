package posterior

import (
	"fmt"
	"math"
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

// Support is the set of values that an observation or a parameter can take.
type Support int

// The supports.
const (
	Reals        Support = iota
	Positives            // above 0
	NonNegatives         // 0 and above
	UnitInterval         // strictly between 0 and 1
	Counts               // 0, 1, 2 and so on
	Binary               // 0 or 1
)

// Check says why x is outside the support, or returns nil. An infinity is inside wherever the support
// reaches that way, and is fitted as a gross outlier.
func (s Support) Check(x float64) error {
	var ok bool
	var want string
	switch s {
	case Positives:
		ok, want = x > 0, "above 0"
	case NonNegatives:
		ok, want = x >= 0, "0 or more"
	case UnitInterval:
		ok, want = x > 0 && x < 1, "between 0 and 1"
	case Counts:
		ok, want = x >= 0 && x == math.Floor(x), "a whole number, 0 or more"
	case Binary:
		ok, want = x == 0 || x == 1, "0 or 1"
	default:
		ok, want = !math.IsNaN(x), "a number"
	}
	if ok {
		return nil
	}
	return fmt.Errorf("%v is not %s", x, want)
}

func (s Support) discrete() bool { return s == Counts || s == Binary }

func (s Support) positive() bool { return s == Positives || s == NonNegatives }

// free maps a continuous support onto the real line.
func (s Support) free(x float64) float64 {
	switch {
	case s.positive():
		return math.Log(x)
	case s == UnitInterval:
		return math.Log(x / (1 - x))
	}
	return x
}

// bind is the inverse of free. It also returns its derivative.
func (s Support) bind(z float64) (x, slope float64) {
	switch {
	case s.positive():
		x = math.Exp(z)
		return x, x
	case s == UnitInterval:
		x = 1 / (1 + math.Exp(-z))
		return x, x / (1 + math.Exp(z))
	}
	return z, 1
}
