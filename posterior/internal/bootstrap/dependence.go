package bootstrap

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/autocorr"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Widen allows for autocorrelation, which independent weights cannot see. Each coordinate of the estimate is
// nearly the mean of the rows' influences on it, so its variance grows by their autocorrelation time. Widen
// spreads the draws to match, and returns the effective number of rows for the worst coordinate.
func Widen(draws *mat.Dense, p *Problem, c *Centre) (effectiveN float64) {
	count, _ := draws.Dims()
	// A window that holds a shift is still worth three rows. Any wider, an interval would go far beyond the data.
	maxTime := float64(p.N) / 3
	longest := 1.0
	for j, influence := range influences(p, c) {
		tau, freedom := autocorr.Time(influence)
		if !(tau > 1) {
			continue
		}
		longest = max(longest, min(tau, maxTime))
		factor := min(math.Sqrt(tau)*studentExcess(freedom), math.Sqrt(maxTime))
		for i := range count {
			z := draws.RawRowView(i)
			z[j] = c.Z[j] + factor*(z[j]-c.Z[j])
			p.Bound.Clamp(z)
		}
	}
	return float64(p.N) / longest
}

// influences returns, for each coordinate, how hard each row pulls on it, in time order.
func influences(p *Problem, c *Centre) [][]float64 {
	const blockRows = 512 // Their terms then stay in the cache.
	inverse := c.Metric.Inverse()
	influence := p.Space.Columns(len(c.Z), p.N)
	for begin := 0; begin < p.N; begin += blockRows {
		end := min(begin+blockRows, p.N)
		gradients := p.GradientsInOrder(c.Z, begin, end)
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
