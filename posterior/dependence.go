package posterior

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/serial"
)

// widen allows for autocorrelation, which independent weights cannot see. Each coordinate of the estimate is
// nearly the mean of the rows' influences on it, so its variance grows by their autocorrelation time. widen
// spreads the draws to match, and returns the effective number of rows for the worst coordinate.
func widen(draws *mat.Dense, p *problem, c *centre) (effectiveN float64) {
	rows := p.inOrder().rows(c.z)
	if rows == nil {
		return float64(p.n)
	}
	count, _ := draws.Dims()
	inverse, influence, longest := c.metric.Inverse(), make([]float64, p.n), 1.0
	for j, middle := range c.z {
		clear(influence)
		for k, grad := range rows.grad {
			kernel.AddScaled(influence, inverse.At(j, k), grad)
		}
		tau, freedom := serial.Time(influence)
		if !(tau > 1) {
			continue
		}
		longest = max(longest, tau)
		factor := math.Sqrt(tau) * studentExcess(freedom)
		for i := range count {
			z := draws.RawRowView(i)
			z[j] = middle + factor*(z[j]-middle)
			p.bound.Clamp(z)
		}
	}
	return float64(p.n) / longest
}

// studentExcess is about how much further out the 97.5% point of Student's t is than the normal's. It pays
// for the autocorrelation time being an estimate.
func studentExcess(freedom float64) float64 { return 1 + 1.21/freedom + 1.44/(freedom*freedom) }
