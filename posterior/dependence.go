package posterior

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/autocorr"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// widen allows for autocorrelation, which independent weights cannot see. Each coordinate of the estimate is
// nearly the mean of the rows' influences on it, so its variance grows by their autocorrelation time. widen
// spreads the draws to match, and returns the effective number of rows for the worst coordinate.
func widen(draws *mat.Dense, p *problem, c *centre) (effectiveN float64) {
	count, _ := draws.Dims()
	longest := 1.0
	for j, influence := range influences(p, c) {
		tau, freedom := autocorr.Time(influence)
		if !(tau > 1) {
			continue
		}
		// A window that holds a shift is still worth three rows. Any wider, an interval would go far beyond the data.
		most := float64(p.n) / 3
		longest = max(longest, min(tau, most))
		factor := min(math.Sqrt(tau)*studentExcess(freedom), math.Sqrt(most))
		for i := range count {
			z := draws.RawRowView(i)
			z[j] = c.z[j] + factor*(z[j]-c.z[j])
			p.bound.Clamp(z)
		}
	}
	return float64(p.n) / longest
}

// influences returns, for each coordinate, how hard each row pulls on it, in time order.
func influences(p *problem, c *centre) [][]float64 {
	const block = 512 // rows, whose terms then stay in the cache
	inverse, influence := c.metric.Inverse(), p.space.columns(len(c.z), p.n)
	for begin := 0; begin < p.n; begin += block {
		end := min(begin+block, p.n)
		gradients := p.inOrder(c.z, begin, end)
		if gradients == nil {
			return nil
		}
		for j, column := range influence {
			for k, grad := range gradients {
				kernel.AddScaled(column[begin:end], inverse.At(j, k), grad)
			}
		}
	}
	return influence
}

// studentExcess is about how much further out the 97.5% point of Student's t is than the normal's. It pays
// for the autocorrelation time being an estimate.
func studentExcess(freedom float64) float64 { return 1 + 1.21/freedom + 1.44/(freedom*freedom) }
