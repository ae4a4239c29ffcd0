package window

import "slices"

// The order of the numbers in a Checkpoint's State is a stored format.

func (l *timeline) fields() [13]*int64 {
	c, p := &l.clock, &l.clock.pace
	return [...]*int64{
		&l.next, &c.now, &c.seen, &c.behind, &c.wins, &c.lastContest, &c.strays, &c.strayFrom,
		&p.longest[0], &p.longest[1], &p.previous[0], &p.previous[1], &p.steps,
	}
}

func (s *Series) state() []int64 {
	state := append(make([]int64, 0, 24), int64(s.rows.Len()), s.floor, s.journal.firstID, s.journal.nextID)
	l := s.line
	if l == nil {
		return state
	}
	for _, field := range l.fields() {
		state = append(state, *field)
	}
	outvoted := int64(0)
	if l.clock.outvoted {
		outvoted = 1
	}
	state = append(state, outvoted, int64(len(l.clock.leaps)))
	for _, p := range l.clock.leaps {
		state = append(state, p.first, p.last, p.seen)
	}
	for _, c := range l.closed {
		state = append(state, c.from, c.to)
	}
	return state
}

// setState undoes state, and returns the number of rows that the series held.
func (s *Series) setState(state []int64) (held int64, ok bool) {
	if len(state) < 4 || state[0] < 0 {
		return 0, false
	}
	held, s.floor, s.journal.firstID, s.journal.nextID = state[0], state[1], state[2], state[3]
	if s.line == nil {
		return held, len(state) == 4 && s.floor >= 0 && s.floor < maxTime
	}
	return held, s.line.setState(state[4:]) && s.line.valid(s.spec) && s.floor >= -maxTime
}

func (l *timeline) setState(state []int64) bool {
	fields := l.fields()
	if len(state) < len(fields)+2 {
		return false
	}
	for i, field := range fields {
		*field = state[i]
	}
	l.clock.outvoted = state[len(fields)] != 0
	leaps, rest := state[len(fields)+1], state[len(fields)+2:]
	if leaps < 0 || leaps > maxLeaps || 3*leaps > int64(len(rest)) || (int64(len(rest))-3*leaps)%2 != 0 {
		return false
	}
	for v := range slices.Chunk(rest[:3*leaps], 3) {
		l.clock.leaps = append(l.clock.leaps, leap{v[0], v[1], v[2]})
	}
	for v := range slices.Chunk(rest[3*leaps:], 2) {
		l.closed = append(l.closed, span{v[0], v[1]})
	}
	return true
}

// valid checks what the loops over windows rely on to end, and allows for a grace that has grown.
func (l *timeline) valid(sp *Spec) bool {
	inRange := func(t int64) bool { return t > -maxTime && t < maxTime }
	if !inRange(l.clock.now) || slices.ContainsFunc(l.clock.leaps, func(p leap) bool { return !inRange(p.first) || !inRange(p.last) }) {
		return false
	}
	l.next = min(l.next, sp.firstOpen(l.clock.now))
	low, high := sp.firstOpen(-maxTime), sp.last(maxTime)+1
	if l.next < low {
		return false
	}
	for _, c := range l.closed {
		if c.from < low || c.to <= c.from || c.to > high {
			return false
		}
		low = c.to + 1
	}
	return true
}
