package window

// minPeriodSteps is the fewest steps in a period of a pace.
const minPeriodSteps = 8

// stepTracker knows how far a series' time usually steps: the second longest step of this period and the last.
// So the pause between regular bursts is usual, and one outage is not.
type stepTracker struct {
	// longest holds the two longest steps of this period, and previous those of the last, longest first.
	longest, previous [2]int64
	count             int64
}

func (st *stepTracker) record(step int64) {
	st.longest = [2]int64{max(st.longest[0], step), max(st.longest[1], min(st.longest[0], step))}
	st.count++
}

// endPeriod starts a new period if this one is long enough. It is called whenever a window's time is up.
func (st *stepTracker) endPeriod() {
	if st.count >= minPeriodSteps {
		*st = stepTracker{previous: st.longest}
	}
}

// usual returns 0 before the first step.
func (st *stepTracker) usual() int64 {
	if second := max(st.longest[1], st.previous[1], min(st.longest[0], st.previous[0])); second > 0 {
		return second
	}
	return st.longest[0]
}
