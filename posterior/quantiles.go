package posterior

import (
	"math"
	"slices"
	"strconv"

	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

func quantileName(p float64, column string) string {
	name := "p" + strconv.FormatFloat(100*p, 'g', 10, 64)
	if column != "" {
		name += "[" + column + "]"
	}
	return name
}

func (p *Posterior) estimates() []float64 {
	x := make([]float64, len(p.Params))
	for j, s := range p.Params {
		x[j] = s.Estimate
	}
	return x
}

// predict keeps the margins, and sets the quantiles for a row with the given covariates.
func (p *Posterior) predict(space *workspace, margins []margin, covariates []float64, o *Options) {
	if p.Status != OK {
		return
	}
	if p.margins = margins; len(o.Quantiles) == 0 {
		return
	}
	for _, m := range margins {
		estimate := make([]float64, len(m.spec.model.Params()))
		m.theta(estimate, p.estimates(), covariates)
		b := quantileDraws{
			spec: m.spec, estimate: estimate, thetas: p.thetas(space, m, covariates),
			each: space.floats(o.Draws), scratch: space.floats(o.Draws), space: space,
		}
		for _, probability := range o.Quantiles {
			q := Quantile{Name: quantileName(probability, m.column), P: probability}
			q.Estimate = representable(m.spec.inverse(probability, estimate))
			q.Lower, q.Upper = b.interval(q)
			if m.spec.model.Support().discrete() {
				q.Lower, q.Upper = math.Floor(q.Lower), math.Ceil(q.Upper)
			}
			p.Quantiles = append(p.Quantiles, q)
		}
	}
}

// thetas returns the parameters of a margin's model for each draw.
func (p *Posterior) thetas(space *workspace, m margin, covariates []float64) [][]float64 {
	count, _ := p.Draws.Dims()
	thetas := space.columns(count, len(m.spec.model.Params()))
	for i, theta := range thetas {
		m.theta(theta, p.Draws.RawRowView(i), covariates)
	}
	return thetas
}

// quantileDraws finds how a model's quantiles vary over the draws.
type quantileDraws struct {
	spec     *spec
	estimate []float64
	thetas   [][]float64
	// free holds the draws' parameters on the real line, by parameter.
	free          [][]float64
	each, scratch []float64
	space         *workspace
}

// interval returns the central 95% of a quantile.
func (b *quantileDraws) interval(q Quantile) (lower, upper float64) {
	var at func(theta []float64) float64
	if b.spec.quantile != nil {
		at = b.spec.quantile(q.P)
	} else {
		current := make([]float64, len(b.estimate))
		d := b.spec.at(current)
		at = func(theta []float64) float64 {
			copy(current, theta)
			return d.quantile(q.P, q.Estimate, 0.03)
		}
		if lower, upper, ok := b.fromExtremes(q, at); ok {
			return lower, upper
		}
	}
	for i, theta := range b.thetas {
		b.each[i] = representable(at(theta))
	}
	lower, _, upper = interval(b.scratch, b.each)
	return lower, upper
}

// fromExtremes spares most of the searches for quantiles. A linear guess picks the draws that may be in each
// tail, and only those are worked out. It fails unless the least extreme of them prove to be outside the tail.
func (b *quantileDraws) fromExtremes(q Quantile, at func(theta []float64) float64) (lower, upper float64, ok bool) {
	const picked, sure = 0.06, 0.045
	last := float64(len(b.thetas) - 1)
	if last < 400 || !b.guess(q) {
		return 0, 0, false
	}
	robust.SortInto(b.scratch, b.each)
	guessed := func(p float64) float64 { return robust.SortedQuantile(b.scratch, p) }
	limits := [2][2]float64{{guessed(picked), guessed(sure)}, {-guessed(1 - picked), -guessed(1 - sure)}}
	var ends [2]float64
	for end, sign := range [2]float64{1, -1} {
		outer, inner := limits[end][0], limits[end][1]
		tail, doubtful := b.scratch[:0], math.Inf(1)
		for i, guess := range b.each {
			if sign*guess <= outer {
				tail = append(tail, sign*representable(at(b.thetas[i])))
				if sign*guess > inner {
					doubtful = min(doubtful, tail[len(tail)-1])
				}
			}
		}
		slices.Sort(tail)
		rank := lowerTail * last
		k := int(rank)
		if !(tail[k+1] <= doubtful) {
			return 0, 0, false
		}
		ends[end] = sign * (tail[k] + (rank-float64(k))*(tail[k+1]-tail[k]))
	}
	return ends[0], ends[1], finite(ends[0]) && finite(ends[1])
}

// guess sets each to a linear function of the draws that ranks them about as the quantile does.
func (b *quantileDraws) guess(q Quantile) bool {
	params := b.spec.model.Params()
	if b.free == nil {
		b.free = b.space.columns(len(params), len(b.thetas))
		for i, theta := range b.thetas {
			for j, p := range params {
				b.free[j][i] = p.Support.free(theta[j])
			}
		}
	}
	clear(b.each)
	moved, below := slices.Clone(b.estimate), b.spec.cdf(q.Estimate, b.estimate)
	for j, p := range params {
		middle := p.Support.free(b.estimate[j])
		h := (slices.Max(b.free[j]) - slices.Min(b.free[j])) / 100
		moved[j], _ = p.Support.bind(middle + h)
		slope := (below - b.spec.cdf(q.Estimate, moved)) / h
		moved[j] = b.estimate[j]
		for i, v := range b.free[j] {
			b.each[i] += slope * (v - middle)
		}
	}
	return allFinite(b.each)
}
