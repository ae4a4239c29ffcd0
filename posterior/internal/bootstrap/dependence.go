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
	longest := 1.0
	for j, influence := range Influences(p, c) {
		factor, tau := Widening(influence)
		if tau == 1 {
			continue
		}
		longest = max(longest, tau)
		for i := range count {
			z := draws.RawRowView(i)
			z[j] = c.Z[j] + factor*(z[j]-c.Z[j])
			p.Bound.Clamp(z)
		}
	}
	return float64(p.N) / longest
}

// Widening returns how many times as wide as for independent rows the interval of a mean of the series must be, and
// the series' autocorrelation time. It overwrites the series.
func Widening(series []float64) (factor, tau float64) {
	tau, freedom := autocorr.Time(series)
	if !(tau > 1) {
		return 1, 1
	}
	// A window that holds a shift is still worth three rows. Any wider, an interval would go far beyond the data.
	maxTime := float64(len(series)) / 3
	return min(math.Sqrt(tau)*studentExcess(freedom), math.Sqrt(maxTime)), min(tau, maxTime)
}

// Influences returns, for each coordinate, how hard each row pulls it down, in time order.
func Influences(p *Problem, c *Centre) [][]float64 {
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
