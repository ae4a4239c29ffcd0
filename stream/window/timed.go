package window

import "math"

const (
	// maxTime keeps sums and differences of times within an int64.
	maxTime = 1 << 62
	// longGapSizes is the length, in window sizes, from which a jump in time leaves its empty windows unclosed,
	// in case the clock that jumped is set right again.
	longGapSizes = 3
	// maxSpans bounds what a series remembers of such gaps.
	maxSpans = 8
)

// timeline is the state of time windows. Window k is [k*slide, k*slide+size).
type timeline struct {
	clock clock
	// next is the first window that the clock has not passed.
	next int64
	// closed holds the windows that must never emit again. A window before next that is not in it was
	// skipped: it lies in a gap or before the first row, and opens if the clock goes back.
	closed spans
	// sortedRows counts the leading rows that are known to be in order.
	sortedRows int
}

func (spec *Spec) windowStart(k int64) int64 { return k * int64(spec.Slide) }

func (spec *Spec) windowEnd(k int64) int64 { return spec.windowStart(k) + int64(spec.Size) }

// lastWindowAt returns the last window that starts at or before t.
func (spec *Spec) lastWindowAt(t int64) int64 {
	k := t / int64(spec.Slide)
	if t%int64(spec.Slide) < 0 {
		k--
	}
	return k
}

// firstWindowAt returns the first window that ends after t.
func (spec *Spec) firstWindowAt(t int64) int64 { return spec.lastWindowAt(t-int64(spec.Size)) + 1 }

// firstOpenWindow returns the first window that is open when the series' time is now.
func (spec *Spec) firstOpenWindow(now int64) int64 {
	return spec.firstWindowAt(now - int64(spec.Grace))
}

func (s *Series) addToTimeWindows(t int64, values []float64, room bool, emit func(Window)) Verdict {
	if t <= -maxTime || t >= maxTime {
		return OutOfRange
	}
	spec, line := s.spec, s.timeline
	if line.clock.rowCount == 0 {
		line.clock.now, line.next = t, spec.firstOpenWindow(t)
	}
	verdict := Kept
	behind := line.clock.countRow(t, spec)
	switch {
	case (behind || line.closed.hasAnyFrom(line.next)) && !line.admit(t, behind, spec):
		return Late
	case line.clock.refusesStray(t):
		verdict = Ahead
	case !room:
		verdict = NoRoom
	default:
		s.lowerFloor(t)
		s.keep(t, values)
	}
	line.clock.observe(t, spec)
	if line.clock.now-int64(spec.Grace) >= spec.windowEnd(line.next) {
		s.closePassedWindows(emit)
	}
	return verdict
}

// observeRun moves the clock through the first times that are ordinary steps and close no window, and counts them.
func (line *timeline) observeRun(times []int64, floor int64, spec *Spec) int {
	c := &line.clock
	if c.rowCount == 0 || c.now < floor || len(c.jumps) > 0 || c.strayFrom > c.now || line.closed.hasAnyFrom(line.next) {
		return 0
	}
	end := min(spec.windowEnd(line.next)+int64(spec.Grace), maxTime)
	for i, t := range times {
		if t < c.now || t >= end || !c.isOrdinaryStep(t-c.now, spec) {
			return i
		}
		c.countRow(t, spec)
		c.stepTo(t)
	}
	return len(times)
}

// admit reports whether a row has a window that is open. If the row is behind the clock and it is the clock
// that looks wrong, admit first sets that back.
func (line *timeline) admit(t int64, behind bool, spec *Spec) bool {
	first, last := line.closed.nextAbsent(spec.firstWindowAt(t)), spec.lastWindowAt(t)
	if first > last {
		return false
	}
	beforeAll := len(line.closed) > 0 && first < line.closed[0].from
	inGap := first < line.next && !beforeAll
	if behind && (line.clock.mayBeAhead() || inGap && !line.clock.followsMajority) {
		line.clock.setBack(t)
		line.next = min(line.next, spec.firstOpenWindow(t))
	}
	return line.closed.nextAbsent(max(first, line.next)) <= last
}

