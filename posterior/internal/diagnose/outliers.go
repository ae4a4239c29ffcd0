// Package diagnose compares a fit with its rows: which rows are outliers, how well the rest fit, and what to try if
// they fit badly.
package diagnose

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// OutlierTail is the probability, at each end of a fitted model, beyond which a row is an outlier. The rows that are
// not outliers are called the bulk.
const OutlierTail = 0.0005

// OutlierScore is where the standard normal's upper OutlierTail begins.
var OutlierScore = -mathext.NormalQuantile(OutlierTail)

// Bulk returns the least and the greatest value that is no outlier of the model at theta.
func Bulk(m *univariate.Model, theta []float64) (low, high float64) {
	low, high = m.Quantile(OutlierTail, theta), m.Quantile(1-OutlierTail, theta)
	// Where the density is highest at 0, the smallest values are the least surprising.
	if m.Support.HalfLine() && m.LogProb(low/2, theta) >= m.LogProb(low, theta)-0.01 {
		low = 0
	}
	if m.Support.Discrete() && low <= 1 { // However rare, a single event is no outlier.
		low, high = min(low, max(high-1, 0)), max(high, 1)
	}
	return low, high
}

// RowsOutside returns the indexes of the values below low or above high, of which about expected are.
func RowsOutside(values []float64, low, high float64, expected int) []int {
	rows := make([]int, 0, expected)
	for row, x := range values {
		if !(x >= low && x <= high) {
			rows = append(rows, row)
		}
	}
	return rows
}

// MaxSquaredDistance returns the squared Mahalanobis distance beyond which a row of d normal columns is an outlier.
func MaxSquaredDistance(d int) float64 {
	return distuv.ChiSquared{K: float64(d)}.Quantile(1 - 2*OutlierTail)
}

// NormalScore returns the place of y in the model at theta, as a standard normal value. A count takes a random place
// within its probability (Dunn and Smyth, 1996), but never an outlying one if any other would do.
func NormalScore(m *univariate.Model, theta []float64, y float64, rng *rand.Rand) float64 {
	below := m.CDF(y, theta)
	if m.Support.Discrete() {
		low, high := max(below-math.Exp(m.LogProb(y, theta)), 0), below
		below = low + rng.Float64()*(high-low)
		if high > OutlierTail && low < 1-OutlierTail {
			below = numeric.Clamp(below, 1.01*OutlierTail, 1-1.01*OutlierTail)
		}
	}
	return mathext.NormalQuantile(numeric.Clamp(numeric.Representable(below), 1e-15, 1-1e-15))
}
