package posterior

import (
	"cmp"
	"fmt"
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// Support is the set of values that an observation or a parameter can take.
type Support int

// The supports.
const (
	Reals        = Support(univariate.Reals)
	Positives    = Support(univariate.Positives)    // above 0
	NonNegatives = Support(univariate.NonNegatives) // 0 and above
	UnitInterval = Support(univariate.UnitInterval) // strictly between 0 and 1
	Counts       = Support(univariate.Counts)       // 0, 1, 2 and so on
	Binary       = Support(univariate.Binary)       // 0 or 1
)

var supportWords = map[Support]string{
	Positives:    "above 0",
	NonNegatives: "0 or more",
	UnitInterval: "between 0 and 1",
	Counts:       "a whole number, 0 or more",
	Binary:       "0 or 1",
}

// Check says why x is outside the support, or returns nil. An infinity is inside wherever the support
// reaches that way, and is fitted as a gross outlier.
func (s Support) Check(x float64) error {
	if univariate.Support(s).Contains(x) {
		return nil
	}
	return fmt.Errorf("%v is not %s", x, cmp.Or(supportWords[s], "a number"))
}

// Discrete reports whether the support has only whole numbers.
func (s Support) Discrete() bool { return univariate.Support(s).Discrete() }

func checkValues(what string, x []float64, support Support) error {
	if support == Reals && !math.IsNaN(kernel.Sum(x)) { // One quick pass shows that there is no NaN.
		return nil
	}
	for i, v := range x {
		if err := support.Check(v); err != nil {
			return fmt.Errorf("posterior: %s at index %d: %w", what, i, err)
		}
	}
	return nil
}