// closePassedWindows closes the windows that the clock has passed.
func (s *Series) closePassedWindows(emit func(Window)) {
	spec, line := s.spec, s.timeline
	to := spec.firstOpenWindow(line.clock.now)
	s.closeWindows(to, emit)
	if to-line.next <= spec.lastWindowAt(longGapSizes*int64(spec.Size)) {
		s.markClosed(line.next, to)
	}
	line.next = to
	s.dropBefore(spec.windowStart(line.closed.nextAbsent(to)))
	line.clock.steps.endPeriod()
	line.clock.strayRows = min(line.clock.strayRows, int64(s.rows.Len()-s.rows.search(line.clock.now+1)))
}

// Due is a quick test of whether CloseBefore(t) might close anything.
func (s *Series) Due(t int64) bool {
	line := s.timeline
	if line == nil || s.rows.Len() == 0 {
		return false
	}
	next := line.closed.nextAbsent(line.next)
	allClosed := line.sortedRows == s.rows.Len() && s.rows.Times[line.sortedRows-1] < s.spec.windowStart(next)
	return !allClosed && s.spec.windowEnd(next) < t
}

// CloseBefore closes the time windows that hold rows and end before t, whatever the series' own time, and
// calls emit for each. Empty windows stay open. Row windows close only by count.
func (s *Series) CloseBefore(t int64, emit func(Window)) {
	if s.timeline == nil || s.rows.Len() == 0 {
		return
	}
	spec := s.spec
	to := spec.firstWindowAt(min(max(t, -maxTime), maxTime+int64(spec.Size)) - 1)
	if last, ok := s.closeWindows(to, emit); ok {
		s.dropBefore(spec.windowStart(last + 1))
		s.rows.drop(0) // A silent series needs no spare room.
	}
}

// closeWindows emits the open windows before window to that hold rows, and returns the last of them, if any.
func (s *Series) closeWindows(to int64, emit func(Window)) (last int64, ok bool) {
	spec, line := s.spec, s.timeline
	s.copyNewRowsToTail()
	s.rows.sortFrom(line.sortedRows)
	line.sortedRows = s.rows.Len()
	for k := line.closed.nextAbsent(line.next); k < to; k = line.closed.nextAbsent(k) {
		i := s.rows.search(spec.windowStart(k))
		if i == s.rows.Len() {
			break
		}
		if first := spec.firstWindowAt(s.rows.Times[i]); first > k {
			k = first
			continue
		}
		back := s.lookback(i)
		emit(Window{
			Start: spec.windowStart(k), End: spec.windowEnd(k), Index: k,
			Rows: s.rows.Slice(i-back, s.rows.search(spec.windowEnd(k))), Lookback: back,
		})
		s.markClosed(k, k+1)
		last, ok = k, true
	}
	return last, ok
}

// markClosed adds windows to the closed set. To bound the set it may close a gap with no rows too: the
// oldest that the clock has passed, or else the narrowest.
func (s *Series) markClosed(from, to int64) {
	spec, line := s.spec, s.timeline
	if line.closed.add(from, to); len(line.closed) <= maxSpans {
		return
	}
	best, narrowest := span{}, int64(math.MaxInt64)
	for i := range line.closed[1:] {
		gap := span{line.closed[i].to, line.closed[i+1].from}
		if gap.to <= line.next {
			best = gap
			break
		}
		current := gap.from <= line.closed.nextAbsent(line.next)
		empty := s.rows.search(spec.windowStart(gap.from)) == s.rows.search(spec.windowEnd(gap.to-1))
		if !current && empty && gap.to-gap.from < narrowest {
			best, narrowest = gap, gap.to-gap.from
		}
	}
	if best.from < best.to {
		line.closed.add(best.from, best.to)
	}
}

// dropBefore drops the sorted rows that are earlier than t, but for those that lookback needs.
func (s *Series) dropBefore(t int64) {
	if i := s.rows.search(t); s.lookback(i) > 0 {
		t = s.rows.Times[i-1]
	}
	s.rows.drop(s.rows.search(t))
	s.floor, s.timeline.sortedRows = max(s.floor, t), s.rows.Len()
}

// lowerFloor makes way for a row below the floor, which only comes after the clock was set back.
func (s *Series) lowerFloor(t int64) {
	if t >= s.floor {
		return
	}
	s.floor = -maxTime
	if s.saved != nil {
		s.saved.rewriteAll = true
	}
}
