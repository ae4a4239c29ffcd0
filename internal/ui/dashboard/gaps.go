package dashboard

import (
	"cmp"
	"slices"
	"time"
)

// This file keeps outages and wrong clocks from stretching a chart's steps or its time axis.

// elapsed returns to minus from, in nanoseconds. Unlike a difference of int64, it cannot overflow.
func elapsed(from, to int64) float64 { return float64(to) - float64(from) }

// adjacent reports whether the gap between two steps is short beside the steps themselves.
func adjacent(earlier, later step) bool {
	const maxGapInSteps = 5
	longer := max(elapsed(earlier.From, earlier.To), elapsed(later.From, later.To))
	return longer == 0 || elapsed(earlier.To, later.From) <= maxGapInSteps*longer
}

// mainRange returns the first and last of some sorted times. If one gap takes up most of that range, it returns the
// range of the side of the gap that has more of the times.
func mainRange(times []int64) (from, to int64) {
	const (
		minTimes    = 5 // Among fewer, a large gap is nothing unusual.
		maxGapShare = 0.6
	)
	from, to = times[0], times[len(times)-1]
	if len(times) < minTimes {
		return from, to
	}
	for i := 1; i < len(times); i++ {
		if elapsed(times[i-1], times[i]) <= maxGapShare*elapsed(from, to) {
			continue
		}
		if mostAreBefore := 2*i > len(times); mostAreBefore {
			return from, times[i-1]
		}
		return times[i], to
	}
	return from, to
}

// withoutStrays sorts steps by time, and leaves out the strays: the few steps at either end that lie so far off that
// they would squeeze all others into a corner of the chart, as those from a wrong clock do.
//
// It starts from the middle nine tenths of the steps and extends that range at each end, step by step, until it meets
// a gap of over ten times the middle's length. It always extends as far as the step that arrived last, because that
// may be the first after a real outage.
func withoutStrays(arrived []step) []step {
	const (
		stepsPerStray   = 20
		minMiddleSteps  = 3
		maxGapInMiddles = 10
	)
	newest := arrived[len(arrived)-1].To
	steps := slices.SortedStableFunc(slices.Values(arrived), func(a, b step) int { return cmp.Compare(a.To, b.To) })
	maxStrays := max(len(steps)/stepsPerStray, 1) // at each end
	if len(steps) < 2*maxStrays+minMiddleSteps {
		return steps
	}
	first, last := maxStrays, len(steps)-1-maxStrays
	maxGap := maxGapInMiddles * max(elapsed(steps[first].To, steps[last].To), float64(time.Second))
	nearNext := func(i int) bool { return elapsed(steps[i].To, steps[i+1].To) <= maxGap }
	for first > 0 && (nearNext(first-1) || steps[first].To > newest) {
		first--
	}
	for last < len(steps)-1 && (nearNext(last) || steps[last].To < newest) {
		last++
	}
	return steps[first : last+1]
}
