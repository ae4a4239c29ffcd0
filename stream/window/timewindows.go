package window

import "math"

const (
	// maxTime keeps sums and differences of times within an int64.
	maxTime = 1 << 62
	// longGapSizes is the length, in window sizes, beyond which a jump in time leaves the empty windows that it
	// skips unclosed. If the jump came from a wrong clock that is then set right, the correct rows can still use
	// them.
	longGapSizes = 3
	// maxSpans bounds the spans of closed windows, and so the long gaps, that a series remembers.
	maxSpans = 8
)

// timeline is the state of time windows. The file grid.go says where window k lies.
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

func (s *Series) addToTimeWindows(t int64, values []float64, room bool, emit func(Window)) Verdict {
	if t <= -maxTime || t >= maxTime {
		return OutOfRange
	}
	spec := s.spec
	line := s.timeline
	if line.clock.rowCount == 0 {
		line.clock.now = t
		line.next = spec.firstOpenWindow(t)
	}
	verdict := Kept
	behind := line.clock.countRow(t, spec)
	// A row that keeps up with the clock can be late only if windows ahead of the clock have closed, as they have
	// after CloseBefore or after the clock was set back.
	mayBeLate := behind || line.closed.hasAnyFrom(line.next)
	switch {
	case mayBeLate && !line.admit(t, behind, spec):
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

// observeRun moves the clock through the leading times that are ordinary steps and close no window, and returns
// their number. It leaves the state that addToTimeWindows would leave for the same rows.
func (line *timeline) observeRun(times []int64, floor int64, spec *Spec) int {
	c := &line.clock
	isNew := c.rowCount == 0
	rowsAhead := len(c.jumps) > 0 || c.strayFrom > c.now
	closedAhead := c.now < floor || line.closed.hasAnyFrom(line.next)
	if isNew || rowsAhead || closedAhead {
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

// admit reports whether a row at t has a window that is open. If the row is behind the clock and it is the clock
// that looks wrong, admit first sets the clock back; the comment on clock gives the rule.
func (line *timeline) admit(t int64, behind bool, spec *Spec) bool {
	first, last := line.closed.nextAbsent(spec.firstWindowAt(t)), spec.lastWindowAt(t)
	if first > last {
		return false
	}
	beforeFirstClosed := len(line.closed) > 0 && first < line.closed[0].from
	inGap := first < line.next && !beforeFirstClosed
	resumesOldTime := inGap && !line.clock.followsMajority
	if behind && (resumesOldTime || line.clock.mayBeAhead()) {
		line.clock.setBack(t)
		line.next = min(line.next, spec.firstOpenWindow(t))
	}
	return line.closed.nextAbsent(max(first, line.next)) <= last
}

// closePassedWindows closes the windows that the clock has passed, and drops the rows that no open window needs.
func (s *Series) closePassedWindows(emit func(Window)) {
	spec := s.spec
	line := s.timeline
	to := spec.firstOpenWindow(line.clock.now)
	s.closeWindows(to, emit)
	longGapWindows := longGapSizes * int64(spec.Size) / int64(spec.Slide)
	if to-line.next <= longGapWindows {
		s.markClosed(line.next, to)
	}
	line.next = to
	s.dropBefore(spec.windowStart(line.closed.nextAbsent(to)))
	line.clock.steps.endPeriod()
	rowsAhead := s.rows.Len() - s.rows.search(line.clock.now+1)
	line.clock.strayRows = min(line.clock.strayRows, int64(rowsAhead))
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
		s.rows.drop(0) // This frees the spare capacity, which a silent series does not need.
	}
}

// closeWindows emits each open window that holds rows and has an index below to. It returns the index of the last
// one, or false if there was none.
func (s *Series) closeWindows(to int64, emit func(Window)) (last int64, ok bool) {
	spec := s.spec
	line := s.timeline
	s.copyNewRowsToTail()
	s.rows.sortFrom(line.sortedRows)
	line.sortedRows = s.rows.Len()
	for k := line.closed.nextAbsent(line.next); k < to; k = line.closed.nextAbsent(k) {
		i := s.rows.search(spec.windowStart(k))
		if i == s.rows.Len() {
			break
		}
		if first := spec.firstWindowAt(s.rows.Times[i]); first > k {
			k = first // Skip the empty windows before the next row.
			continue
		}
		back := s.lookback(i)
		emit(Window{
			Start: spec.windowStart(k), End: spec.windowEnd(k), Index: k,
			Rows: s.rows.Slice(i-back, s.rows.search(spec.windowEnd(k))), Lookback: back,
		})
		s.markClosed(k, k+1)
		last = k
		ok = true
	}
	return last, ok
}

// markClosed adds the windows in [from, to) to the closed set, and keeps that set within maxSpans if it can.
func (s *Series) markClosed(from, to int64) {
	closed := &s.timeline.closed
	closed.add(from, to)
	if len(*closed) <= maxSpans {
		return
	}
	if gap := s.gapToClose(); gap.from < gap.to {
		closed.add(gap.from, gap.to)
	}
}

// gapToClose picks the gap between two closed spans that is least likely to be needed: the oldest that the clock has
// passed, or else the narrowest that lies ahead and holds no rows. It returns an empty span if there is none.
func (s *Series) gapToClose() span {
	spec := s.spec
	line := s.timeline
	var best span
	narrowest := int64(math.MaxInt64)
	for i := range line.closed[1:] {
		gap := span{line.closed[i].to, line.closed[i+1].from}
		if gap.to <= line.next {
			return gap
		}
		current := gap.from <= line.closed.nextAbsent(line.next)
		empty := s.rows.search(spec.windowStart(gap.from)) == s.rows.search(spec.windowEnd(gap.to-1))
		if !current && empty && gap.to-gap.from < narrowest {
			best = gap
			narrowest = gap.to - gap.from
		}
	}
	return best
}

// dropBefore drops the rows that are earlier than t, except those that lookback needs. The rows must be sorted.
func (s *Series) dropBefore(t int64) {
	if i := s.rows.search(t); s.lookback(i) > 0 {
		t = s.rows.Times[i-s.lookback(i)]
	}
	s.rows.drop(s.rows.search(t))
	s.floor = max(s.floor, t)
	s.timeline.sortedRows = s.rows.Len()
}

// lowerFloor lets the series hold a row below its floor, which happens only after the clock was set back. Saved
// chunks may still hold dropped rows that a restore would now take for live ones, so the next checkpoint replaces
// them all.
func (s *Series) lowerFloor(t int64) {
	if t >= s.floor {
		return
	}
	s.floor = -maxTime
	if s.saved != nil {
		s.saved.rewriteAll = true
	}
}
