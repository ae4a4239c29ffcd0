// Package numeric holds the arithmetic that every part of a fit needs: guards against overflow, slices of numbers
// and their memory, and special functions.
package numeric

import "math"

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
	for i := range x {
		x[i] = v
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

// SliceRows returns the rows from begin to end of each column, without copying them.
func SliceRows(columns [][]float64, begin, end int) [][]float64 {
	part := make([][]float64, len(columns))
	for j, c := range columns {
		part[j] = c[begin:end]
	}
	return part
}
