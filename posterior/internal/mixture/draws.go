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
//
// A few normal components describe a skewed mode only roughly, above all in its tail, and no draw can show an error
// that they all share. The rows can. So every other draw is moved by the distance from the estimate's quantile to the
// rows' own. Where the mixture fits, that changes little.
type Draws struct {
	Estimate *Mixture
	Each     []Mixture
	// Widening holds, by probability, how many times as wide autocorrelation makes that quantile's interval.
	Widening map[float64]float64
	// Sorted are the rows of the bulk, whose range no quantile leaves. They are among Values.
	Sorted []float64
	Values *Values
}

func (d *Draws) rowRange() (least, most float64) { return d.Sorted[0], d.Sorted[len(d.Sorted)-1] }

// normalScore returns the standard normal quantile of a probability, which rounding may have taken to 0 or 1.
func normalScore(p float64) float64 { return mathext.NormalQuantile(numeric.Clamp(p, 1e-12, 1-1e-12)) }

// levels returns each draw's p-quantile as the estimate's probability below it, widened.
func (d *Draws) levels(p float64) []float64 {
	factor, known := d.Widening[p]
	if !known {
		factor = 1
		for _, f := range d.Widening {
			factor = max(factor, f)
		}
	}
	guess, score := d.Estimate.Quantile(p), normalScore(p)
	misfit := normalScore(d.Estimate.CDFAt(d.Values.positionAmong(d.Sorted, p))) - score
	levels := make([]float64, len(d.Each))
	for i := range d.Each {
		drawn := normalScore(d.Estimate.CDFAt(d.Each[i].PositionOf(p, guess)))
		levels[i] = numeric.Phi(score + factor*(drawn-score) + float64(i%2)*misfit)
	}
	return levels
}

// Quantile returns the estimate's p-quantile, and the central 95% of that over the draws.
func (d *Draws) Quantile(p float64) (estimate, lower, upper float64) {
	levels := d.levels(p)
	lower, _, upper = univariate.Interval(make([]float64, len(levels)), levels)
	least, most := d.rowRange()
	at := func(level float64) float64 { return numeric.Clamp(d.Estimate.Quantile(level), least, most) }
	estimate = at(p)
	return estimate, min(at(lower), estimate), max(at(upper), estimate)
}

// QuantileAbove returns the share of the draws whose p-quantile is above x or, if orEqual is set, at x.
func (d *Draws) QuantileAbove(p, x float64, orEqual bool) float64 {
	at := Position{Value: x, Within: 1}
	if orEqual {
		at.Within = 0
	}
	least, most := d.rowRange()
	switch {
	case x < least, x == least && orEqual:
		return 1
	case x > most, x == most && !orEqual:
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
