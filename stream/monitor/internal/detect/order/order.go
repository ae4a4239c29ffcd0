// Package order finds the medians on which a detector spends its time. As in posterior's kernels, those of a fixed
// length have an assembly twin for amd64 processors with AVX2, which the build tag purego leaves out. No value is NaN.
package order

import "math"

//go:generate go run ../../../../../tools/assembly -out avx2_amd64.s

// Replace takes the value old out of sorted, and puts x in its place in the order.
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

// Median64 returns the upper median of x.
func Median64(x *[64]float64) float64 {
	if vector {
		return medianAVX2(x)
	}
	return medianGo(x)
}

func medianGo(x *[64]float64) float64 {
	scratch := *x
	return Median(scratch[:])
}

// Median returns the upper median, by quickselect. It reorders x.
func Median(x []float64) float64 {
	for k := len(x) / 2; ; {
		pivot := x[len(x)/2]
		below := partition(x, pivot)
		if k < below {
			x = x[:below]
			continue
		}
		// If nothing is below the pivot, split off its ties instead.
		if below == 0 {
			below = partition(x, math.Nextafter(pivot, math.Inf(1)))
			if k < below || below == 0 {
				return pivot
			}
		}
		x, k = x[below:], k-below
	}
}

// partition moves the values below a bound to the front, and counts them.
func partition(x []float64, bound float64) (n int) {
	for i, v := range x {
		x[i], x[n] = x[n], v
		less := 0 // This form needs no branch.
		if v < bound {
			less = 1
		}
		n += less
	}
	return n
}
