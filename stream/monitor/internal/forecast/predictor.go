package forecast

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// A Predictor fills dst with the forecasts and scores of consecutive rows, starting at the row with index first. Each
// row takes Model.Width entries. The caller sets their times.
type Predictor func(dst []detect.Row, first int)

// Coefficients are those of the regression on which a forecast is based.
type Coefficients struct {
	Intercept float64
	// ByName holds every parameter of the fit.
	ByName map[string]float64
	// TrendOrigin is the time at which the trend's covariate is 0.
	TrendOrigin int64
}

// Predictor returns the Predictor of some rows. The forecast must suit the model.
//
// Only the engine knows how covariates are made from rows. So for a regression, Predictor calls linearPredictor, which
// must return for each row the intercept plus each coefficient times its covariate.
func (f *Forecast) Predictor(m *Model, rows window.Rows, linearPredictor func(Coefficients) []float64) Predictor {
	switch {
	case f.kind == fromAuto:
		return f.autoPredictor(m, rows, linearPredictor)
	case f.kind != fromFit:
		return f.centreAndSpreadPredictor(m, rows)
	case m.IsJoint():
		return f.jointPredictor(m, rows)
	case m.Regression:
		return f.regressionPredictor(m, rows, linearPredictor(f.coefficients()))
	}
	return f.univariatePredictor(m, rows.Values)
}

// widening returns the factor by which the fitted spread grows to allow for the uncertainty of the estimate. A new row
// varies about the true centre, and each parameter that places the centre adds about 1/n of that variance.
func (f *Forecast) widening(m *Model) float64 {
	centreParams := max(len(f.values)/m.Columns-1, 1)
	return math.Sqrt(1 + float64(centreParams)/max(f.effectiveN, 1))
}

func (f *Forecast) coefficients() Coefficients {
	byName := make(map[string]float64, len(f.names))
	for i, name := range f.names {
		byName[name] = f.values[i]
	}
	return Coefficients{Intercept: f.values[0], ByName: byName, TrendOrigin: f.lastRowTime}
}

// rowByRow returns the Predictor that calls predictRow with the entries of one row at a time.
func rowByRow(m *Model, predictRow func(entries []detect.Row, row int)) Predictor {
	return func(dst []detect.Row, row int) {
		for entries := range slices.Chunk(dst, m.Width()) {
			predictRow(entries, row)
			row++
		}
	}
}

// centreAndSpreadPredictor treats each column as normal. It knows no covariance, so the joint distance is left at 0.
func (f *Forecast) centreAndSpreadPredictor(m *Model, rows window.Rows) Predictor {
	onLogs := m.Traits().OnLogs
	return rowByRow(m, func(entries []detect.Row, row int) {
		for column, x := range rows.Row(row)[:m.Columns] {
			centre, spread := f.centreAndSpread(column)
			scoreAsNormal(&entries[column], x, centre, spread, onLogs)
		}
		clear(entries[m.Columns:])
	})
}

// univariatePredictor scores values that all have the same distribution.
func (f *Forecast) univariatePredictor(m *Model, values []float64) Predictor {
	distribution := posterior.NewDistribution(m.Univariate, f.values)
	widening := f.widening(m)
	if !distribution.Support().Discrete() {
		return func(dst []detect.Row, first int) {
			for i, x := range values[first:][:len(dst)] {
				score(&dst[i], x, distribution, widening)
			}
		}
	}
	// The score of a count is slow to work out, and counts repeat, so recent ones are cached. No count is -1.
	const cacheSize = 64
	cache := slices.Repeat([]detect.Row{{Value: -1}}, cacheSize)
	return func(dst []detect.Row, first int) {
		for i, x := range values[first:][:len(dst)] {
			cached := &cache[uint64(x)%cacheSize]
			if cached.Value != x {
				score(cached, x, distribution, widening)
			}
			dst[i] = *cached
		}
	}
}

// regressionPredictor scores each row against a distribution of its own, given its linear predictor.
func (f *Forecast) regressionPredictor(m *Model, rows window.Rows, linear []float64) Predictor {
	widening := f.widening(m)
	// The model's sigma, shape or size comes after the coefficients. A model that has none ignores this number.
	shape := f.values[len(f.values)-1]
	return rowByRow(m, func(entries []detect.Row, row int) {
		distribution := posterior.NewRowDistribution(m.Univariate, linear[row], shape)
		score(&entries[0], rows.Row(row)[0], distribution, widening)
	})
}

// jointPredictor scores each column against its own margin, and the whole row by its distance from the centre.
func (f *Forecast) jointPredictor(m *Model, rows window.Rows) Predictor {
	// Suits has checked the number of parameters.
	joint, _ := posterior.NewJointDistribution(m.Columns, f.values, m.KnownCovariance)
	margins := make([]*posterior.Distribution, m.Columns)
	for column := range margins {
		margins[column] = joint.Margin(column)
	}
	widening := f.widening(m)
	return rowByRow(m, func(entries []detect.Row, row int) {
		values := rows.Row(row)[:m.Columns]
		for column, x := range values {
			score(&entries[column], x, margins[column], widening)
		}
		if m.Columns > 1 {
			scoreDistance(&entries[m.Columns], joint.SquaredDistance(values, widening), m.Columns)
		}
	})
}

// score fills in the entry for a value of a fitted distribution.
func score(entry *detect.Row, x float64, distribution *posterior.Distribution, widening float64) {
	centre, spread := distribution.Location()
	entry.Value = x
	entry.Centre = centre
	entry.Spread = spread * widening
	entry.Score = distribution.Surprise(x, widening)
}

// scoreAsNormal fills in an entry for a value that is normal, or whose logarithm is. The spread may be 0.
func scoreAsNormal(entry *detect.Row, x, centre, spread float64, onLogs bool) {
	entry.Value = x
	entry.Centre = centre
	entry.Spread = spread
	entry.Score = 0
	if onLogs {
		x = math.Log(x)
	}
	if x != centre {
		entry.Score = (x - centre) / spread
	}
}

// scoreDistance fills in the entry for a row's squared Mahalanobis distance in some dimensions. The distance itself is
// close to normal, with a mean of √(dimensions − ½) and a variance of ½. A row that is nearer to the centre than that
// mean is not surprising, so it is scored as if it were at the mean.
func scoreDistance(entry *detect.Row, squaredDistance float64, dimensions int) {
	const sd = math.Sqrt2 / 2
	mean := math.Sqrt(float64(dimensions) - 0.5)
	scoreAsNormal(entry, max(math.Sqrt(squaredDistance), mean), mean, sd, false)
}
