// Package numeric holds the arithmetic that every part of a fit needs: guards against overflow, slices of numbers
// and their memory, and special functions.
package numeric

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Huge is where standardised values are cut off. Any such value has no influence, and its square is finite.
const Huge = 1e100

// Finite reports whether x is neither infinite nor NaN.
func Finite(x float64) bool { return x*0 == 0 }

// AllFinite reports whether every value is Finite.
func AllFinite(x []float64) bool {
	for _, v := range x {
		if !Finite(v) {
			return false
		}
	}
	return true
}

// Representable replaces an infinity by the largest number of its sign, and NaN by 0.
func Representable(x float64) float64 {
	switch {
	case Finite(x):
		return x
	case math.IsNaN(x):
		return 0
	}
	return math.Copysign(math.MaxFloat64, x)
}

// Clamp returns the number from low to high that is nearest to x. NaN stays NaN.
func Clamp(x, low, high float64) float64 {
	if x < low {
		return low
	}
	if x > high {
		return high
	}
	return x
}

// Fill sets every element of x to v.
func Fill(x []float64, v float64) {
	const byLoop = 16 // The rest is filled by copies, which move many at a time.
	for i := range min(len(x), byLoop) {
		x[i] = v
	}
	for filled := byLoop; filled < len(x); filled *= 2 {
		copy(x[filled:], x[:filled])
	}
}

// Ones returns n ones.
func Ones(n int) []float64 {
	x := make([]float64, n)
	Fill(x, 1)
	return x
}

// Mapped returns f of each element of x.
func Mapped(x []float64, f func(float64) float64) []float64 {
	y := make([]float64, len(x))
	for i, v := range x {
		y[i] = f(v)
	}
	return y
}

// Logs stores the logarithm of each x in dst, which must not be x, and returns dst. That of a negative number is -Inf, like that of 0.
func Logs(dst, x []float64) []float64 {
	kernel.Log(dst, x)
	for i, v := range x {
		if !(v > 1e-300 && v < 1e300) { // The kernel does not take these.
			dst[i] = math.Log(max(v, 0))
		}
	}
	return dst
}

// SliceRows returns the rows from begin to end of each column, without copying them.
func SliceRows(columns [][]float64, begin, end int) [][]float64 {
	part := make([][]float64, len(columns))
	for j, c := range columns {
		part[j] = c[begin:end]
	}
	return part
}
