package window

// minPeriodSteps is the fewest steps that make a period of a stepTracker.
const minPeriodSteps = 8

// stepTracker estimates how far a series' time usually steps from one row to the next. A period is about one slide,
// and the estimate is the second longest step of this period and the previous one. So the pause between regular
// bursts of rows counts as usual, while a single outage does not.
type stepTracker struct {
	// longest holds the two longest steps of this period, and previous those of the last, longest first.
	longest, previous [2]int64
	// count is the number of steps in this period.
	count int64
}

func (st *stepTracker) record(step int64) {
	st.longest = [2]int64{max(st.longest[0], step), max(st.longest[1], min(st.longest[0], step))}
	st.count++
}

// endPeriod starts a new period, unless this one has too few steps. It is called whenever the clock passes a
// window.
func (st *stepTracker) endPeriod() {
	if st.count >= minPeriodSteps {
		*st = stepTracker{previous: st.longest}
	}
}

// usual returns the second longest step, or the only step if there has been one, or else 0.
func (st *stepTracker) usual() int64 {
	if second := max(st.longest[1], st.previous[1], min(st.longest[0], st.previous[0])); second > 0 {
		return second
	}
	return st.longest[0]
}
