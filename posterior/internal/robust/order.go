// Package robust finds starting points for a fit that a minority of outliers cannot carry far. It also has the sorting
// and selection that those need.
package robust

import "math"

// normalQuartile is the upper quartile of the standard normal distribution.
const normalQuartile = 0.6744897501960817

// MedianSpread returns the median of sorted values, and the median distance from it scaled to estimate a
// normal standard deviation.
func MedianSpread(sorted []float64) (median, spread float64) {
	n := len(sorted)
	median = sorted[(n-1)/2]/2 + sorted[n/2]/2
	return median, Reach(sorted, median, n/2+1) / normalQuartile
}

// Reach returns the distance from x to the k-th nearest of the sorted values, counting from 1.
func Reach(sorted []float64, x float64, k int) float64 {
	// The k nearest values are consecutive. This binary search finds the first of them.
	lo, hi := 0, len(sorted)-k
	for lo < hi {
		if mid := (lo + hi) / 2; x-sorted[mid] > sorted[mid+k]-x {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return max(math.Abs(x-sorted[lo]), math.Abs(sorted[lo+k-1]-x))
}

// ShortestHalf returns the median of the shortest run that holds over half of the sorted values, and that
// run's length scaled to estimate a normal standard deviation.
func ShortestHalf(sorted []float64) (centre, spread float64) {
	const maxRuns = 2000 // Among more values, trying evenly spaced runs is enough.
	half := len(sorted) / 2
	best, length := 0, math.Inf(1)
	for i := 0; i+half < len(sorted); i += 1 + half/maxRuns {
		if d := sorted[i+half] - sorted[i]; d < length {
			best, length = i, d
		}
	}
	return sorted[best+half/2], length / (2 * normalQuartile)
}
