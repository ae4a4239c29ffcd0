package forecast

import (
	"maps"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// Under model auto the family may change from window to window, while the detectors keep what they have learnt. So
// the centre and the spread are always on the values' own scale, whatever scale was fitted.

// autoValues returns the names and values of a fromAuto forecast: all that the fit passes on to the next one. The
// parameters come last and in their own order, so those of a regression are the entries from its intercept on.
func autoValues(p *posterior.Posterior) (names []string, values []float64) {
	others := p.Warm()
	for _, param := range p.Params {
		delete(others, param.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(others)) {
		names = append(names, name)
		values = append(values, others[name])
	}
	for _, param := range p.Params {
		names = append(names, param.Name)
		values = append(values, param.Estimate)
	}
	return names, values
}

// autoRegression returns the model of a fromAuto forecast and a forecast of its parameters alone, if it is a regression.
func (f *Forecast) autoRegression() (_ posterior.Model, params *Forecast, ok bool) {
	first := slices.Index(f.names, posterior.Intercept)
	model, ok := posterior.AutoModel(f.coefficients().ByName)
	if first < 0 || !ok || !posterior.HasRegression(model) {
		return nil, nil, false
	}
	return model, &Forecast{names: f.names[first:], values: f.values[first:], effectiveN: f.effectiveN, lastRowTime: f.lastRowTime}, true
}

// autoIsWhole reports whether a fromAuto forecast describes a distribution or a regression.
func (f *Forecast) autoIsWhole() bool {
	if len(f.values) == 0 || len(f.values) != len(f.names) {
		return false
	}
	if _, _, ok := f.autoRegression(); ok {
		return true
	}
	_, ok := posterior.AutoDistribution(f.coefficients().ByName)
	return ok
}

// autoPredictor scores rows against the distribution or the regression that was chosen.
func (f *Forecast) autoPredictor(m *Model, rows window.Rows, linearPredictor func(Coefficients) []float64) Predictor {
	if model, params, ok := f.autoRegression(); ok {
		linear := linearPredictor(params.coefficients())
		shape := params.values[len(params.values)-1]
		widening := params.widening(m)
		return rowByRow(m, func(entries []detect.Row, row int) {
			scoreAnyNumber(&entries[0], rows.Row(row)[0], posterior.NewRowDistribution(model, linear[row], shape), widening)
		})
	}
	distribution, _ := posterior.AutoDistribution(f.coefficients().ByName) // Suits has checked that there is one.
	widening := math.Sqrt(1 + 1/max(f.effectiveN, 1))
	return rowByRow(m, func(entries []detect.Row, row int) {
		scoreAnyNumber(&entries[0], rows.Row(row)[0], distribution, widening)
	})
}

// scoreAnyNumber is score for a value that may lie outside the distribution's support, as model auto rejects none.
func scoreAnyNumber(entry *detect.Row, x float64, distribution *posterior.Distribution, widening float64) {
	centre, spread := distribution.Location()
	if distribution.Traits().OnLogs {
		// These are the median, and half the range of the central 68%.
		centre = math.Exp(centre)
		spread = centre * math.Sinh(spread)
	}
	scoreAsNormal(entry, x, centre, spread*widening, false)

	support := distribution.Support()
	if support.Discrete() {
		x = math.Round(x)
	}
	switch {
	case support.Check(x) == nil:
		entry.Score = distribution.Surprise(x, widening)
	case !support.Discrete():
		// Such as a latency of 0, which may be few spreads from the centre, yet is beyond every positive value.
		entry.Score = math.Inf(1)
	}
}
