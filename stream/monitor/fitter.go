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
	"github.com/ballast-stream/ballast/stream/monitor/internal/forecast"
)

// fitter turns a monitor's settings into calls to posterior, and the posteriors into snapshots.
type fitter struct {
	forecast.Model
	modelName    string
	support      posterior.Support
	options      posterior.Options
	includeDraws bool
}

// fitRequest is what differs from one fit to the next.
type fitRequest struct {
	values, covariates []posterior.Column
	seed               uint64
	workers            int
	warm               map[string]float64
	// newRows and observed are as in posterior.Options.
	newRows  int
	observed *posterior.Observed
}

func newFitter(settings *config.Monitor) (fitter, error) {
	f := fitter{
		Model: forecast.Model{
			Auto:       settings.Model == posterior.AutoName,
			Columns:    len(settings.Value),
			Regression: len(settings.Covariates) > 0 || settings.Trend || len(settings.Seasons) > 0,
		},
		modelName: settings.Model,
		support:   posterior.Reals,
		options: posterior.Options{
			Alpha:      settings.Alpha,
			Divergence: divergenceOf(settings),
			Draws:      settings.Draws,
			Solver:     posterior.Solver(settings.Solver),
			Schedule:   posterior.Schedule(settings.Paper),
			Dependent:  settings.Dependence == "auto",
			Quantiles:  settings.Quantiles,
		},
		includeDraws: settings.IncludeDraws,
	}
	if f.Auto {
		return f, nil
	}
	if settings.Model == posterior.MVNormalName {
		if rows := settings.Covariance; len(rows) > 0 {
			f.KnownCovariance = mat.NewSymDense(len(rows), slices.Concat(rows...))
		}
		return f, nil
	}
	model, known := posterior.Lookup(settings.Model)
	if !known {
		return fitter{}, fmt.Errorf("there is no model %q", settings.Model)
	}
	f.Univariate = model
	f.support = model.Support()
	return f, nil
}

// divergenceOf returns the divergence that a monitor names, or else the default of its model.
func divergenceOf(settings *config.Monitor) posterior.Divergence {
	switch {
	case settings.Divergence != "":
		return posterior.Divergence(settings.Divergence)
	case settings.Model == posterior.AutoName:
		return posterior.GammaDivergence
	}
	return posterior.DPD
}

// checkSupport says why the model cannot fit a value, or returns nil if it can.
func (f *fitter) checkSupport(x float64) error {
	if err := f.support.Check(x); err != nil {
		return fmt.Errorf("%w, as model %s needs", err, f.modelName)
	}
	return nil
}

// checkAll is checkSupport for several values. It returns the first error.
func (f *fitter) checkAll(values []float64) error {
	for _, x := range values {
		if err := f.checkSupport(x); err != nil {
			return err
		}
	}
	return nil
}

// fit fills in a snapshot and returns the posterior. If the fit fails, it says so in the snapshot's status and returns
// nil. An error would not do, as the same window would stop the service again after every restart.
func (f *fitter) fit(ctx context.Context, request fitRequest, s *arrowio.Snapshot) *posterior.Posterior {
	p, err := f.findPosterior(ctx, request)
	if err != nil {
		s.Status = arrowio.StatusNotConverged
		s.Reason = err.Error()
		return nil
	}
	filled := *s
	if !f.copyPosterior(&filled, p) {
		s.Status = arrowio.StatusNotConverged
		s.Reason = "the fit gave a result that is not a number"
		return nil
	}
	*s = filled
	return p
}

// findPosterior calls the fit that suits the model, and turns a panic in it into an error.
func (f *fitter) findPosterior(ctx context.Context, request fitRequest) (_ *posterior.Posterior, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("the fit met a fault in Ballast, which should be reported: %v", fault)
		}
	}()
	options := f.options
	options.Seed = request.seed
	options.Workers = request.workers
	options.Warm = request.warm
	options.NewRows = request.newRows
	options.Observed = request.observed
	switch {
	case f.Auto:
		return posterior.FitAuto(ctx, request.values[0].Values, request.covariates, options)
	case f.IsJoint():
		return posterior.FitMVNormal(ctx, request.values, f.KnownCovariance, options)
	case f.Regression:
		return posterior.FitRegression(ctx, f.Univariate, request.values[0].Values, request.covariates, options)
	}
	return posterior.Fit(ctx, f.Univariate, request.values[0].Values, options)
}

// copyPosterior copies a posterior into a snapshot, and reports false if it holds a NaN. A number that has
// overflowed, such as the variance of values near 1e200, becomes the largest finite one.
func (f *fitter) copyPosterior(s *arrowio.Snapshot, p *posterior.Posterior) (ok bool) {
	sawNaN := false
	finite := func(x float64) float64 {
		sawNaN = sawNaN || math.IsNaN(x)
		return clampFinite(x)
	}
	s.Status = string(p.Status)
	s.Reason = p.Reason
	s.Advice = p.Advice
	s.WarmStart = p.WarmStart
	s.UnconvergedDraws = p.Unconverged
	s.Alpha = finite(p.Alpha)
	s.EffectiveN = finite(p.EffectiveN)
	s.OutlierFraction = finite(p.OutlierFraction)
	s.Misfit = finite(p.Misfit)
	s.Family = p.Family
	for _, c := range p.Components {
		s.Components = append(s.Components, arrowio.Component{Share: finite(c.Share), Median: finite(c.Median)})
	}
	for _, param := range p.Params {
		s.Params = append(s.Params, arrowio.Param{
			Name: param.Name, Estimate: finite(param.Estimate),
			Mean: finite(param.Mean), SD: finite(param.SD), Median: finite(param.Median),
			Lower: finite(param.Lower), Upper: finite(param.Upper),
		})
	}
	for _, q := range p.Quantiles {
		s.Quantiles = append(s.Quantiles, arrowio.Quantile{
			Name: q.Name, P: q.P, Estimate: finite(q.Estimate), Lower: finite(q.Lower), Upper: finite(q.Upper),
		})
	}
	if p.Covariance != nil {
		s.Covariance = matrixRows(p.Covariance, finite)
	}
	if p.Draws != nil && f.includeDraws {
		s.Draws = matrixRows(p.Draws, finite)
	}
	return !sawNaN
}

// matrixRows returns the rows of a matrix, with convert applied to each element.
func matrixRows(matrix mat.Matrix, convert func(float64) float64) [][]float64 {
	rows, columns := matrix.Dims()
	values := make([]float64, rows*columns)
	for i := range values {
		values[i] = convert(matrix.At(i/columns, i%columns))
	}
	return slices.Collect(slices.Chunk(values, columns))
}
