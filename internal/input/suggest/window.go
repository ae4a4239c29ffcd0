package suggest

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	// enoughRows pins the level down to about a tenth of the rows' spread, with room to spare for outliers.
	enoughRows = 100
	// leastRows is about the fewest that can be fitted with any confidence.
	leastRows = 30
	day       = 24 * time.Hour

	defaultGrace = 5 * time.Second
	// spanGrace allows for the batches in which programs and collectors hold spans back.
	spanGrace = 30 * time.Second
)

// window is in time if it has a size, and otherwise in rows.
type window struct {
	size, slide time.Duration
	// grace is zero for the default.
	grace           time.Duration
	rows, slideRows int
}

// timeWindows lists the round windows to choose from, the shortest first.
var timeWindows = []window{
	{size: 10 * time.Second, slide: 2 * time.Second}, {size: 30 * time.Second, slide: 5 * time.Second},
	{size: time.Minute, slide: 10 * time.Second}, {size: 2 * time.Minute, slide: 30 * time.Second},
	{size: 5 * time.Minute, slide: time.Minute}, {size: 10 * time.Minute, slide: 2 * time.Minute},
	{size: 30 * time.Minute, slide: 5 * time.Minute}, {size: time.Hour, slide: 10 * time.Minute},
	{size: 2 * time.Hour, slide: 20 * time.Minute}, {size: 6 * time.Hour, slide: time.Hour},
	{size: 12 * time.Hour, slide: 2 * time.Hour}, {size: day, slide: 4 * time.Hour},
	{size: day, slide: day}, // This suits dates that have many rows each.
	{size: 3 * day, slide: 12 * time.Hour}, {size: 7 * day, slide: day}, {size: 28 * day, slide: 7 * day},
	{size: 56 * day, slide: 7 * day}, {size: 112 * day, slide: 14 * day},
}

// chooseWindow returns the shortest window that mostly holds enough rows.
func chooseWindow(all []series) (window, string) {
	lengths := make([]int, len(all))
	var gaps []time.Duration
	for i, s := range all {
		lengths[i] = len(s.values)
		for j := 1; j < len(s.times); j++ {
			if gap := s.times[j] - s.times[j-1]; gap > 0 {
				gaps = append(gaps, time.Duration(gap))
			}
		}
	}
	length := sizeOfMost(lengths)
	step := median(gaps)
	// A short series settles for a third of its rows in a window, or up to half of them to reach leastRows.
	want := min(enoughRows, max(length/3, leastRows), max(length/2, 1))
	caveat := ""
	if want < enoughRows {
		caveat = fmt.Sprintf(" The sample is short: with more data, aim for %d rows.", enoughRows)
	}
	for _, w := range timeWindows {
		if step == 0 || w.slide < step { // A shorter slide would only repeat snapshots.
			continue
		}
		var sizes []int
		for _, rows := range w.cut(all) {
			sizes = append(sizes, len(rows))
		}
		if held := sizeOfMost(sizes); held >= want {
			return w, fmt.Sprintf("The shortest round window in which a series mostly has %d rows or more (here %d). "+
				"A longer one gives narrower intervals, and a shorter one follows a change sooner.%s", want, held, caveat)
		}
	}
	w := window{rows: enoughRows, slideRows: min(enoughRows/5, length)}
	if all[0].times == nil {
		return w, "With no time, windows count rows."
	}
	return w, "The times are all alike or far apart, so windows count rows."
}

// chooseLiveWindow goes by the pace of the rows alone. A topic will go on, however few rows it has had so far.
func chooseLiveWindow(all []series) (window, string) {
	const usualStep, longestSlide = 10 * time.Second, time.Minute
	var steps []time.Duration
	for _, s := range all {
		// Rows may come in bursts, so each step is an average over a stretch of them.
		stretch := min(len(s.times)-1, enoughRows)
		for i := 0; stretch > 0 && i+stretch < len(s.times); i += stretch {
			steps = append(steps, time.Duration(s.times[i+stretch]-s.times[i])/time.Duration(stretch))
		}
	}
	step := median(steps).Round(time.Millisecond)
	pace := fmt.Sprintf("A series has a row about every %v.", step)
	if len(steps) == 0 {
		step = usualStep
		pace = fmt.Sprintf("No series has two rows yet. One every %v is assumed.", step)
	}
	for _, w := range timeWindows {
		if w.size/enoughRows < step || w.slide < step {
			continue
		}
		if step <= longestSlide { // The first snapshot comes after one slide.
			w.slide = min(w.slide, longestSlide)
		}
		return w, fmt.Sprintf("%s This is the shortest round window with %d rows.", pace, enoughRows)
	}
	return window{rows: enoughRows, slideRows: 1}, "The times are far apart, so windows count rows."
}

// cut returns the values of windows that do not overlap.
func (w window) cut(all []series) (windows [][]float64) {
	for _, s := range all {
		if w.size == 0 {
			windows = slices.AppendSeq(windows, slices.Chunk(s.values, w.rows))
			continue
		}
		start := 0
		for i := 1; i <= len(s.values); i++ {
			if i == len(s.values) || s.times[i]/int64(w.size) != s.times[start]/int64(w.size) {
				windows = append(windows, s.values[start:i])
				start = i
			}
		}
	}
	return windows
}

// String returns the window as it is written in a configuration.
func (w window) String() string {
	if w.size == 0 {
		return fmt.Sprintf("{size: %d rows, slide: %d rows}", w.rows, w.slideRows)
	}
	return fmt.Sprintf("{size: %s, slide: %s, grace: %s}", shortDuration(w.size), shortDuration(w.slide), shortDuration(cmp.Or(w.grace, defaultGrace)))
}

// shortDuration writes a whole number of seconds in the largest unit that divides it.
func shortDuration(d time.Duration) string {
	for i, unit := range []time.Duration{day, time.Hour, time.Minute} {
		if d%unit == 0 {
			return fmt.Sprintf("%d%c", d/unit, "dhm"[i])
		}
	}
	return fmt.Sprintf("%ds", d/time.Second)
}
