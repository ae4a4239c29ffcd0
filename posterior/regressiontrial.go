package posterior

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// A regressionTrial is one model's trial on the rows of a call to FitAuto.
type regressionTrial struct {
	family autoFamily
	// indexes are those of the rows within the model's support, and y and covariates are those rows.
	indexes    []int
	y          []float64
	covariates []Column

	// logProbs has, for every row of the call, its log likelihood at the estimate, and isOutlier marks those set aside.
	logProbs  []float64
	isOutlier []bool
	// penalty is set by rankRegressions. The lowest is the best.
	penalty float64
}

// fitBestRegression estimates each regression that can describe the rows, and draws from the one that does so best.
func fitBestRegression(ctx context.Context, y []float64, covariates []Column, o Options) (*Posterior, error) {
	if err := checkColumns(covariates, len(y), []string{Intercept, familyKey}); err != nil {
		return nil, err
	}
	last := recall(o.Warm).family
	if p, err := keepRegression(ctx, y, covariates, last, o); p != nil || err != nil {
		return p, err
	}
	var trials []*regressionTrial
	for i := range singleFamilies {
		trial := newRegressionTrial(firstSingleFamily+autoFamily(i), y, covariates)
		if trial != nil && trial.estimate(ctx, len(y), last, o) {
			trials = append(trials, trial)
		}
	}
	rankRegressions(trials, last)
	if len(trials) == 0 { // The plainest model then says why.
		trials = append(trials, &regressionTrial{family: firstSingleFamily, y: y, covariates: covariates})
	}
	for i, trial := range trials {
		p, err := trial.fit(ctx, last, o)
		if err != nil {
			return nil, err
		}
		if p.Status == OK || i == len(trials)-1 {
			return trial.describe(p, covariates, o.Warm), nil
		}
	}
	panic("posterior: there was no regression to try")
}

// keepRegression fits the last window's model, without trying the others. It returns nil if that fits badly, and every so
// often whether or not it does.
func keepRegression(ctx context.Context, y []float64, covariates []Column, last autoFamily, o Options) (*Posterior, error) {
	const maxSinceComparison = 15
	sinceComparison := o.Warm[sinceComparisonKey]
	if last.spec() == nil || sinceComparison >= maxSinceComparison {
		return nil, nil
	}
	r := newRegressionTrial(last, y, covariates)
	if r == nil {
		return nil, nil
	}
	p, err := r.fit(ctx, last, o)
	if err != nil || p.Status != OK || p.quality().NeedsAdvice() {
		return nil, err
	}
	r.describe(p, covariates, o.Warm).memory[sinceComparisonKey] = sinceComparison + 1
	return p, nil
}

// newRegressionTrial returns nil if the family's support leaves out so many rows that they cannot be outliers. A model of
// counts is tried only if every value that is not negative is a count.
func newRegressionTrial(family autoFamily, y []float64, covariates []Column) *regressionTrial {
	r, support := &regressionTrial{family: family}, family.spec().numerics.Support
	for row, x := range y {
		if support.Contains(x) {
			r.indexes = append(r.indexes, row)
		} else if support.Discrete() && x >= 0 {
			return nil
		}
	}
	if !HasRegression(family.spec().model) || 10*len(r.indexes) <= 9*len(y) {
		return nil
	}
	pick := func(values []float64) []float64 {
		picked := make([]float64, len(r.indexes))
		for i, row := range r.indexes {
			picked[i] = values[row]
		}
		return picked
	}
	r.y = pick(y)
	for _, c := range covariates {
		r.covariates = append(r.covariates, Column{Name: c.Name, Values: pick(c.Values)})
	}
	return r
}

func (r *regressionTrial) fit(ctx context.Context, last autoFamily, o Options) (*Posterior, error) {
	if r.family != last {
		o.Warm = nil
	}
	return FitRegression(ctx, r.family.spec().model, r.y, r.covariates, o)
}

// estimate sets logProbs and isOutlier for all n rows, and reports whether the model has a fit.
func (r *regressionTrial) estimate(ctx context.Context, n int, last autoFamily, o Options) bool {
	o.Draws, o.Quantiles, o.Dependent = 2, nil, false
	p, err := r.fit(ctx, last, o)
	if err != nil || p.Status != OK {
		return false
	}
	r.logProbs = slices.Repeat([]float64{math.Inf(-1)}, n)
	r.isOutlier = slices.Repeat([]bool{true}, n)
	model, estimates := r.family.spec().numerics, p.estimates()
	theta, row := make([]float64, len(model.Params)), make([]float64, len(r.covariates))
	// A density cannot be compared with the probability of a count, so whole numbers are taken as rounded.
	// That matters only where the density is high, as a low one hardly changes from one whole number to the next.
	const highLogDensity = -3
	rounded := !model.Support.Discrete() && !slices.ContainsFunc(r.y, func(x float64) bool { return x != math.Floor(x) })
	for i, x := range r.y {
		for j, c := range r.covariates {
			row[j] = numeric.Representable(c.Values[i])
		}
		p.margins[0].params(theta, estimates, row)
		logProb := model.LogProb(x, theta)
		if rounded && logProb > highLogDensity {
			logProb = math.Log(model.CDF(x+0.5, theta) - model.CDF(x-0.5, theta))
		}
		if !math.IsNaN(logProb) {
			r.logProbs[r.indexes[i]] = logProb
		}
		r.isOutlier[r.indexes[i]] = false
	}
	for _, i := range p.Outliers {
		r.isOutlier[r.indexes[i]] = true
	}
	return true
}

// rankRegressions puts the best first. Rows that every model sets aside say nothing. Any other row charges each model for
// how much better the best one explains it, up to a limit, so that no single row decides.
func rankRegressions(trials []*regressionTrial, last autoFamily) {
	const maxCharge = 5
	for _, r := range trials {
		r.penalty = r.family.cost(last)
	}
	for row := 0; len(trials) > 0 && row < len(trials[0].logProbs); row++ {
		best := math.Inf(-1)
		for _, r := range trials {
			if !r.isOutlier[row] {
				best = max(best, r.logProbs[row])
			}
		}
		if !numeric.Finite(best) {
			continue
		}
		for _, r := range trials {
			r.penalty += min(best-r.logProbs[row], maxCharge)
		}
	}
	slices.SortStableFunc(trials, func(a, b *regressionTrial) int { return cmp.Compare(a.penalty, b.penalty) })
}

// describe completes the posterior of the chosen model, given the covariates of all the rows and the last window's Warm.
func (r *regressionTrial) describe(p *Posterior, covariates []Column, warm map[string]float64) *Posterior {
	if r.indexes != nil {
		restoreRows(p, r.indexes, len(covariates[0].Values))
	}
	if p.Advice != "" { // Its remedy would be a model that has been tried.
		p.Advice = "no regression describes the rows well, as when they have several modes or have just shifted; " +
			"trust observed more than the quantiles, or leave out the covariates, trend and seasons so that auto can fit modes"
	}
	switch {
	case len(p.Params) == 0:
		p.memory = maps.Clone(warm)
	case p.IsRegression():
		p.setSingleFamily(r.family.spec().name+" regression", lastRow(r.covariates)...)
		p.remember(r.family, nil)
		sorted := robust.Sorted(r.y)
		ceiling := findCeiling(sorted, recall(warm).ceiling)
		p.keepQuantilesPossible(sorted[0], ceiling)
		p.rememberCeiling(ceiling)
	default:
		level, _ := p.Level(0)
		p.Params = []Summary{exactly(constantParam, level.Estimate)}
		p.setSingleFamily("constant")
		p.remember(constantFamily, nil)
	}
	return p
}
