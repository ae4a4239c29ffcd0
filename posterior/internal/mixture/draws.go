package mixture

import (
	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// Draws are the mixtures that a bootstrap has drawn, from which the intervals of quantiles come.
//
// Components swap and merge between draws, so their parameters are far less certain than the quantiles that they add up
// to. Spreading each parameter out to allow for autocorrelation would break the balance between them. So a quantile is
// widened as a whole. Each draw's quantile is turned into the probability below it under the estimate, that probability
// is moved away from p, and the result is turned back. An interval thus only ever reaches values that the estimate has.
type Draws struct {
	Estimate *Mixture
	Each     []Mixture
	// Widening holds, by probability, how many times as wide autocorrelation makes that quantile's interval.
	Widening map[float64]float64
	// Least and Most are the range of the rows, which no quantile leaves.
	Least, Most float64
}

// levels returns each draw's p-quantile as the estimate's probability below it, widened.
func (d *Draws) levels(p float64) []float64 {
	factor, known := d.Widening[p]
	if !known {
		factor = 1
		for _, f := range d.Widening {
			factor = max(factor, f)
		}
	}
	guess, score := d.Estimate.Quantile(p), mathext.NormalQuantile(p)
	levels := make([]float64, len(d.Each))
	for i := range d.Each {
		levels[i] = d.Estimate.CDFAt(d.Each[i].PositionOf(p, guess))
		if factor > 1 {
			levels[i] = numeric.Phi(score + factor*(mathext.NormalQuantile(levels[i])-score))
		}
	}
	return levels
}

// Quantile returns the estimate's p-quantile, and the central 95% of that over the draws.
func (d *Draws) Quantile(p float64) (estimate, lower, upper float64) {
	levels := d.levels(p)
	lower, _, upper = univariate.Interval(make([]float64, len(levels)), levels)
	at := func(level float64) float64 { return numeric.Clamp(d.Estimate.Quantile(level), d.Least, d.Most) }
	return at(p), at(min(lower, p)), at(max(upper, p))
}

// QuantileAbove returns the share of the draws whose p-quantile is above x or, if orEqual is set, at x.
func (d *Draws) QuantileAbove(p, x float64, orEqual bool) float64 {
	at := Position{Value: x, Within: 1}
	if orEqual {
		at.Within = 0
	}
	switch {
	case x < d.Least, x == d.Least && orEqual:
		return 1
	case x > d.Most, x == d.Most && !orEqual:
		return 0
	}
	threshold, above := d.Estimate.CDFAt(at), 0
	for _, level := range d.levels(p) {
		if level > threshold {
			above++
		}
	}
	return float64(above) / float64(len(d.Each))
}
