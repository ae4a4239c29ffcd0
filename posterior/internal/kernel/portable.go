package kernel

import "math"

// underflow is where an exponential is taken to be 0. It keeps products clear of subnormal numbers, which
// some processors take a hundred times as long over.
const underflow = -600

func exp(x float64) float64 {
	if x < underflow {
		return 0
	}
	return math.Exp(x)
}

func weightedExpGo(dst []float64, a float64, x, w []float64) float64 {
	x, w = x[:len(dst)], w[:len(dst)]
	var sum float64
	for i := range dst {
		dst[i] = w[i] * exp(a*x[i])
		sum += dst[i]
	}
	return sum
}

func expGo(dst []float64, a float64, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = exp(a * v)
	}
}

func dotGo(x, y []float64) float64 {
	y = y[:len(x)]
	var even, odd float64
	for i := 1; i < len(x); i += 2 {
		even += x[i-1] * y[i-1]
		odd += x[i] * y[i]
	}
	if last := len(x) - 1; last%2 == 0 {
		even += x[last] * y[last]
	}
	return even + odd
}

func addScaledGo(dst []float64, a float64, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] += a * v
	}
}
