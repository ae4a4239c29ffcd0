package config

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior"
)

// Monitor is one model fitted to every window of every series.
type Monitor struct {
	Name string `key:"name"`
	// Value names the column to fit, or the columns for the mvnormal model.
	Value  []string `key:"value"`
	Window Window   `key:"window"`
	// Where keeps the rows in which every named column has one of the given texts.
	Where map[string][]string `key:"where"`
	// Except leaves out the rows in which every named column matches one of the given texts, which may have the
	// wildcards * and ?.
	Except     map[string][]string `key:"except"`
	Model      string              `key:"model"`
	Covariates []string            `key:"covariates"`
	// Trend and Seasons add covariates that are made from the time.
	Trend   bool            `key:"trend"`
	Seasons []time.Duration `key:"seasons"`
	// Transform is TransformNone or TransformRate.
	Transform string `key:"transform"`
	// Covariance is the known covariance of the mvnormal model, or nil to estimate it.
	Covariance [][]float64 `key:"covariance"`
	// Divergence is "dpd" or "gamma". If it is empty, model auto takes gamma and every other model dpd.
	Divergence string `key:"divergence"`
	// Alpha, Draws, Seed and Solver are as in [posterior.Options].
	Alpha  float64 `key:"alpha"`
	Draws  int     `key:"draws"`
	Seed   uint64  `key:"seed"`
	Solver string  `key:"solver"`
	// Paper is the schedule of the paper solver.
	Paper Schedule `key:"paper"`
	// Dependence is "auto" to widen intervals for autocorrelated rows, or "none" to take rows as independent.
	Dependence string `key:"dependence"`
	// Quantiles are the probabilities of the quantiles in each snapshot, both of the bulk and of all rows.
	Quantiles []float64 `key:"quantiles"`
	// IncludeDraws puts the draws themselves in each snapshot.
	IncludeDraws bool   `key:"include_draws"`
	Alerts       Alerts `key:"alerts"`
}

// The values of Monitor.Transform.
const (
	TransformNone = "none"
	TransformRate = "rate"
)

// The values of Monitor.Dependence.
const (
	dependenceAuto = "auto"
	dependenceNone = "none"
)

const (
	defaultModel = "normal"
	minDraws     = 2
	maxDraws     = 1_000_000
)

// DefaultMonitor returns a monitor with every default, and no name, value or window size.
func DefaultMonitor() Monitor {
	var m Monitor
	setDefaults(reflect.ValueOf(&m).Elem())
	return m
}

// setDefaults takes the statistical defaults from the library, except that a stream's rows are taken to be in time
// order, and so may be autocorrelated.
func (m *Monitor) setDefaults() {
	library := posterior.DefaultOptions()
	m.Alpha = library.Alpha
	m.Draws = library.Draws
	m.Seed = library.Seed
	m.Solver = string(library.Solver)
	m.Paper = Schedule(library.Schedule)
	m.Quantiles = library.Quantiles
	m.Model = defaultModel
	m.Transform = TransformNone
	m.Dependence = dependenceAuto
}

// isMultivariate reports whether the model fits several value columns together.
func (m *Monitor) isMultivariate() bool { return m.Model == posterior.MVNormalName }

// isAuto reports whether each fit chooses its own model.
func (m *Monitor) isAuto() bool { return m.Model == posterior.AutoName }

func (m *Monitor) derive() {
	if m.Name == "" {
		m.Name = strings.Join(m.Value, "+")
	}
	m.Window.derive()
	m.deriveRules()
}

func (m *Monitor) check(in *Input) *Error {
	return firstFault(
		m.checkModel(),
		require(!slices.Contains(m.Value, in.Time), "value", "%q is the time column; name the column to fit", in.Time),
		m.Window.check().under("window"),
		checkFilter(m.Where).under("where"),
		checkFilter(m.Except).under("except"),
		m.checkAlerts().under("alerts"),
	)
}

func checkFilter(filter map[string][]string) *Error {
	for _, column := range slices.Sorted(maps.Keys(filter)) {
		if len(filter[column]) == 0 {
			return faultf(column, `has no value, so no row would match; give one, or "" for an empty cell`)
		}
	}
	return nil
}

// CheckModel checks the statistical settings alone, without the name, window and filter. An error is an *Error.
func (m *Monitor) CheckModel() error {
	if fault := m.checkModel(); fault != nil {
		return fault
	}
	return nil
}

func (m *Monitor) checkModel() *Error {
	return firstFault(
		oneOf("model", m.Model, append(posterior.Names(), posterior.MVNormalName, posterior.AutoName)...),
		m.checkValue(),
		m.checkCovariates(),
		m.checkTimeTerms(),
		m.checkTransform(),
		m.checkCovariance(),
		require(m.Alpha >= 0 && m.Alpha <= 1, "alpha", "%v is not between 0 and 1; 0.5 suits most signals", m.Alpha),
		require(m.Draws >= minDraws && m.Draws <= maxDraws, "draws", "%d is not between %d and %d", m.Draws, minDraws, maxDraws),
		oneOf("solver", m.Solver, string(posterior.Auto), string(posterior.Sampled), string(posterior.Paper)),
		m.checkDivergence(),
		m.Paper.check().under("paper"),
		oneOf("dependence", m.Dependence, dependenceAuto, dependenceNone),
		m.checkQuantiles(),
	)
}

