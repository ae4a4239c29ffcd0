package monitor

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// forecast is what a window says of the rows that come after it. It stands in for the posterior predictive with
// the model at the estimate, widened for the estimate's uncertainty, which costs a thousandth as much for a row.
type forecast struct {
	source source
	// names and values are the parameters or, for a plain forecast, a centre and a spread for each column.
	names  []string
	values []float64
	// rows is what the window's rows are worth, and origin the time of the last, from which a trend counts.
	rows   float64
	origin int64
}

type source int64

const (
	noForecast source = iota
	// A rough forecast is a window's median and median deviation. It serves until there is a posterior.
	rough
	// A flat forecast is a bulk of one value.
	flat
	fitted
)

// update takes a window's snapshot. One without parameters leaves the last posterior in place.
func (f *forecast) update(m *monitor, s *arrowio.Snapshot, rows window.Rows) {
	if rows.Len() == 0 || len(s.Params) == 0 && f.source > rough {
		return
	}
	last := *f
	f.names, f.values, f.rows, f.origin = f.names[:0], nil, max(s.EffectiveN, 1), rows.Times[rows.Len()-1]
	switch {
	case len(s.Params) == 0:
		f.source = rough
		for c := range m.Value {
			centre, spread := m.roughly(columnOf(rows, c))
			if last.source == rough && last.usable(m) { // The spread of a few rows is often far too small.
				spread = 0.9*last.values[2*c+1] + 0.1*spread
			}
			f.values = append(f.values, centre, spread)
		}
	case s.Status == arrowio.StatusConstant && s.Params[0].Name != intercept:
		f.source = flat
		for _, p := range s.Params[:min(len(m.Value), len(s.Params))] {
			f.values = append(f.values, p.Estimate, 0)
		}
	default:
		f.source = fitted
		for _, p := range s.Params {
			f.names, f.values = append(f.names, p.Name), append(f.values, p.Estimate)
		}
	}
}

const intercept = "intercept"

func (m *monitor) roughly(column []float64) (centre, spread float64) {
	if m.detection.Binary {
		return stat.PopMeanStdDev(column, nil)
	}
	x := make([]float64, len(column))
	for i, v := range column {
		if x[i] = clamp(v); m.detection.OnLogs {
			x[i] = math.Log(x[i])
		}
	}
	slices.Sort(x)
	centre = x[len(x)/2]
	for i, v := range x {
		x[i] = math.Abs(v - centre)
	}
	slices.Sort(x)
	const deviationsPerMedian = 1.4826
	return centre, clamp(deviationsPerMedian * x[(len(x)-1)/2])
}

// usable reports whether a forecast, which may have been saved under other settings, suits a monitor.
func (f *forecast) usable(m *monitor) bool {
	if f.source != fitted {
		return f.source != noForecast && len(f.values) == 2*len(m.Value)
	}
	d := len(m.Value)
	switch {
	case len(f.names) != len(f.values) || len(f.names) == 0 || m.fitter.regression != (f.names[0] == intercept):
		return false
	case m.fitter.scalar == nil:
		return len(f.values) == d && m.fitter.covariance != nil || len(f.values) == d+d*(d+1)/2
	}
	return m.fitter.regression || len(f.values) == len(m.fitter.scalar.Params())
}

// predictor fills dst, but for the times, with a detect.Row for each column of each row from one on. For several
// columns there is one more, for their joint distance.
type predictor func(dst []detect.Row, from int)

// byRow returns the predictor that calls predict for one row at a time.
func (m *monitor) byRow(predict func(dst []detect.Row, row int)) predictor {
	return func(dst []detect.Row, row int) {
		for columns := range slices.Chunk(dst, m.detectorCount()) {
			predict(columns, row)
			row++
		}
	}
}

// predictor returns one for the given rows.
func (j *job) predictor(f *forecast, rows window.Rows) predictor {
	m := j.series.monitor
	// A new row varies about the truth, and so does each of the coefficients that place it.
	widen := math.Sqrt(1 + float64(max(len(f.values)/len(m.Value)-1, 1))/max(f.rows, 1))
	switch {
	case f.source != fitted:
		return m.byRow(func(dst []detect.Row, row int) {
			for c, x := range rows.Row(row)[:len(m.Value)] {
				setNormal(&dst[c], x, f.values[2*c], f.values[2*c+1], m.detection.OnLogs)
			}
			clear(dst[len(m.Value):])
		})
	case m.fitter.scalar == nil:
		return jointPredictor(m, f.values, widen, rows)
	case !m.fitter.regression:
		law := newLaw(m.fitter.scalar, f.values, widen)
		return law.predictor(rows.Values)
	}
	eta := j.linearPredictor(f, rows)
	return m.byRow(func(dst []detect.Row, row int) {
		law := newLaw(m.fitter.scalar, linked(m.fitter.scalar, eta[row], f.values[len(f.values)-1]), widen)
		law.set(&dst[0], rows.Row(row)[0])
	})
}

// linearPredictor applies an earlier window's coefficients, by their names, to rows.
func (j *job) linearPredictor(f *forecast, rows window.Rows) []float64 {
	m := j.series.monitor
	coefficients := make(map[string]float64, len(f.names))
	for i, name := range f.names {
		coefficients[name] = f.values[i]
	}
	eta := slices.Repeat([]float64{f.values[0]}, rows.Len())
	for c, name := range m.Covariates {
		column := columnOf(rows, len(m.Value)+c)
		if !slices.ContainsFunc(column, math.IsNaN) && !slices.ContainsFunc(f.names, func(n string) bool { return strings.HasPrefix(n, name+"[") }) {
			for i, x := range column {
				eta[i] += clamp(coefficients[name] * x)
			}
			continue
		}
		for i, level := range j.categories.names(column) {
			effect, known := coefficients[name+"["+level+"]"]
			if !known && level != j.series.previous.baselines[name] {
				effect = coefficients[name+"["+otherLevel+"]"]
			}
			eta[i] += effect
		}
	}
	if m.Trend {
		for i, t := range rows.Times {
			eta[i] += clamp(coefficients["trend"] * (float64(t) - float64(f.origin)) / 3600e9)
		}
	}
	for _, period := range m.Seasons {
		phases := localPhases(rows.Times, period, m.zone)
		for _, h := range wantedHarmonics(period, m.Seasons) {
			sin, cos := coefficients["sin"+harmonicName(h, period)], coefficients["cos"+harmonicName(h, period)]
			for i := 0; i < len(phases) && (sin != 0 || cos != 0); i++ {
				s, c := math.Sincos(2 * math.Pi * float64(h) * phases[i])
				eta[i] += sin*s + cos*c
			}
		}
	}
	return eta
}
