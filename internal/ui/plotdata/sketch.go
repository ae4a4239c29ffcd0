// Package plotdata boils a fitted window down to what a picture of it needs. A sketch is small whatever the
// window's size, holds nothing of the window, and is never published or saved.
package plotdata

import (
	"math"
	"slices"
	"sort"

	"github.com/ballast-stream/ballast/internal/hooks"
)

const (
	// MaxColumns is how many columns of a multivariate model are sketched.
	MaxColumns = 8
	// maxPoints is the most ordinary rows, and the most outliers, that are kept of a window's new rows.
	maxPoints = 200
	// Huge stands in for any larger value, so that differences of values stay finite.
	Huge = 1e300
)

// Fit gives a fitted window the methods of this package.
type Fit hooks.Fit

// Column is the sketch of one value column.
type Column struct {
	Level Level
	// Median says that Level is the median of a skewed model, which even without outliers is not its mean.
	Median bool
	// Mean is the plain mean of the window's finite values.
	Mean float64
	// Points and Outliers are samples of the rows that are new in this window.
	Points, Outliers []Point
	Histogram        Histogram
}

// Point is a row's time, in nanoseconds, and value.
type Point struct {
	Time  int64
	Value float64
}

// Columns sketches each value column. It returns nil for a window with no rows.
func Columns(window *hooks.Fit) []Column {
	f := (*Fit)(window)
	if len(f.Times) == 0 {
		return nil
	}
	outlier, fresh := f.outliers(), f.firstNew()
	columns := make([]Column, min(len(f.Values), MaxColumns))
	for i := range columns {
		c, values := &columns[i], f.Values[i].Values
		c.Points, c.Outliers = samplePoints(f.Times[fresh:], values[fresh:], outlier[fresh:])
		c.Level, c.Mean = f.level(i, fresh), finiteMean(values)
		c.Median = c.Level.Known() && f.levelIsMedian()
		c.Histogram = f.histogram(i, outlier)
	}
	return columns
}

// samplePoints thins the ordinary rows and the outliers. It copies only those of the former that it keeps.
func samplePoints(times []int64, values []float64, outlier []bool) (points, outliers []Point) {
	var apart []int
	for row, is := range outlier {
		if is {
			apart = append(apart, row)
		}
	}
	outliers = slices.Grow(outliers, len(apart))
	for _, row := range apart {
		outliers = append(outliers, Point{times[row], bound(values[row])})
	}
	ordinary, skipped := len(values)-len(apart), 0
	for i := range min(ordinary, maxPoints) {
		rank := spread(i, min(ordinary, maxPoints), ordinary)
		for skipped < len(apart) && apart[skipped] <= rank+skipped {
			skipped++
		}
		points = append(points, Point{times[rank+skipped], bound(values[rank+skipped])})
	}
	return points, ThinOutliers(outliers, maxPoints)
}

// spread returns the place of pick i, of n that are evenly spread over a length.
func spread(i, n, length int) int { return (2*i + 1) * length / (2 * n) }

// firstNew returns the first row that the window before did not have. Time windows are in order of time, and
// row windows in order of arrival.
func (f *Fit) firstNew() int {
	w := f.Monitor.Window
	if w.SlideRows > 0 {
		return max(len(f.Times)-w.SlideRows, 0)
	}
	from := f.Snapshot.WindowEnd.Add(-w.Slide).UnixNano()
	return sort.Search(len(f.Times), func(i int) bool { return f.Times[i] >= from })
}

// Thin returns at most n of the points, evenly spread. It does not change its argument.
func Thin[T any](points []T, n int) []T {
	if len(points) <= n {
		return points
	}
	kept := make([]T, n)
	for i := range kept {
		kept[i] = points[spread(i, n, len(points))]
	}
	return kept
}

// ThinOutliers is Thin that keeps the highest and the lowest value, and so at least two points.
func ThinOutliers(points []Point, n int) []Point {
	if len(points) <= max(n, 2) {
		return points
	}
	low, high := 0, len(points)-1
	for i, p := range points {
		if p.Value < points[low].Value {
			low = i
		}
		if p.Value > points[high].Value {
			high = i
		}
	}
	first, second := min(low, high), max(low, high)
	rest := slices.Concat(points[:first], points[first+1:second], points[second+1:])
	return slices.Concat(Thin(rest, max(n-2, 0)), []Point{points[first], points[second]})
}

func bound(x float64) float64 {
	if x < -Huge || x > Huge {
		return math.Copysign(Huge, x)
	}
	return x
}

func finiteMean(values []float64) float64 {
	var sum float64
	share, n := 1/float64(len(values)), 0
	for _, x := range values {
		if !math.IsInf(x, 0) {
			sum, n = sum+share*bound(x), n+1
		}
	}
	return sum * (float64(len(values)) / float64(max(n, 1)))
}
