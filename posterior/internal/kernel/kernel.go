// Package kernel holds the vector loops in which a fit spends its time. Slices that are passed together
// must be at least as long as the first.
package kernel

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// WeightedExp sets dst[i] = w[i]·exp(a·x[i]) and returns the sum. dst may be x.
func WeightedExp(dst []float64, a float64, x, w []float64) float64 {
	var sum float64
	for i := range dst {
		dst[i] = w[i] * math.Exp(a*x[i])
		sum += dst[i]
	}
	return sum
}

// Exp sets dst[i] = exp(a·x[i]). dst may be x.
func Exp(dst []float64, a float64, x []float64) {
	for i := range dst {
		dst[i] = math.Exp(a * x[i])
	}
}

// Dot returns the sum of x[i]·y[i].
func Dot(x, y []float64) float64 { return floats.Dot(x, y[:len(x)]) }

// AddScaled adds a·x[i] to dst[i].
func AddScaled(dst []float64, a float64, x []float64) { floats.AddScaled(dst, a, x[:len(dst)]) }
