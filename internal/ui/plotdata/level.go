package plotdata

import "math"

// Level is the one number that says where a series stands, with its 95% interval. Without a fit, all three are NaN.
type Level struct{ Estimate, Lower, Upper float64 }

// NoLevel is the level of a window that was not fitted.
var NoLevel = Level{math.NaN(), math.NaN(), math.NaN()}

// Known reports whether there was a fit.
func (l Level) Known() bool { return !math.IsNaN(l.Estimate) }

// level returns the level of a column, and whether that is a median. A regression's level is taken at the mean
// covariates of the new rows, so that its line runs through the rows that are drawn with it.
func (w *window) level(column int) (level Level, isMedian bool) {
	if !w.hasEstimate() {
		return NoLevel, false
	}
	from := min(w.firstNew, len(w.Times)-1) // With no new rows, the last row stands in for them.
	covariates := make([]float64, len(w.Covariates))
	for i, c := range w.Covariates {
		covariates[i] = finiteMean(c.Values[from:])
	}
	l, ok := w.Posterior.Level(column, covariates...)
	if !ok || math.IsNaN(l.Estimate) {
		return NoLevel, false
	}
	return newLevel(l.Estimate, l.Lower, l.Upper), l.Median
}
