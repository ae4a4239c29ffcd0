// Package plotdata reduces a fitted window to what a picture of it needs. The result is small whatever the window's
// size, shares no memory with the window, and is never published or saved.
package plotdata

import (
	"math"
	"sort"

	"github.com/ballast-stream/ballast/internal/hooks"
)

const (
	// MaxColumns is how many columns of a multivariate model are drawn.
	MaxColumns = 8
	// Huge stands in for any larger value, infinity included, so that differences of values stay finite.
	Huge = 1e300
)

// Column is what is drawn of one value column of one window.
type Column struct {
	Level Level
	// Median says that Level is the median of a skewed model, which differs from the mean even without outliers.
	Median bool
	// Expected is the range in which the window's new rows were expected.
	Expected Range
	// Mean is the plain mean of the window's finite values.
	Mean float64
	// Points and Outliers are samples of the ordinary rows and of the outliers that are new in this window.
	Points, Outliers []Point
	Histogram        Histogram
}

// Columns reduces each value column of a window. It returns nil for a window with no rows.
func Columns(fit *hooks.Fit) []Column {
	if len(fit.Times) == 0 {
		return nil
	}
	w := newWindow(fit)
	columns := make([]Column, min(len(w.Values), MaxColumns))
	for i := range columns {
		c := &columns[i]
		values := w.Values[i].Values
		c.Level, c.Median = w.level(i)
		c.Mean = finiteMean(values)
		c.Expected = expectedRange(fit.Snapshot, w.Values[i].Name)
		c.Points, c.Outliers = samplePoints(w.Times[w.firstNew:], values[w.firstNew:], w.isOutlier[w.firstNew:])
		c.Histogram = w.histogram(i)
	}
	return columns
}

// window is a fitted window, with what its columns have in common.
type window struct {
	*hooks.Fit
	// firstNew is the first row that the window before did not have. It is the number of rows if there is none.
	firstNew int
	// isOutlier says of each row whether the fit set it aside.
	isOutlier []bool
}

func newWindow(fit *hooks.Fit) *window {
	w := &window{Fit: fit, firstNew: firstNewRow(fit), isOutlier: make([]bool, len(fit.Times))}
	if w.hasEstimate() {
		for _, row := range w.Posterior.Outliers {
			w.isOutlier[row] = true
		}
	}
	return w
}

// hasEstimate reports whether the snapshot has parameters, which it does if its status is ok or constant.
func (w *window) hasEstimate() bool { return len(w.Snapshot.Params) > 0 }

// firstNewRow relies on the order of the rows: a row window is in order of arrival, and a time window in order of time.
func firstNewRow(fit *hooks.Fit) int {
	settings := fit.Monitor.Window
	if settings.SlideRows > 0 {
		return max(len(fit.Times)-settings.SlideRows, 0)
	}
	previousEnd := fit.Snapshot.WindowEnd.Add(-settings.Slide).UnixNano()
	return sort.Search(len(fit.Times), func(i int) bool { return fit.Times[i] >= previousEnd })
}

func clampToHuge(x float64) float64 {
	if x < -Huge || x > Huge {
		return math.Copysign(Huge, x)
	}
	return x
}

// finiteMean returns the mean of the finite values, or 0 if there are none.
func finiteMean(values []float64) float64 {
	// Each value is scaled before it is added, so that the sum cannot overflow.
	weight := 1 / float64(len(values))
	var sum float64
	finite := 0
	for _, x := range values {
		if !math.IsInf(x, 0) {
			sum += weight * clampToHuge(x)
			finite++
		}
	}
	return sum * (float64(len(values)) / float64(max(finite, 1)))
}
