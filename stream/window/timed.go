package window

import "math"

const (
	// maxTime keeps sums and differences of times within an int64.
	maxTime = 1 << 62
	// gapSizes is the length, in window sizes, from which a jump in time leaves its empty windows unclosed,
	// in case the clock that jumped is set right again.
	gapSizes = 3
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
	// sorted counts the leading rows that are known to be in order.
	sorted int
}

func (sp *Spec) start(k int64) int64 { return k * int64(sp.Slide) }

func (sp *Spec) end(k int64) int64 { return sp.start(k) + int64(sp.Size) }

// last returns the last window that starts at or before t.
func (sp *Spec) last(t int64) int64 {
	k := t / int64(sp.Slide)
	if t%int64(sp.Slide) < 0 {
		k--
	}
	return k
}

// first returns the first window that ends after t.
func (sp *Spec) first(t int64) int64 { return sp.last(t-int64(sp.Size)) + 1 }

// firstOpen returns the first window that is open when the series' time is now.
func (sp *Spec) firstOpen(now int64) int64 { return sp.first(now - int64(sp.Grace)) }

func (s *Series) addTimed(t int64, values []float64, room bool, emit func(Window)) Verdict {
	if t <= -maxTime || t >= maxTime {
		return OutOfRange
	}
	sp, l := s.spec, s.line
	if l.clock.seen == 0 {
		l.clock.now, l.next = t, sp.firstOpen(t)
	}
	verdict := Kept
	behind := l.clock.weigh(t, sp)
	switch {
	case (behind || l.closed.reaches(l.next)) && !l.admit(t, behind, sp):
		return Late
	case l.clock.swamped(t):
		verdict = Ahead
	case !room:
		verdict = NoRoom
	default:
		s.lowerFloor(t)
		s.keep(t, values)
	}
	l.clock.observe(t, sp)
	if l.clock.now-int64(sp.Grace) >= sp.end(l.next) {
		s.advance(emit)
	}
	return verdict
}

// runOn moves the clock through the first times that are ordinary steps and close no window, and counts them.
func (l *timeline) runOn(times []int64, floor int64, sp *Spec) int {
	c := &l.clock
	if c.seen == 0 || c.now < floor || len(c.leaps) > 0 || c.strayFrom > c.now || l.closed.reaches(l.next) {
		return 0
	}
	end := min(sp.end(l.next)+int64(sp.Grace), maxTime)
	for i, t := range times {
		if t < c.now || t >= end || !c.ordinary(t-c.now, sp) {
			return i
		}
		c.weigh(t, sp)
		c.stepTo(t)
	}
	return len(times)
}

// admit reports whether a row has a window that is open. If the row is behind the clock and it is the clock
// that looks wrong, admit first sets that back.
func (l *timeline) admit(t int64, behind bool, sp *Spec) bool {
	first, last := l.closed.skip(sp.first(t)), sp.last(t)
	if first > last {
		return false
	}
	beforeAll := len(l.closed) > 0 && first < l.closed[0].from
	inGap := first < l.next && !beforeAll
	if behind && (l.clock.doubtful() || inGap && !l.clock.outvoted) {
		l.clock.setBack(t)
		l.next = min(l.next, sp.firstOpen(t))
	}
	return l.closed.skip(max(first, l.next)) <= last
}

// advance closes the windows that the clock has passed.
func (s *Series) advance(emit func(Window)) {
	sp, l := s.spec, s.line
	to := sp.firstOpen(l.clock.now)
	s.closeWindows(to, emit)
	if to-l.next <= sp.last(gapSizes*int64(sp.Size)) {
		s.markClosed(l.next, to)
	}
	l.next = to
	s.dropBefore(sp.start(l.closed.skip(to)))
	l.clock.pace.age()
	l.clock.strays = min(l.clock.strays, int64(s.rows.Len()-s.rows.search(l.clock.now+1)))
}

// Due is a quick test of whether CloseBefore(t) might close anything.
func (s *Series) Due(t int64) bool {
	l := s.line
	if l == nil || s.rows.Len() == 0 {
		return false
	}
	next := l.closed.skip(l.next)
	allClosed := l.sorted == s.rows.Len() && s.rows.Times[l.sorted-1] < s.spec.start(next)
	return !allClosed && s.spec.end(next) < t
}

// CloseBefore closes the time windows that hold rows and end before t, whatever the series' own time, and
// calls emit for each. Empty windows stay open. Row windows close only by count.
func (s *Series) CloseBefore(t int64, emit func(Window)) {
	if s.line == nil || s.rows.Len() == 0 {
		return
	}
	sp := s.spec
	to := sp.first(min(max(t, -maxTime), maxTime+int64(sp.Size)) - 1)
	if last, ok := s.closeWindows(to, emit); ok {
		s.dropBefore(sp.start(last + 1))
		s.rows.drop(0) // A silent series needs no spare room.
	}
}

// closeWindows emits the open windows before window to that hold rows, and returns the last of them, if any.
func (s *Series) closeWindows(to int64, emit func(Window)) (last int64, ok bool) {
	sp, l := s.spec, s.line
	s.note()
	s.rows.sortFrom(l.sorted)
	l.sorted = s.rows.Len()
	for k := l.closed.skip(l.next); k < to; k = l.closed.skip(k) {
		i := s.rows.search(sp.start(k))
		if i == s.rows.Len() {
			break
		}
		if first := sp.first(s.rows.Times[i]); first > k {
			k = first
			continue
		}
		back := s.lookback(i)
		emit(Window{
			Start: sp.start(k), End: sp.end(k), Index: k,
			Rows: s.rows.Slice(i-back, s.rows.search(sp.end(k))), Lookback: back,
		})
		s.markClosed(k, k+1)
		last, ok = k, true
	}
	return last, ok
}

// markClosed adds windows to the closed set. To bound the set it may close a gap with no rows too: the
// oldest that the clock has passed, or else the narrowest.
func (s *Series) markClosed(from, to int64) {
	sp, l := s.spec, s.line
	if l.closed.add(from, to); len(l.closed) <= maxSpans {
		return
	}
	best, narrowest := span{}, int64(math.MaxInt64)
	for i := range l.closed[1:] {
		gap := span{l.closed[i].to, l.closed[i+1].from}
		if gap.to <= l.next {
			best = gap
			break
		}
		current := gap.from <= l.closed.skip(l.next)
		empty := s.rows.search(sp.start(gap.from)) == s.rows.search(sp.end(gap.to-1))
		if !current && empty && gap.to-gap.from < narrowest {
			best, narrowest = gap, gap.to-gap.from
		}
	}
	if best.from < best.to {
		l.closed.add(best.from, best.to)
	}
}

// dropBefore drops the sorted rows that are earlier than t, but for those that lookback needs.
func (s *Series) dropBefore(t int64) {
	if i := s.rows.search(t); s.lookback(i) > 0 {
		t = s.rows.Times[i-1]
	}
	s.rows.drop(s.rows.search(t))
	s.floor, s.line.sorted = max(s.floor, t), s.rows.Len()
}

// lowerFloor makes way for a row below the floor, which only comes after the clock was set back.
func (s *Series) lowerFloor(t int64) {
	if t >= s.floor {
		return
	}
	s.floor = -maxTime
	if s.journal != nil {
		s.journal.stale = true
	}
}
