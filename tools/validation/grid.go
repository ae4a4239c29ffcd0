package main

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
)

// A gridDescent is the method that the paper compares its own with, for a multivariate normal's mean: gradient
// descent at a fixed rate, with the model term averaged over a grid. It visits every point, as it must for a density
// that does not factor.
type gridDescent struct {
	rows [][]float64
	// axis holds the grid's coordinates in each dimension.
	axis  []float64
	start []float64
	steps int
	rate  float64
}

// newGridDescent starts at the median, has 10 points from -2 to 2 on each axis, and takes the mean rate of s.
func newGridDescent(d *dataset, s posterior.Schedule) *gridDescent {
	g := &gridDescent{rows: d.rows(), axis: floats.Span(make([]float64, 10), -2, 2), steps: s.Steps}
	for _, c := range d.columns {
		g.start = append(g.start, stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(c.Values)), nil))
	}
	for t := range s.Steps {
		g.rate += s.Rate * math.Pow(s.Decay, float64(t/s.DecayEvery)) / float64(s.Steps)
	}
	return g
}

// draws returns n bootstrap draws, one to a row.
func (g *gridDescent) draws(n int, rng *rand.Rand) *mat.Dense {
	out := mat.NewDense(n, len(g.start), nil)
	grad := make([]float64, len(g.start))
	for i := range n {
		w := generate(len(g.rows), func(int) float64 { return rng.ExpFloat64() })
		floats.Scale(1/floats.Sum(w), w)
		mu := out.RawRowView(i)
		copy(mu, g.start)
		for range g.steps {
			g.gradient(grad, mu, w)
			floats.AddScaled(mu, -g.rate, grad)
		}
	}
	return out
}

// gradient sets grad to that of the loss at mu, where the rows have the weights w.
func (g *gridDescent) gradient(grad, mu, w []float64) {
	clear(grad)
	addTerm := func(x []float64, weight float64) {
		for j, v := range x {
			grad[j] += weight * (v - mu[j])
		}
	}
	for i, x := range g.rows {
		addTerm(x, -w[i]*unitDensityPower(x, mu, paperAlpha))
	}
	size := len(g.axis)
	cellVolume := math.Pow((g.axis[size-1]-g.axis[0])/float64(size), float64(len(mu)))
	index := make([]int, len(mu))
	x := make([]float64, len(mu))
	for more := true; more; more = nextIndex(index, size) {
		for j, i := range index {
			x[j] = g.axis[i]
		}
		addTerm(x, cellVolume*unitDensityPower(x, mu, 1+paperAlpha))
	}
}

// nextIndex counts up in base size, with the lowest digit first. It reports false when the count wraps round to 0.
func nextIndex(digits []int, size int) bool {
	for j := range digits {
		digits[j]++
		if digits[j] < size {
			return true
		}
		digits[j] = 0
	}
	return false
}
