package plotdata

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/internal/ui/display"
)

// chooseBins returns an empty histogram for the values.
//
// It aims at 3·√rows bins, from 20 to 60, and then widens them to a round width, so there may be under half as many.
// Values that were rounded, such as whole milliseconds, need more care. If some bins held two of the possible values
// and others three, the bars would alternate in height for no reason in the data. So there the width is a multiple of
// the rounding step, and the edges lie halfway between possible values.
func chooseBins(values []float64, isOutlier []bool, discrete bool) Histogram {
	const (
		minBins, maxBins = 20, 60
		// Narrower bins would be lost to rounding error or underflow.
		minRelativeWidth, minAbsoluteWidth = 1e-14, 1e-300
		// With more possible values than this in a bin, one more or less does not show.
		maxStepsPerBin = 100
	)
	low, high := binRange(values, isOutlier)
	bins := min(max(3*math.Sqrt(float64(len(values))), minBins), maxBins)
	minWidth := max((high-low)/bins, max(-low, high)*minRelativeWidth, minAbsoluteWidth)

	rounding := grid{origin: 0, step: 1}
	if !discrete {
		rounding = guessGrid(values)
	}
	edges := grid{origin: 0, step: display.RoundStep(minWidth)}
	if rounding.step > minWidth/maxStepsPerBin {
		edges.origin = rounding.origin - rounding.step/2
		edges.step = math.Ceil(minWidth/rounding.step) * rounding.step
	}
	start := edges.floor(low)
	return Histogram{Start: start, Width: edges.step, Bins: make([]Bin, int((high-start)/edges.step)+1)}
}

// binRange covers the ordinary rows, and any outliers that lie beyond them by at most half the width of their range.
func binRange(values []float64, isOutlier []bool) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for row, x := range values {
		extendsRange := x < low || x > high
		if extendsRange && !isOutlier[row] && math.Abs(x) <= Huge {
			low, high = min(low, x), max(high, x)
		}
	}
	if low > high { // There are no ordinary rows.
		low, high = 0, 0
	}
	reach := (high - low) / 2
	if reach == 0 {
		// A single value gets a tenth of its size on each side, and a whole number at least two neighbours.
		reach = math.Abs(low) / 10
		if isWhole(low) {
			reach = max(reach, 2)
		}
		low, high = low-reach, high+reach
	}
	from, to := low-reach, high+reach
	for row, x := range values {
		if isOutlier[row] && from <= x && x <= to {
			low, high = min(low, x), max(high, x)
		}
	}
	return low, high
}

// grid is the numbers that are a whole number of steps from an origin.
type grid struct{ origin, step float64 }

// floor returns the greatest number of the grid that is at most x.
func (g grid) floor(x float64) float64 {
	offset := math.Mod(x-g.origin, g.step)
	if offset < 0 {
		offset += g.step
	}
	return x - offset
}

// guessGrid returns the grid that the values seem to be rounded to, or one with a step of 0 if there is none. Values
// count as rounded if a sample of them has repeats, and the gaps between the others are multiples of the smallest gap.
func guessGrid(values []float64) grid {
	const (
		sampleSize = 64
		minGaps    = 3
		// A smaller gap than this, relative to the values, is a repeat with a rounding error.
		relativeNoise = 1e-15
		// A gap may miss a multiple by this many steps. In a long gap the errors add up, so it is not checked.
		tolerance, maxCheckedSteps = 0.05, 20
	)
	sample := make([]float64, min(len(values), sampleSize))
	for i := range sample {
		sample[i] = clampToHuge(values[i*len(values)/len(sample)])
	}
	slices.Sort(sample)
	median := sample[len(sample)/2]
	var gaps []float64
	for i := 1; i < len(sample); i++ {
		if gap := sample[i] - sample[i-1]; gap > math.Abs(median)*relativeNoise {
			gaps = append(gaps, gap)
		}
	}
	if hasRepeats := len(gaps) < len(sample)-1; !hasRepeats {
		return grid{}
	}
	if len(gaps) < minGaps {
		// Too few values differ to show a step, but whole ones are probably counts.
		hasFractionalGap := slices.ContainsFunc(gaps, func(gap float64) bool { return !isWhole(gap) })
		if isWhole(median) && !hasFractionalGap {
			return grid{origin: median, step: 1}
		}
		return grid{}
	}
	step := slices.Min(gaps)
	for _, gap := range gaps {
		if steps := gap / step; steps < maxCheckedSteps && math.Abs(steps-math.Round(steps)) > tolerance {
			return grid{}
		}
	}
	return grid{origin: median, step: step}
}

func isWhole(x float64) bool { return x == math.Floor(x) }
