package monitor

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/posterior"
)

// fitter turns a monitor's settings into calls to posterior, and its answers into snapshots.
type fitter struct {
	name         string
	scalar       posterior.Model // nil for mvnormal
	support      posterior.Support
	regression   bool
	covariance   mat.Symmetric // of mvnormal, if known
	options      posterior.Options
	includeDraws bool
}

// fitRequest is what differs from one fit to the next.
type fitRequest struct {
	values, covariates []posterior.Column
	seed               uint64
	workers            int
	warm               map[string]float64
}

func newFitter(c *config.Monitor) (fitter, error) {
	m := fitter{
		name: c.Model, support: posterior.Reals, includeDraws: c.IncludeDraws,
		regression: len(c.Covariates) > 0 || c.Trend || len(c.Seasons) > 0,
		options: posterior.Options{
			Alpha: c.Alpha, Draws: c.Draws, Solver: posterior.Solver(c.Solver), Schedule: posterior.Schedule(c.Paper),
			Dependent: c.Dependence == "auto", Quantiles: c.Quantiles,
		},
	}
	if c.Model == "mvnormal" {
		if len(c.Covariance) > 0 {
			m.covariance = mat.NewSymDense(len(c.Covariance), slices.Concat(c.Covariance...))
		}
		return m, nil
	}
	var known bool
	if m.scalar, known = posterior.Lookup(c.Model); !known {
		return m, fmt.Errorf("there is no model %q", c.Model)
	}
	m.support = m.scalar.Support()
	return m, nil
}

// check says why the model cannot fit a value.
func (m *fitter) check(x float64) error {
	if err := m.support.Check(x); err != nil {
		return fmt.Errorf("%w, as model %s needs", err, m.name)
	}
	return nil
}

// fit fills in a snapshot, and returns the posterior, if any. A failure becomes the snapshot's
// status: as an error, one bad window would stop the service again at every restart.
func (m *fitter) fit(ctx context.Context, r fitRequest, s *arrowio.Snapshot) *posterior.Posterior {
	p, err := m.solve(ctx, r)
	if err != nil {
		s.Status, s.Reason = arrowio.StatusNotConverged, err.Error()
		return nil
	}
	filled := *s
	if !m.describe(p, &filled) {
		s.Status, s.Reason = arrowio.StatusNotConverged, "the fit gave a result that is not a number"
		return nil
	}
	*s = filled
	return p
}

func (m *fitter) solve(ctx context.Context, r fitRequest) (_ *posterior.Posterior, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("the fit met a fault in Ballast, which should be reported: %v", fault)
		}
	}()
	o := m.options
	o.Seed, o.Workers, o.Warm = r.seed, r.workers, r.warm
	switch {
	case m.scalar == nil:
		return posterior.FitMVNormal(ctx, r.values, m.covariance, o)
	case m.regression:
		return posterior.FitRegression(ctx, m.scalar, r.values[0].Values, r.covariates, o)
	}
	return posterior.Fit(ctx, m.scalar, r.values[0].Values, o)
}

// describe copies a posterior into a snapshot, and reports false if it holds a NaN. A number that has
// overflowed, such as the variance of values near 1e200, becomes the largest there is.
func (m *fitter) describe(p *posterior.Posterior, s *arrowio.Snapshot) bool {
	ok := true
	f := func(x float64) float64 {
		ok = ok && !math.IsNaN(x)
		return clamp(x)
	}
	s.Status, s.Reason, s.Advice = string(p.Status), p.Reason, p.Advice
	s.WarmStart, s.UnconvergedDraws = p.WarmStart, p.Unconverged
	s.Alpha, s.EffectiveN, s.OutlierFraction, s.Misfit = f(p.Alpha), f(p.EffectiveN), f(p.OutlierFraction), f(p.Misfit)
	for _, v := range p.Params {
		s.Params = append(s.Params, arrowio.Param{
			Name: v.Name, Estimate: f(v.Estimate), Mean: f(v.Mean), SD: f(v.SD), Median: f(v.Median), Lower: f(v.Lower), Upper: f(v.Upper),
		})
	}
	for _, q := range p.Quantiles {
		s.Quantiles = append(s.Quantiles, arrowio.Quantile{Name: q.Name, P: q.P, Estimate: f(q.Estimate), Lower: f(q.Lower), Upper: f(q.Upper)})
	}
	if p.Covariance != nil {
		s.Covariance = matrixRows(p.Covariance, f)
	}
	if p.Draws != nil && m.includeDraws {
		s.Draws = matrixRows(p.Draws, f)
	}
	return ok
}

func matrixRows(a mat.Matrix, f func(float64) float64) [][]float64 {
	n, p := a.Dims()
	values := make([]float64, n*p)
	for i := range values {
		values[i] = f(a.At(i/p, i%p))
	}
	return slices.Collect(slices.Chunk(values, p))
}
