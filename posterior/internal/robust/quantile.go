package robust

import (
	"math"
	"slices"
)

// Quantile returns the p-quantile of x, interpolating between neighbours. It reorders x.
func Quantile(x []float64, p float64) float64 {
	at := p * float64(len(x)-1)
	k := int(at)
	below := Select(x, k)
	if at == float64(k) {
		return below
	}
	return interpolate(below, slices.Min(x[k+1:]), at-float64(k))
}

// SortedQuantile is Quantile for values that are in order.
func SortedQuantile(sorted []float64, p float64) float64 {
	at := p * float64(len(sorted)-1)
	return interpolate(sorted[int(at)], sorted[int(math.Ceil(at))], at-math.Floor(at))
}

// interpolate returns the point that is a share of the way from below to above. Equal ends are returned exactly.
func interpolate(below, above, share float64) float64 {
	if above == below {
		return below
	}
	return (1-share)*below + share*above
}

// Select reorders x so that x[k] is where sorting would put it, with nothing larger before it and nothing
// smaller after, and returns it.
func Select(x []float64, k int) float64 {
	// This is quickselect, with the median of three values as the pivot. A short slice is quicker to sort, and sorting
	// also bounds the time if the pivots keep turning out badly.
	const sortUpTo, maxRounds = 12, 64
	for rounds := 0; len(x) > sortUpTo && rounds < maxRounds; rounds++ {
		a, b, c := x[len(x)/4], x[len(x)/2], x[len(x)*3/4]
		pivot := max(min(a, b), min(max(a, b), c))
		below := partition(x, pivot)
		if below == 0 {
			// The pivot is the least value, so split off the values that equal it instead.
			below = partition(x, math.Nextafter(pivot, math.Inf(1)))
			if k < below || below == 0 {
				return pivot
			}
		}
		if k < below {
			x = x[:below]
		} else {
			x, k = x[below:], k-below
		}
	}
	slices.Sort(x)
	return x[k]
}

// partition moves the values below pivot to the front and counts them, with no branch to mispredict.
func partition(x []float64, pivot float64) (below int) {
	for i, v := range x {
		x[i], x[below] = x[below], v
		step := 0
		if v < pivot {
			step = 1
		}
		below += step
	}
	return below
}
