package plotdata

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/posterior"
)

// Level is the one number that says where a series stands, with its 95% interval. It is the model's mean
// where that is a parameter, and otherwise its median. Without a fit, all three are NaN.
type Level struct{ Estimate, Lower, Upper float64 }

// Known reports whether there was a fit.
func (l Level) Known() bool { return !math.IsNaN(l.Estimate) }

// NoLevel is the level of a window that was not fitted.
var NoLevel = Level{math.NaN(), math.NaN(), math.NaN()}

func (l Level) apply(f func(float64) float64) Level {
	return Level{bound(f(l.Estimate)), bound(f(l.Lower)), bound(f(l.Upper))}
}

func identity(x float64) float64 { return x }

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

func (f *Fit) isRegression() bool { return f.Snapshot.Params[0].Name == "intercept" }

func (f *Fit) level(column, fresh int) Level {
	s := f.Snapshot
	if len(s.Params) == 0 {
		return NoLevel
	}
	p := s.Params[column]
	first := Level{p.Estimate, p.Lower, p.Upper}
	if f.isRegression() {
		first = f.linearPredictor(min(fresh, len(f.Times)-1))
	}
	switch {
	case p.Name == "value":
	case s.Model == "lognormal":
		return first.apply(math.Exp)
	case s.Model == "normal", s.Model == "mvnormal":
	case f.isRegression() && s.Model == "bernoulli":
		return first.apply(logistic)
	case f.isRegression():
		return first.apply(math.Exp)
	case f.levelIsMedian():
		return f.median().apply(identity)
	}
	return first.apply(identity)
}

func (f *Fit) levelIsMedian() bool {
	model := f.Snapshot.Model
	return model == "lognormal" || !f.isRegression() && (model == "gamma" || model == "exponential" || model == "gompertz")
}

// regressors returns, for each parameter, the values of its covariate or nil.
func (f *Fit) regressors() [][]float64 {
	params := f.Snapshot.Params
	columns := make([][]float64, len(params))
	// Parameters follow the covariates' order, less those that were left out.
	next := 1
	for _, c := range f.Covariates {
		if next < len(params) && params[next].Name == c.Name {
			columns[next] = c.Values
			next++
		}
	}
	return columns
}

// linearPredictor is taken at the mean covariates of the rows from the given one on, so that it runs through
// the rows that are drawn with it.
func (f *Fit) linearPredictor(from int) Level {
	const z95 = 1.96
	s := f.Snapshot
	x := make([]float64, len(s.Params))
	x[0] = 1
	for i, values := range f.regressors() {
		if values != nil {
			x[i] = finiteMean(values[from:])
		}
	}
	var eta, variance float64
	for i, p := range s.Params {
		eta += x[i] * p.Estimate
	}
	for i, row := range s.Covariance {
		for j, covariance := range row {
			variance += x[i] * covariance * x[j]
		}
	}
	half := z95 * math.Sqrt(variance)
	if math.IsNaN(half) || math.IsInf(eta, 0) {
		half = 0
	}
	return Level{eta, eta - half, eta + half}
}

func (f *Fit) median() Level {
	s := f.Snapshot
	if i := slices.IndexFunc(s.Quantiles, func(q arrowio.Quantile) bool { return q.P == 0.5 }); i >= 0 {
		return Level{s.Quantiles[i].Estimate, s.Quantiles[i].Lower, s.Quantiles[i].Upper}
	}
	if s.Status != arrowio.StatusOK {
		return NoLevel
	}
	// The user has turned the median off, so it is worked out for some of the draws.
	draws, _ := f.Posterior.Draws.Dims()
	medians := make([]float64, min(draws, 120))
	for i := range medians {
		medians[i] = f.distribution(f.fixedAt(f.Posterior.Draws.RawRowView(i)), 0, 0).Quantile(0.5)
	}
	slices.Sort(medians)
	tail := len(medians) / 40
	return Level{f.distribution(f.atEstimate(), 0, 0).Quantile(0.5), medians[tail], medians[len(medians)-1-tail]}
}

// fixedAt returns the posterior with a single draw, whose predictive is the model at those parameters.
func (f *Fit) fixedAt(params []float64) *posterior.Posterior {
	p := *f.Posterior
	p.Draws = mat.NewDense(1, len(params), params)
	return &p
}

func (f *Fit) atEstimate() *posterior.Posterior {
	params := make([]float64, len(f.Snapshot.Params))
	for i, p := range f.Snapshot.Params {
		params[i] = p.Estimate
	}
	return f.fixedAt(params)
}

// distribution returns what a posterior of status OK predicts for one cell of the window.
func (f *Fit) distribution(p *posterior.Posterior, column, row int) *posterior.Predictive {
	var d *posterior.Predictive
	if f.Snapshot.Model == "mvnormal" {
		d, _ = p.ColumnPredictive(f.Values[column].Name)
		return d
	}
	covariates := make([]float64, len(f.Covariates))
	for i, c := range f.Covariates {
		covariates[i] = bound(c.Values[row])
	}
	// The only faults are a wrong status, column or number of covariates.
	d, _ = p.Predictive(covariates...)
	return d
}
