// Package forecast says what the last window of a series expects of the rows that come after it, and how surprising
// each of them is. It does no I/O and reads no clock.
//
// The engine keeps one Forecast for each series. When a window closes, it asks the forecast for a Predictor and scores
// the window's new rows with that. It then fits the window, and calls Update with the result.
//
// The exact answer would be the posterior predictive, which averages the model over all the draws. A forecast uses the
// model at the estimate instead, widened for the estimate's uncertainty, which costs about a thousandth as much for
// each row. A test of the engine holds its scores to those of the posterior predictive.
package forecast

import (
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// Model describes what a monitor fits. All its series share one.
type Model struct {
	// Univariate is the model of a single value column. It is nil if the columns are fitted jointly, or with Auto.
	Univariate posterior.Model
	// Auto says that each fit chooses its own model of the single value column.
	Auto bool
	// Columns is the number of value columns, which come first in a row.
	Columns int
	// Regression says that the monitor has covariates, a trend or seasons.
	Regression bool
	// KnownCovariance is the covariance of a joint model, if the user gave it. Otherwise it is nil.
	KnownCovariance mat.Symmetric
}

// IsJoint reports whether the value columns are fitted together, with their covariance.
func (m *Model) IsJoint() bool { return m.Univariate == nil && !m.Auto }

// Traits returns the traits of the distribution of each value column.
func (m *Model) Traits() posterior.Traits {
	if m.Auto {
		return posterior.Traits{}
	}
	if m.IsJoint() {
		return posterior.Traits{Normal: true}
	}
	return posterior.TraitsOf(m.Univariate)
}

// Width returns the number of entries that a Predictor gives for each row: one for each value column and, if there are
// several, a last one for their joint distance from the centre.
func (m *Model) Width() int {
	if m.Columns > 1 {
		return m.Columns + 1
	}
	return m.Columns
}

// kind says what a forecast is based on. Its values are part of the saved format.
type kind int64

const (
	// noForecast is the state before the first window.
	noForecast kind = iota
	// fromMedian uses the median and the median deviation of a window. It serves until the first fit succeeds.
	fromMedian
	// fromConstant uses the one value that the bulk of a window had, with a spread of 0.
	fromConstant
	// fromFit uses the model at the estimate.
	fromFit
	// fromAuto uses what model auto chose, at the estimate. See auto.go.
	fromAuto
)

// Forecast is what one series expects of its next rows. The zero value expects nothing yet.
type Forecast struct {
	kind kind
	// With fromFit, names and values are the model's parameters, and with fromAuto they are as autoValues says.
	// Otherwise names is empty, and values holds a centre and then a spread for each column.
	names  []string
	values []float64
	// effectiveN is the number of independent rows that the window was worth, and at least 1.
	effectiveN float64
	// lastRowTime is the time of the window's last row, from which a trend is counted.
	lastRowTime int64
}

// Reset forgets the forecast.
func (f *Forecast) Reset() { *f = Forecast{} }

// Update bases the forecast on a window: its rows, of which there must be some, and the snapshot and the posterior of
// its fit. If the snapshot has no parameters then p may be nil, and a forecast from an earlier fit stays in place.
func (f *Forecast) Update(m *Model, rows window.Rows, s *arrowio.Snapshot, p *posterior.Posterior) {
	hasParams := len(s.Params) > 0
	if !hasParams && f.kind > fromMedian {
		return
	}
	next := Forecast{names: f.names[:0], effectiveN: max(s.EffectiveN, 1), lastRowTime: rows.Times[rows.Len()-1]}
	switch {
	case !hasParams:
		next.kind = fromMedian
		next.values = f.nextMedians(m, rows)
	case p.Status == posterior.Constant && !p.IsRegression():
		// A regression that fits its rows exactly is constant too, but its rows still follow their covariates.
		next.kind = fromConstant
		for _, param := range s.Params[:min(m.Columns, len(s.Params))] {
			next.values = append(next.values, param.Estimate, 0)
		}
	case m.Auto:
		next.kind = fromAuto
		next.names, next.values = autoValues(p)
	default:
		next.kind = fromFit
		for _, param := range s.Params {
			next.names = append(next.names, param.Name)
			next.values = append(next.values, param.Estimate)
		}
	}
	*f = next
}

// centreAndSpread returns the forecast of one column, for any kind but fromFit and fromAuto.
func (f *Forecast) centreAndSpread(column int) (centre, spread float64) {
	return f.values[2*column], f.values[2*column+1]
}

// Suits reports whether there is a forecast, and it has the numbers that the model needs. One that was restored may
// not, if the monitor's settings have changed since it was saved.
func (f *Forecast) Suits(m *Model) bool {
	count := len(f.values)
	switch {
	case f.kind == noForecast:
		return false
	case f.kind == fromAuto:
		return m.Auto && f.autoIsWhole()
	case f.kind != fromFit:
		return count == 2*m.Columns
	case m.Auto || count == 0 || count != len(f.names):
		return false
	case m.IsJoint():
		_, ok := posterior.NewJointDistribution(m.Columns, f.values, m.KnownCovariance)
		return ok
	case m.Regression:
		// The number of coefficients differs from window to window.
		return true
	}
	return count == len(m.Univariate.Params())
}

// SaveOrLoad shows each field to c. The order is part of the saved format.
func (f *Forecast) SaveOrLoad(c detect.Codec) {
	c.Int((*int64)(&f.kind))
	c.Int(&f.lastRowTime)
	c.Float(&f.effectiveN)
	detect.SaveOrLoadList(c, &f.names, c.MaxItems(), c.Text)
	detect.SaveOrLoadList(c, &f.values, c.MaxItems(), c.Float)
}

// RenameParams replaces the name of each parameter by what rename makes of it.
func (f *Forecast) RenameParams(rename func(string) string) {
	for i, name := range f.names {
		f.names[i] = rename(name)
	}
}
