package univariate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/quadrature"
)

// CDF returns the probability of a value at or below x.
func (m *Model) CDF(x float64, theta []float64) float64 {
	switch {
	case m.ExactCDF != nil:
		return m.ExactCDF(x, theta)
	case m.Support.Discrete():
		return m.sumUpTo(x, theta)
	case m.Support != Reals && x <= 0:
		return 0
	case m.Support == UnitInterval && x >= 1:
		return 1
	}
	return m.integrateUpTo(x, theta)
}

// prob returns the density, or 0 where its formula overflows.
func (m *Model) prob(x float64, theta []float64) float64 {
	if f := math.Exp(m.LogProb(x, theta)); numeric.Finite(f) {
		return f
	}
	return 0
}

func (m *Model) sumUpTo(x float64, theta []float64) float64 {
	pool, _ := m.Pool(theta, 0)
	if pool == nil {
		return 0
	}
	var sum float64
	for i, k := range pool.X {
		// A pseudo-sample stands for as many whole numbers around it as its width.
		countsUpToX := numeric.Clamp(math.Floor(x)-k+(pool.Width[i]+1)/2, 0, pool.Width[i])
		sum += m.prob(k, theta) * countsUpToX
	}
	return min(sum, 1)
}

// integrateUpTo integrates over the tail on x's side of the median, which keeps small probabilities precise.
func (m *Model) integrateUpTo(x float64, theta []float64) float64 {
	const axisEnd, nodes = 25, 64
	pilot := m.pilotSample(theta)
	slices.Sort(pilot)
	axis := quadrature.NewAxis(m.poolKind(), pilot)
	alongAxis := func(v float64) float64 {
		if x, slope := axis.At(v); numeric.Finite(slope) && m.Support.Contains(x) {
			return m.prob(x, theta) * slope
		}
		return 0
	}
	v := numeric.Clamp(axis.Position(x), -axisEnd, axisEnd)
	switch {
	case math.IsNaN(v):
		return math.NaN()
	case v <= 0:
		return quad.Fixed(alongAxis, -axisEnd, v, nodes, quad.Legendre{}, 0)
	}
	return 1 - quad.Fixed(alongAxis, v, axisEnd, nodes, quad.Legendre{}, 0)
}
