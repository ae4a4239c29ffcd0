package posterior

import (
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// A spec is what is known of a Model beyond its interface. Every field but model may be unset. The others buy speed,
// results that do not depend on units, a regression, or better advice.
//
// They are not optional interfaces, because a model that embeds one of ours would inherit those along with
// formulas that it has overridden.
type spec struct {
	name  string
	model Model
	// onLogs is the model that is fitted instead, to the logarithms of the values.
	onLogs *spec
	// family returns a faster form of the model, for standardised values with the given median.
	family func(median float64) loss.Family
	// rescale turns the parameters of X into those of shift + scale·X. shift is 0 unless the support is Reals.
	// Without it, values are fitted in their own units.
	rescale func(theta []float64, shift, scale float64)
	// modelTerm is ∫f^(1+α)/(1+α) in closed form, in the family's coordinates.
	modelTerm loss.ClosedForm
	// quantile returns the p-quantile as a function of the parameters, where that has a closed form.
	quantile func(p float64) func(theta []float64) float64
	// location returns the mean and the standard deviation. Without it, quantiles stand in for them.
	location func(theta []float64) (mean, sd float64)
	// firstIsMean says that the first parameter is the mean.
	firstIsMean bool
	// pointMass returns the parameters that describe a point mass at x. Without it there is one, named "value".
	pointMass func(x float64) []Summary
	// link says how covariates enter. The family must then be a loss.LinkedFamily.
	link *loss.Link
	// advice returns the remedy for rows of a shape that the model does not fit, or nothing to give the usual one.
	advice func(rows diagnose.Shape) string
	// paperLogs says that the paper's descent moves the logarithms of the parameters.
	paperLogs bool

	// numerics is the model as the internal packages take it. It is set by builtin or specOf.
	numerics *univariate.Model
}

// builtin completes the spec of one of our models.
func builtin(s spec) *spec {
	s.numerics = numericsOf(s.model)
	s.numerics.ExactQuantile = s.quantile
	s.numerics.SmoothBetweenCounts = true
	return &s
}

func specOf(m Model) *spec {
	for _, s := range builtins {
		if s.model == m {
			return s
		}
	}
	return &spec{model: m, numerics: numericsOf(m)}
}

func numericsOf(m Model) *univariate.Model {
	numerics := &univariate.Model{LogProb: m.LogProb, Score: m.Score, Rand: m.Rand, Support: univariate.Support(m.Support())}
	for _, p := range m.Params() {
		numerics.Params = append(numerics.Params, univariate.Support(p.Support))
	}
	if cdfer, ok := m.(CDFer); ok {
		numerics.ExactCDF = cdfer.CDF
	}
	if starter, ok := m.(Starter); ok {
		numerics.Start = starter.Start
	}
	return numerics
}

// fitted returns the spec that the solver works with.
func (s *spec) fitted() *spec {
	if s.onLogs != nil {
		return s.onLogs
	}
	return s
}

func (s *spec) isNormal() bool { return s.fitted() == normalSpec }

func (s *spec) discrete() bool { return s.numerics.Support.Discrete() }

func (s *spec) paramNames() []string {
	var names []string
	for _, p := range s.model.Params() {
		names = append(names, p.Name)
	}
	return names
}

func (s *spec) newFamily(median float64) loss.Family {
	if s.family != nil {
		return s.family(median)
	}
	return loss.GenericFamily(s.numerics)
}

// newModelTerm returns the model term of f, which is a family of s.
func (s *spec) newModelTerm(f loss.Family, o *Options) loss.ModelTerm {
	closed := s.modelTerm
	if o.Solver == Sampled {
		closed = nil
	}
	return loss.NewModelTerm(s.numerics, f, closed, o.Alpha)
}

// unitsFor returns the units in which to fit sorted values, of which most are finite.
func (s *spec) unitsFor(sorted []float64) sample.Units {
	fitted := s.fitted()
	switch {
	case fitted.discrete():
		return sample.Unchanged(numeric.Huge)
	case fitted.rescale == nil:
		return sample.Unchanged(1e300)
	case fitted.numerics.Support == univariate.Reals:
		return sample.Centred(sorted, s.onLogs != nil)
	}
	return sample.Scaled(sorted, fitted.numerics.Support)
}

// toDataUnits turns parameters from standardised units into the data's, and fromDataUnits back.
func (s *spec) toDataUnits(theta []float64, u sample.Units) {
	if s.rescale != nil {
		s.rescale(theta, u.Shift, u.Scale)
	}
}

func (s *spec) fromDataUnits(theta []float64, u sample.Units) {
	if s.rescale != nil {
		s.rescale(theta, -u.Shift, 1)
		s.rescale(theta, 0, 1/u.Scale)
	}
}
