// Package sample prepares rows for a fit. It finds ties and rounding, and puts values and covariates into units in
// which the solver's constants hold whatever the data's own units are.
package sample

import (
	"math"
	"sort"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// FirstFrom returns the index of the first sorted value at or above x.
func FirstFrom(sorted []float64, x float64) int {
	return sort.SearchFloat64s(sorted, x)
}

// FirstAbove returns the index of the first sorted value above x.
func FirstAbove(sorted []float64, x float64) int {
	if math.IsInf(x, 1) {
		return len(sorted)
	}
	return FirstFrom(sorted, math.Nextafter(x, math.Inf(1)))
}

// FiniteRange returns the bounds of the finite values among sorted ones.
func FiniteRange(sorted []float64) (first, end int) {
	return FirstAbove(sorted, math.Inf(-1)), FirstFrom(sorted, math.Inf(1))
}

func countOf(sorted []float64, x float64) int { return FirstAbove(sorted, x) - FirstFrom(sorted, x) }

// Locate returns the median of sorted values and a spread that is positive and finite, however many are tied.
func Locate(sorted []float64) (median, spread float64) {
	median, spread = robust.MedianSpread(sorted)
	if spread == 0 {
		spread = robust.Reach(sorted, median, min(countOf(sorted, median)+1, len(sorted)))
	}
	if !(spread > 0 && spread < 1e300) {
		spread = numeric.Clamp(math.Abs(median), 1, 1e300)
	}
	return median, spread
}

// Distinct returns the different values among sorted ones, and how many rows each stands for.
//
// If the values are standardised and there are thousands, those that all but coincide are taken as one too, at their
// mean: at most a thousandth of the rows, within 1% of the spread. That moves an estimate by under 1e-5 of the spread.
func Distinct(space *numeric.Workspace, sorted []float64, standardised bool, support univariate.Support) (x, counts []float64) {
	maxRows := len(sorted) / 1000
	var maxWidth float64
	if standardised && maxRows >= 4 {
		_, spread := robust.MedianSpread(sorted)
		maxWidth = spread / 100
	}
	capacity := min(len(sorted), 4096)
	x, counts = space.Floats(capacity)[:0], space.Floats(capacity)[:0]
	for len(sorted) > 0 {
		mean, rows := sorted[0], 1
		if maxWidth > 0 {
			mean, rows = nearlyEqual(sorted[:min(maxRows, len(sorted))], maxWidth, support)
		}
		for rows < len(sorted) && sorted[rows] == sorted[0] {
			rows++
		}
		x = append(x, mean)
		counts = append(counts, float64(rows))
		sorted = sorted[rows:]
	}
	return x, counts
}

// nearlyEqual returns the mean and the number of the sorted values that are within a width of the first.
func nearlyEqual(sorted []float64, width float64, support univariate.Support) (mean float64, rows int) {
	if support != univariate.Reals { // Near 0 such a density may change quickly.
		width = min(width, sorted[0]/100)
	}
	rows = max(FirstFrom(sorted, sorted[0]+width), 1)
	if sorted[rows-1] == sorted[0] {
		return sorted[0], rows
	}
	return kernel.Sum(sorted[:rows]) / float64(rows), rows
}
