package plotdata

import "slices"

// maxPoints is the most ordinary rows, and the most outliers, that are kept of a window's new rows.
const maxPoints = 200

// Point is a row's time, in nanoseconds, and value.
type Point struct {
	Time  int64
	Value float64
}

// samplePoints returns evenly spread samples of the ordinary rows and of the outliers.
func samplePoints(times []int64, values []float64, isOutlier []bool) (points, outliers []Point) {
	point := func(row int) Point { return Point{times[row], clampToHuge(values[row])} }
	var outlierRows []int
	for row := range values {
		if isOutlier[row] {
			outlierRows = append(outlierRows, row)
			outliers = append(outliers, point(row))
		}
	}
	// The ordinary rows may be very many, so they are not copied before they are thinned. The row of a given rank
	// among them is that rank plus the number of outliers before it.
	ordinary := len(values) - len(outlierRows)
	picks := min(ordinary, maxPoints)
	outliersBefore := 0
	for i := range picks {
		rank := evenPick(i, picks, ordinary)
		for outliersBefore < len(outlierRows) && outlierRows[outliersBefore] <= rank+outliersBefore {
			outliersBefore++
		}
		points = append(points, point(rank+outliersBefore))
	}
	return points, ThinOutliers(outliers, maxPoints)
}

// evenPick cuts a length into n equal parts, and returns the index at the middle of part i.
func evenPick(i, n, length int) int { return (2*i + 1) * length / (2 * n) }

// Thin returns at most n of the items, evenly spread. It does not change its argument.
func Thin[T any](items []T, n int) []T {
	if len(items) <= n {
		return items
	}
	kept := make([]T, n)
	for i := range kept {
		kept[i] = items[evenPick(i, n, len(items))]
	}
	return kept
}

// ThinOutliers is like Thin, but always keeps the highest and the lowest value, even if n is under 2.
func ThinOutliers(points []Point, n int) []Point {
	const extremes = 2
	if len(points) <= max(n, extremes) {
		return points
	}
	// These start apart, so that they are two points even if all values are equal.
	lowest, highest := 0, len(points)-1
	for i, p := range points {
		if p.Value < points[lowest].Value {
			lowest = i
		}
		if p.Value > points[highest].Value {
			highest = i
		}
	}
	first, second := min(lowest, highest), max(lowest, highest)
	rest := slices.Concat(points[:first], points[first+1:second], points[second+1:])
	return slices.Concat(Thin(rest, max(n-extremes, 0)), []Point{points[first], points[second]})
}
