package plotdata

import (
	"cmp"
	"math"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/posterior"
)

// Range is where rows were expected. Its ends are NaN if nothing was expected, as in a series' first window.
type Range struct{ Low, High float64 }

// NoRange is the range of a window whose rows had no forecast.
var NoRange = Range{math.NaN(), math.NaN()}

// Known reports whether there was a forecast.
func (r Range) Known() bool { return !math.IsNaN(r.Low) }

func expectedRange(s *arrowio.Snapshot, column string) Range {
	for _, e := range s.Expected {
		if e.Column == column {
			return Range{clampToHuge(e.Lower), clampToHuge(e.Upper)}
		}
	}
	return NoRange
}

// FromSnapshot is Columns for a window of which only the snapshot is known, given the names of its value columns. It has
// no histogram, and its only rows are the snapshot's surprises, in Outliers.
func FromSnapshot(s *arrowio.Snapshot, names []string) []Column {
	if s.N == 0 {
		return nil
	}
	columns := make([]Column, min(len(names), MaxColumns))
	for i := range columns {
		c := &columns[i]
		c.Expected = expectedRange(s, names[i])
		c.Level = NoLevel
		c.Mean = math.NaN()
		if len(names) == 1 {
			c.Level, c.Median = snapshotLevel(s)
			c.Mean = clampToHuge(s.PlainMean)
		} else if i < len(s.Params) { // The parameters of several columns begin with their means.
			c.Level = newLevel(s.Params[i].Estimate, s.Params[i].Lower, s.Params[i].Upper)
		}
		for _, surprise := range s.Surprises {
			if surprise.Column == names[i] {
				c.Outliers = append(c.Outliers, Point{surprise.Time.UnixNano(), clampToHuge(surprise.Value)})
			}
		}
	}
	return columns
}

// snapshotLevel returns the level that the fit had or, for a regression, the median at the window's last row.
func snapshotLevel(s *arrowio.Snapshot) (level Level, isMedian bool) {
	if len(s.Params) == 0 {
		return NoLevel, false
	}
	model, isNamed := posterior.Lookup(cmp.Or(s.Family, s.Model))
	isPlain := isNamed && !display.IsRegression(s)
	if isPlain && !posterior.TraitsOf(model).Skewed {
		return newLevel(s.Params[0].Estimate, s.Params[0].Lower, s.Params[0].Upper), false
	}
	for _, q := range s.Quantiles {
		if q.P == 0.5 {
			return newLevel(q.Estimate, q.Lower, q.Upper), true
		}
	}
	if !isPlain || s.Status != arrowio.StatusOK || len(s.Params) != len(model.Params()) {
		return NoLevel, false
	}
	theta := make([]float64, len(s.Params))
	for i, p := range s.Params {
		theta[i] = p.Estimate
	}
	median := posterior.NewDistribution(model, theta).Level()
	return newLevel(median, median, median), true
}

func newLevel(estimate, lower, upper float64) Level {
	return Level{clampToHuge(estimate), clampToHuge(lower), clampToHuge(upper)}
}
