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
	law := newLaw(m.Univariate, f.values, f.widening(m))
	if support := m.Univariate.Support(); support != posterior.Counts && support != posterior.Binary {
		return func(dst []detect.Row, first int) {
			for i, x := range values[first:][:len(dst)] {
				law.set(&dst[i], x)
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
				law.set(cached, x)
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
		law := newLaw(m.Univariate, linked(m.Univariate, linear[row], shape), widening)
		law.set(&entries[0], rows.Row(row)[0])
	})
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
	if math.IsNaN(squaredDistance) {
		// The row has an infinite value.
		squaredDistance = math.Inf(1)
	}
	const sd = math.Sqrt2 / 2
	mean := math.Sqrt(float64(dimensions) - 0.5)
	scoreAsNormal(entry, max(math.Sqrt(squaredDistance), mean), mean, sd, false)
}
