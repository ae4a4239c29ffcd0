// Package univariate works out what follows from the density of one number: pseudo-samples, the distribution
// function and quantiles. It uses a closed form where the model has one, and numerical methods otherwise.
package univariate

import (
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/quadrature"
)

// A Model is a family of distributions for one number.
type Model struct {
	// These are the methods of posterior.Model.
	LogProb func(x float64, theta []float64) float64
	Score   func(dst []float64, x float64, theta []float64)
	Rand    func(theta []float64, rng *rand.Rand) float64

	Support Support
	// Params holds the support of each parameter.
	Params []Support
	// SmoothBetweenCounts says that a model of counts has a smooth density between the whole numbers too, so that
	// a sum over many of them can be taken as an integral.
	SmoothBetweenCounts bool

	// The rest is nil for a model that has no such formula.

	// MassAt returns the probability of exactly x, for a model that has both a density and point masses.
	MassAt   func(x float64, theta []float64) float64
	ExactCDF func(x float64, theta []float64) float64
	// ExactQuantile returns the p-quantile as a function of the parameters.
	ExactQuantile func(p float64) func(theta []float64) float64
	// Start returns parameters whose distribution has roughly this median and standard deviation.
	Start func(centre, spread float64) []float64
}

// Valid reports whether theta is within the parameters' supports.
func (m *Model) Valid(theta []float64) bool {
	for j, support := range m.Params {
		if !numeric.Finite(theta[j]) || !support.Contains(theta[j]) {
			return false
		}
	}
	return true
}

// Pool lays out pseudo-samples for integrals of f^(1+alpha) at theta. It returns nil if it cannot. Either way it
// counts the pseudo-samples that it tried.
func (m *Model) Pool(theta []float64, alpha float64) (pool *quadrature.Pool, tried int) {
	if m.Support == Binary {
		return &quadrature.Pool{X: []float64{0, 1}, Width: []float64{1, 1}, Tolerance: 1e-7}, 2
	}
	if !m.Valid(theta) {
		return nil, 0
	}
	logProb := func(x float64) float64 {
		tried++
		return m.LogProb(x, theta)
	}
	pool = quadrature.New(m.poolKind(), m.pilotSample(theta), logProb, alpha)
	return pool, tried
}

func (m *Model) poolKind() quadrature.Kind {
	switch {
	case m.Support.HalfLine():
		return quadrature.HalfLine
	case m.Support == UnitInterval:
		return quadrature.Interval
	case m.Support == Counts && m.SmoothBetweenCounts:
		return quadrature.Smooth
	case m.Support.Discrete():
		return quadrature.Whole
	}
	return quadrature.Line
}

// pilotSample draws a few values, which show where the distribution lies. Its seed is fixed so that the estimate
// does not depend on the fit's seed.
func (m *Model) pilotSample(theta []float64) []float64 {
	rng := rand.New(rand.NewPCG(1, 1))
	x := make([]float64, quadrature.PilotSize)
	for i := range x {
		x[i] = m.Rand(theta, rng)
	}
	return x
}