// checkDivergence also refuses what the paper's solver cannot do, as it reproduces the published algorithm and no more.
func (m *Monitor) checkDivergence() *Error {
	dpd, gamma := string(posterior.DPD), string(posterior.GammaDivergence)
	isPaper := m.Solver == string(posterior.Paper)
	return firstFault(
		oneOf("divergence", cmp.Or(m.Divergence, dpd), dpd, gamma),
		require(!isPaper || !m.isAuto(), "solver", "paper cannot fit model auto; name a model, or use solver auto"),
		require(!isPaper || m.Divergence != gamma, "solver", "paper minimises only divergence dpd; use that, or solver auto"),
	)
}

func (m *Monitor) checkValue() *Error {
	return firstFault(
		require(len(m.Value) > 0, "value", "is needed; name the column to fit"),
		checkColumnNames("value", m.Value),
		require(len(m.Value) == 1 || m.isMultivariate(), "value",
			"model %s fits one column, not %d; use model mvnormal, or fit each column on its own", m.Model, len(m.Value)),
	)
}

func (m *Monitor) checkCovariates() *Error {
	if len(m.Covariates) == 0 {
		return nil
	}
	for _, c := range m.Covariates {
		if slices.Contains(m.Value, c) {
			return faultf("covariates", "%q is the value, and cannot explain itself", c)
		}
	}
	return firstFault(
		checkColumnNames("covariates", m.Covariates),
		m.requireRegression("covariates", true),
	)
}

// requireRegression refuses the use of a key that adds covariates, unless the model can take them.
func (m *Monitor) requireRegression(key string, used bool) *Error {
	withRegression := slices.DeleteFunc(posterior.Names(), func(name string) bool {
		model, _ := posterior.Lookup(name)
		return !posterior.HasRegression(model)
	})
	withRegression = append(withRegression, posterior.AutoName)
	return require(!used || slices.Contains(withRegression, m.Model), key,
		"model %s takes no covariates; those that do are %s", m.Model, strings.Join(withRegression, ", "))
}

func (m *Monitor) checkTimeTerms() *Error {
	for i, period := range m.Seasons {
		if period <= 0 || period > maxDuration {
			return faultf("seasons", "%v is not a period of more than zero and at most 50 years, such as 24h", period)
		}
		if slices.Contains(m.Seasons[:i], period) {
			return faultf("seasons", "%v is listed twice", period)
		}
	}
	return firstFault(
		m.requireRegression("trend", m.Trend),
		m.requireRegression("seasons", len(m.Seasons) > 0),
		require(!m.Trend || !slices.Contains(m.Covariates, "trend"), "trend", `would share its name with the covariate "trend"; rename that column`),
	)
}

func (m *Monitor) checkTransform() *Error {
	model, ok := posterior.Lookup(m.Model)
	discrete := ok && model.Support().Discrete()
	return firstFault(
		oneOf("transform", m.Transform, TransformNone, TransformRate),
		require(m.Transform != TransformRate || !discrete, "transform",
			"rates are not whole numbers, which model %s needs; use auto, normal or gamma", m.Model),
	)
}

func (m *Monitor) checkCovariance() *Error {
	if len(m.Covariance) == 0 {
		return nil
	}
	if !m.isMultivariate() {
		return faultf("covariance", "is for model mvnormal, not %s", m.Model)
	}
	n := len(m.Value)
	hasWrongRow := slices.ContainsFunc(m.Covariance, func(row []float64) bool { return len(row) != n })
	if len(m.Covariance) != n || hasWrongRow {
		return faultf("covariance", "needs %d rows of %d numbers, one for each value column", n, n)
	}
	dense := mat.NewDense(n, n, slices.Concat(m.Covariance...))
	var cholesky mat.Cholesky
	return firstFault(
		require(mat.Equal(dense, dense.T()), "covariance", "is not symmetric; row i, column j must equal row j, column i"),
		require(cholesky.Factorize(mat.NewSymDense(n, dense.RawMatrix().Data)), "covariance",
			"is not positive definite; correct it, or leave it out to have it estimated"),
	)
}

func (m *Monitor) checkQuantiles() *Error {
	for i, p := range m.Quantiles {
		if !(p > 0 && p < 1) {
			return faultf("quantiles", "%v is not strictly between 0 and 1; write p95 as 0.95", p)
		}
		if slices.Contains(m.Quantiles[:i], p) {
			return faultf("quantiles", "%v is listed twice", p)
		}
	}
	return nil
}

// Schedule is the paper's stochastic gradient descent: Steps steps with PseudoSamples samples each,
// at a Rate that is multiplied by Decay after every DecayEvery steps. A zero Rate is scaled to the data.
type Schedule struct {
	Steps         int     `key:"steps"`
	PseudoSamples int     `key:"pseudo_samples"`
	Rate          float64 `key:"rate"`
	Decay         float64 `key:"decay"`
	DecayEvery    int     `key:"decay_every"`
}

func (s *Schedule) check() *Error {
	return firstFault(
		require(s.Steps > 0, "steps", "%d is not at least 1", s.Steps),
		require(s.PseudoSamples > 0, "pseudo_samples", "%d is not at least 1", s.PseudoSamples),
		require(s.Rate >= 0, "rate", "%v is negative", s.Rate),
		require(s.Decay > 0 && s.Decay <= 1, "decay", "%v is not above 0 and at most 1", s.Decay),
		require(s.DecayEvery > 0, "decay_every", "%d is not at least 1", s.DecayEvery),
	)
}
