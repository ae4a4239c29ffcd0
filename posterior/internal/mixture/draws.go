package mixture

import (
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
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

// positions returns the p-quantile of each draw.
func (d *Draws) positions(p float64) []Position {
	guess := d.Estimate.Quantile(p)
	positions := make([]Position, len(d.Each))
	for i := range d.Each {
		positions[i] = d.Each[i].PositionOf(p, guess)
	}
	return positions
}

// levelFunc returns what turns a draw's p-quantile into the estimate's probability below it, widened.
func (d *Draws) levelFunc(p float64) func(draw int, at Position) float64 {
	factor, known := d.Widening[p]
	if !known {
		factor = 1
		for _, f := range d.Widening {
			factor = max(factor, f)
		}
	}
	score := normalScore(p)
	misfit := normalScore(d.Estimate.CDFAt(d.Values.positionAmong(d.Sorted, p))) - score
	return func(draw int, at Position) float64 {
		drawn := normalScore(d.Estimate.CDFAt(at))
		return numeric.Phi(score + factor*(drawn-score) + float64(draw%2)*misfit)
	}
}

// levelInterval returns the central 95% of the draws' levels. Among the even draws, and among the odd ones, levels are in
// the order of the quantiles. So only the outermost of each kind are worked out.
func (d *Draws) levelInterval(p float64) (lower, upper float64) {
	positions, levelOf := d.positions(p), d.levelFunc(p)
	rank := univariate.LowerTail * float64(len(positions)-1)
	below := int(rank)
	var levels []float64
	for first := range 2 {
		values := make([]float64, 0, len(positions))
		for i := first; i < len(positions); i += 2 {
			values = append(values, positions[i].Value)
		}
		last := len(values) - 1
		low, high := robust.Select(values, min(below+1, last)), robust.Select(values, max(last-below-1, 0))
		for i := first; i < len(positions); i += 2 {
			if at := positions[i]; !(at.Value > low && at.Value < high) {
				levels = append(levels, levelOf(i, at))
			}
		}
	}
	slices.Sort(levels)
	tail := rank / float64(len(levels)-1)
	return robust.SortedQuantile(levels, tail), robust.SortedQuantile(levels, 1-tail)
}

// Quantile returns the estimate's p-quantile, and the central 95% of that over the draws.
func (d *Draws) Quantile(p float64) (estimate, lower, upper float64) {
	lower, upper = d.levelInterval(p)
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
	levelOf := d.levelFunc(p)
	for i, position := range d.positions(p) {
		if levelOf(i, position) > threshold {
			above++
		}
	}
	return float64(above) / float64(len(d.Each))
}
