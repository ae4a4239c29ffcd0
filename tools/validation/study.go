package main

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
)

// A setting names a study.
type setting struct {
	design  string
	n, runs int
	alpha   float64
}

// A study is many data sets of one design, each fitted in the same way.
type study struct {
	outcomes []outcome
}

// An outcome is one replication. params is nil if the fit gave no posterior.
type outcome struct {
	params []posterior.Summary
	truth  []float64
}

// study returns the default solver's study of a setting, which is run only once.
func (l *lab) study(ctx context.Context, d *design, n int, alpha float64, runs int) (*study, error) {
	key := setting{d.name, n, runs, alpha}
	if s, ok := l.studies[key]; ok {
		return s, nil
	}
	s, err := l.studyWith(ctx, d, n, runs, func(o *posterior.Options) { o.Alpha = alpha })
	if err == nil {
		l.studies[key] = s
	}
	return s, err
}

func (l *lab) studyWith(ctx context.Context, d *design, n, runs int, adjust func(*posterior.Options)) (*study, error) {
	outcomes, err := replicate(ctx, runs, func(run int) (outcome, error) {
		data, o := l.sample(d, n, run)
		adjust(&o)
		p, err := data.fit(ctx, o)
		if err != nil || p.Status != posterior.OK {
			return outcome{}, err
		}
		return outcome{p.Params, data.truth}, nil
	})
	return &study{outcomes}, err
}

func (s *study) fitted() []outcome {
	return slices.DeleteFunc(slices.Clone(s.outcomes), func(o outcome) bool { return o.params == nil })
}

func (s *study) failed() int { return len(s.outcomes) - len(s.fitted()) }

// score averages f over g's parameters and then over the outcomes, of which a failed one scores 0.
func score(outcomes []outcome, g group, f func(p posterior.Summary, truth float64) float64) measure {
	return averageOf(outcomes, func(o outcome) (mean float64) {
		for j := g.first; j < g.end && o.params != nil; j++ {
			mean += f(o.params[j], o.truth[j]) / float64(g.end-g.first)
		}
		return mean
	})
}

func square(x float64) float64 { return x * x }

// mse is the mean squared error of the posterior mean.
func (s *study) mse(g group) measure {
	return score(s.fitted(), g, func(p posterior.Summary, truth float64) float64 { return square(p.Mean - truth) })
}

// medianMSE is the mean squared error of the posterior median.
func (s *study) medianMSE(g group) measure {
	return score(s.fitted(), g, func(p posterior.Summary, truth float64) float64 { return square(p.Median - truth) })
}

func (s *study) variance(g group) measure {
	return score(s.fitted(), g, func(p posterior.Summary, _ float64) float64 { return square(p.SD) })
}

func (s *study) length(g group) measure {
	return score(s.fitted(), g, func(p posterior.Summary, _ float64) float64 { return p.Upper - p.Lower })
}

// coverage counts a failed fit as a miss.
func (s *study) coverage(g group) measure { return s.stretchedCoverage(g, 1) }

// stretchedCoverage is the coverage of the intervals when stretched about the posterior mean.
func (s *study) stretchedCoverage(g group, by float64) measure {
	m := score(s.outcomes, g, func(p posterior.Summary, truth float64) float64 {
		if miss := truth - p.Mean; by*(p.Lower-p.Mean) <= miss && miss <= by*(p.Upper-p.Mean) {
			return 1
		}
		return 0
	})
	if runs := float64(len(s.outcomes)); m.se == 0 {
		// All hits or all misses are not certainty: allow the error that one exception would give.
		m.se, m.perRun = 1/runs, 1/math.Sqrt(runs)
	}
	return m
}

// beside returns the cells of g's MSE, coverage and length, each followed by the paper's.
func (s *study) beside(g group, published scores, runs int) []string {
	return slices.Concat(s.mse(g).beside(published.mse, runs),
		s.coverage(g).beside(published.coverage, runs), s.length(g).beside(published.length, runs))
}

// stretched returns the coverage and length of intervals that are wider by a measured ratio. Their errors
// include the ratio's.
func (s *study) stretched(g group, ratio measure) (coverage, length measure) {
	if math.IsNaN(ratio.value) {
		return ratio, ratio
	}
	coverage, length = s.stretchedCoverage(g, ratio.value), s.length(g)
	swing := s.stretchedCoverage(g, ratio.value+ratio.se).value - s.stretchedCoverage(g, ratio.value-ratio.se).value
	coverage.se = math.Hypot(coverage.se, swing/2)
	return coverage, measure{
		value:  length.value * ratio.value,
		se:     math.Hypot(length.se*ratio.value, length.value*ratio.se),
		perRun: length.perRun * ratio.value,
	}
}

// An effort is how much of the paper solver a setting can afford.
type effort struct{ runs, draws int }

func (e effort) String() string { return thousands(e.runs) + " × " + thousands(e.draws) }

// A pairing compares a few draws of the paper solver with the default solver's on the same data and seed.
// For each group it holds every draw's squared distance from the estimate, as a multiple of the mean of that
// over a full posterior from the default solver.
type pairing struct {
	paper, converged [][]float64
	failed           int
}

func (l *lab) pair(ctx context.Context, d *design, n, m int, e effort) (*pairing, error) {
	fits, err := replicate(ctx, e.runs, func(run int) (fits [2]*posterior.Posterior, err error) {
		data, o := l.sample(d, n, run)
		if fits[0], err = data.fit(ctx, o); err == nil {
			fits[1], err = data.fit(ctx, withPaperSolver(o, d.rate, m, e.draws))
		}
		return fits, err
	})
	if err != nil {
		return nil, err
	}
	p := &pairing{paper: make([][]float64, len(d.groups)), converged: make([][]float64, len(d.groups))}
	for _, fit := range fits {
		converged, paper := fit[0], fit[1]
		if converged.Status != posterior.OK || paper.Status != posterior.OK {
			p.failed++
			continue
		}
		for k, g := range d.groups {
			for i := range e.draws {
				p.paper[k] = append(p.paper[k], distance(paper.Draws.RawRowView(i), converged.Params, g))
				p.converged[k] = append(p.converged[k], distance(converged.Draws.RawRowView(i), converged.Params, g))
			}
		}
	}
	return p, nil
}

func distance(draw []float64, params []posterior.Summary, g group) (mean float64) {
	for j := g.first; j < g.end; j++ {
		p := params[j]
		mean += square(draw[j]-p.Estimate) / (square(p.SD) + square(p.Mean-p.Estimate)) / float64(g.end-g.first)
	}
	return mean
}

// ratio returns the paper solver's spread over the default solver's, for group k. The default solver's
// distances have mean 1 and serve as a control variate: where the two solvers share their weights that
// removes most of the error, and where they don't it does no harm.
func (p *pairing) ratio(k int) measure {
	x, y := p.converged[k], p.paper[k]
	n := float64(len(x))
	if n < 3 {
		return measure{value: math.NaN()}
	}
	intercept, slope := stat.LinearRegression(x, y, nil, false)
	var residual float64
	for i := range x {
		residual += square(y[i]-intercept-slope*x[i]) / (n - 2)
	}
	mean, variance := stat.MeanVariance(x, nil)
	se := math.Sqrt(residual * (1/n + square(1-mean)/((n-1)*variance)))
	ratio := math.Sqrt(intercept + slope)
	return measure{value: ratio, se: se / (2 * ratio)}
}
