package kernel

import (
	"math"
	"slices"
)

// OrderPairs swaps x[0] and x[1] if they are out of order, and x[2] and x[3], and so on. x has no NaN.
func OrderPairs(x []float64) {
	if x = x[:len(x)&^1]; vector {
		orderPairsAVX2(x)
		return
	}
	orderPairsGo(x)
}

func orderPairsGo(x []float64) {
	for i := 1; i < len(x); i += 2 {
		first := 0 // This form needs no branch.
		if x[i] < x[i-1] {
			first = 1
		}
		x[i-1], x[i] = x[i-1+first], x[i-first]
	}
}

// Replace takes the value old out of sorted, and puts x in its place in the order. Nothing is NaN.
func Replace(sorted *[16]float64, old, x float64) {
	if vector {
		replaceAVX2(sorted, old, x)
		return
	}
	replaceGo(sorted, old, x)
}

func replaceGo(s *[16]float64, old, x float64) {
	i, last := 0, len(s)-1
	for i < last && s[i] < old {
		i++
	}
	for ; i < last && s[i+1] < x; i++ {
		s[i] = s[i+1]
	}
	for ; i > 0 && s[i-1] > x; i-- {
		s[i] = s[i-1]
	}
	s[i] = x
}

// Median returns the upper median of x, which has no NaN.
func Median(x *[64]float64) float64 {
	if vector {
		return medianAVX2(x)
	}
	return medianGo(x)
}

func medianGo(x *[64]float64) float64 {
	scratch := *x
	return Select(scratch[:], len(x)/2)
}

// Select reorders x so that x[k] is where sorting would put it, with nothing larger before it and nothing
// smaller after, and returns it.
func Select(x []float64, k int) float64 {
	for rounds := 0; len(x) > 12 && rounds < 64; rounds++ {
		a, b, c := x[0], x[len(x)/2], x[len(x)-1]
		pivot := max(min(a, b), min(max(a, b), c))
		below := partition(x, pivot)
		if below == 0 { // The pivot is the least value, so part its equals from the rest.
			if below = partition(x, math.Nextafter(pivot, math.Inf(1))); k < below || below == 0 {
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
