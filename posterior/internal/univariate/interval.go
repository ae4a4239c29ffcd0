package univariate

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// The probabilities at the ends of every interval.
const (
	LowerTail = 0.025
	UpperTail = 0.975
)

// Interval sorts x into sorted, and returns its median and the ends of its central 95%.
func Interval(sorted, x []float64) (lower, median, upper float64) {
	robust.SortInto(sorted, x)
	return robust.SortedQuantile(sorted, LowerTail), robust.SortedQuantile(sorted, 0.5), robust.SortedQuantile(sorted, UpperTail)
}

// QuantileDraws finds how a model's quantiles vary over the draws of a posterior.
//
// Where a quantile has no closed form, each draw needs a search, and a thousand searches would cost more than the
// fit. But an interval needs only the draws in its two tails. So a linear function of the parameters ranks the
// draws, and only the outer 6% at each end are worked out. The ranking is trusted if the innermost quarter of
// those all prove to lie inside the interval. Otherwise every draw is worked out.
type QuantileDraws struct {
	model    *Model
	estimate []float64
	thetas   [][]float64
	// onRealLine holds the draws' parameters mapped by Support.ToReal, with a column for each parameter.
	onRealLine [][]float64
	// perDraw and scratch have a number for each draw.
	perDraw, scratch []float64
	space            *numeric.Workspace
}

// NewQuantileDraws takes the parameters at the estimate, and those of each draw.
func NewQuantileDraws(space *numeric.Workspace, m *Model, estimate []float64, thetas [][]float64) *QuantileDraws {
	return &QuantileDraws{
		model: m, estimate: estimate, thetas: thetas,
		perDraw: space.Floats(len(thetas)), scratch: space.Floats(len(thetas)), space: space,
	}
}

// Quantile returns the p-quantile at the estimate, and the central 95% of it over the draws.
func (q *QuantileDraws) Quantile(p float64) (estimate, lower, upper float64) {
	estimate = numeric.Representable(q.model.Quantile(p, q.estimate))
	lower, upper = q.interval(p, estimate)
	if q.model.Support.Discrete() {
		return estimate, math.Floor(lower), math.Ceil(upper)
	}
	return estimate, lower, upper
}

func (q *QuantileDraws) interval(p, estimate float64) (lower, upper float64) {
	if q.model.ExactQuantile != nil {
		return q.fromAllDraws(q.model.ExactQuantile(p))
	}
	const roughTolerance = 0.03
	current := make([]float64, len(q.estimate))
	search := q.model.searchAt(current)
	quantileAt := func(theta []float64) float64 {
		copy(current, theta)
		return search.Quantile(p, estimate, roughTolerance)
	}
	if lower, upper, ok := q.fromOuterDraws(estimate, quantileAt); ok {
		return lower, upper
	}
	return q.fromAllDraws(quantileAt)
}

func (q *QuantileDraws) fromAllDraws(quantileAt func(theta []float64) float64) (lower, upper float64) {
	for i, theta := range q.thetas {
		q.perDraw[i] = numeric.Representable(quantileAt(theta))
	}
	lower, _, upper = Interval(q.scratch, q.perDraw)
	return lower, upper
}

func (q *QuantileDraws) fromOuterDraws(estimate float64, quantileAt func(theta []float64) float64) (lower, upper float64, ok bool) {
	const (
		minDraws = 401
		// Draws ranked within the picked share of an end are worked out. Those of them beyond the checked share
		// must prove to be inside the interval.
		pickedShare, checkedShare = 0.06, 0.045
	)
	if len(q.thetas) < minDraws || !q.rankDraws(estimate) {
		return 0, 0, false
	}
	robust.SortInto(q.scratch, q.perDraw)
	ranked := func(p float64) float64 { return robust.SortedQuantile(q.scratch, p) }
	lowPicked, lowChecked := ranked(pickedShare), ranked(checkedShare)
	highPicked, highChecked := ranked(1-pickedShare), ranked(1-checkedShare)
	if lower, ok = q.intervalEnd(1, lowPicked, lowChecked, quantileAt); !ok {
		return 0, 0, false
	}
	upper, ok = q.intervalEnd(-1, highPicked, highChecked, quantileAt)
	return lower, upper, ok && numeric.Finite(lower) && numeric.Finite(upper)
}

// intervalEnd returns the lower end for a sign of 1, and the upper end, as the lower one of the negated draws,
// for a sign of -1. It overwrites scratch.
func (q *QuantileDraws) intervalEnd(sign, pickedRank, checkedRank float64, quantileAt func(theta []float64) float64) (end float64, ok bool) {
	tail := q.scratch[:0]
	leastChecked := math.Inf(1)
	for i, rank := range q.perDraw {
		if sign*rank > sign*pickedRank {
			continue
		}
		quantile := sign * numeric.Representable(quantileAt(q.thetas[i]))
		tail = append(tail, quantile)
		if sign*rank > sign*checkedRank {
			leastChecked = min(leastChecked, quantile)
		}
	}
	slices.Sort(tail)
	position := LowerTail * float64(len(q.thetas)-1)
	k := int(position)
	return sign * (tail[k] + (position-float64(k))*(tail[k+1]-tail[k])), tail[k+1] <= leastChecked
}

// rankDraws sets perDraw to a linear function of the draws that ranks them about as the quantile does: how much
// each lowers the distribution function at the estimated quantile.
func (q *QuantileDraws) rankDraws(quantile float64) (ok bool) {
	params := q.model.Params
	if q.onRealLine == nil {
		q.onRealLine = q.space.Columns(len(params), len(q.thetas))
		for i, theta := range q.thetas {
			for j, support := range params {
				q.onRealLine[j][i] = support.ToReal(theta[j])
			}
		}
	}
	clear(q.perDraw)
	moved := slices.Clone(q.estimate)
	below := q.model.CDF(quantile, q.estimate)
	for j, support := range params {
		middle := support.ToReal(q.estimate[j])
		h := (slices.Max(q.onRealLine[j]) - slices.Min(q.onRealLine[j])) / 100
		moved[j], _ = support.FromReal(middle + h)
		slope := (below - q.model.CDF(quantile, moved)) / h
		moved[j] = q.estimate[j]
		for i, v := range q.onRealLine[j] {
			q.perDraw[i] += slope * (v - middle)
		}
	}
	return numeric.AllFinite(q.perDraw)
}
