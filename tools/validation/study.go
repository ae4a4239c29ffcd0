package main

import (
	"context"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior"
)

// A studyKey identifies a study among those that have been run.
type studyKey struct {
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

// study fits many data sets of a design with the default solver. A study that several tables show is run only once.
func (r *runner) study(ctx context.Context, d *design, n int, alpha float64, runs int) (*study, error) {
	key := studyKey{d.name, n, runs, alpha}
	if s, ok := r.studies[key]; ok {
		return s, nil
	}
	s, err := r.studyWith(ctx, d, n, runs, func(o *posterior.Options) { o.Alpha = alpha })
	if err == nil {
		r.studies[key] = s
	}
	return s, err
}

// studyWith fits many data sets of a design, with options that adjust has changed.
func (r *runner) studyWith(ctx context.Context, d *design, n, runs int, adjust func(*posterior.Options)) (*study, error) {
	outcomes, err := replicate(ctx, runs, func(run int) (outcome, error) {
		data, o := r.sample(d, n, run)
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

// score averages f over the parameters of a group, and then over the outcomes. A failed outcome scores 0.
func score(outcomes []outcome, g group, f func(p posterior.Summary, truth float64) float64) measure {
	return averageOf(outcomes, func(o outcome) (mean float64) {
		if o.params == nil {
			return 0
		}
		for j := g.first; j < g.end; j++ {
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

// variance is the mean posterior variance.
func (s *study) variance(g group) measure {
	return score(s.fitted(), g, func(p posterior.Summary, _ float64) float64 { return square(p.SD) })
}

// length is the mean length of the 95% interval.
func (s *study) length(g group) measure {
	return score(s.fitted(), g, func(p posterior.Summary, _ float64) float64 { return p.Upper - p.Lower })
}

// coverage counts a failed fit as a miss.
func (s *study) coverage(g group) measure { return s.stretchedCoverage(g, 1) }

// stretchedCoverage is the coverage of the intervals when stretched about the posterior mean.
func (s *study) stretchedCoverage(g group, by float64) measure {
	m := score(s.outcomes, g, func(p posterior.Summary, truth float64) float64 {
		offset := truth - p.Mean
		if by*(p.Lower-p.Mean) <= offset && offset <= by*(p.Upper-p.Mean) {
			return 1
		}
		return 0
	})
	if m.se == 0 {
		// All hits or all misses are not certainty: allow the error that one exception would give.
		runs := float64(len(s.outcomes))
		m.se = 1 / runs
		m.perRun = 1 / math.Sqrt(runs)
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
	coverage = s.stretchedCoverage(g, ratio.value)
	length = s.length(g)
	changeOverError := s.stretchedCoverage(g, ratio.value+ratio.se).value - s.stretchedCoverage(g, ratio.value-ratio.se).value
	coverage.se = math.Hypot(coverage.se, changeOverError/2)
	return coverage, measure{
		value:  length.value * ratio.value,
		se:     math.Hypot(length.se*ratio.value, length.value*ratio.se),
		perRun: length.perRun * ratio.value,
	}
}
