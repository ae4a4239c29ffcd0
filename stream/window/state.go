package window

import "slices"

// The order of the numbers in a Checkpoint's State is a stored format.

func (line *timeline) storedFields() [13]*int64 {
	c, p := &line.clock, &line.clock.steps
	return [...]*int64{
		&line.next, &c.now, &c.rowCount, &c.behindScore, &c.aheadScore, &c.lastContradiction, &c.strayRows, &c.strayFrom,
		&p.longest[0], &p.longest[1], &p.previous[0], &p.previous[1], &p.count,
	}
}

func (s *Series) encodeState() []int64 {
	state := append(make([]int64, 0, 24), int64(s.rows.Len()), s.floor, s.saved.firstID, s.saved.nextID)
	line := s.timeline
	if line == nil {
		return state
	}
	for _, field := range line.storedFields() {
		state = append(state, *field)
	}
	outvoted := int64(0)
	if line.clock.followsMajority {
		outvoted = 1
	}
	state = append(state, outvoted, int64(len(line.clock.jumps)))
	for _, p := range line.clock.jumps {
		state = append(state, p.first, p.last, p.rowCount)
	}
	for _, c := range line.closed {
		state = append(state, c.from, c.to)
	}
	return state
}

// decodeState undoes state, and returns the number of rows that the series held.
func (s *Series) decodeState(state []int64) (held int64, ok bool) {
	if len(state) < 4 || state[0] < 0 {
		return 0, false
	}
	held, s.floor, s.saved.firstID, s.saved.nextID = state[0], state[1], state[2], state[3]
	if s.timeline == nil {
		return held, len(state) == 4 && s.floor >= 0 && s.floor < maxTime
	}
	return held, s.timeline.decodeState(state[4:]) && s.timeline.validate(s.spec) && s.floor >= -maxTime
}

func (line *timeline) decodeState(state []int64) bool {
	fields := line.storedFields()
	if len(state) < len(fields)+2 {
		return false
	}
	for i, field := range fields {
		*field = state[i]
	}
	line.clock.followsMajority = state[len(fields)] != 0
	leaps, rest := state[len(fields)+1], state[len(fields)+2:]
	if leaps < 0 || leaps > maxPendingJumps || 3*leaps > int64(len(rest)) || (int64(len(rest))-3*leaps)%2 != 0 {
		return false
	}
	for v := range slices.Chunk(rest[:3*leaps], 3) {
		line.clock.jumps = append(line.clock.jumps, forwardJump{v[0], v[1], v[2]})
	}
	for v := range slices.Chunk(rest[3*leaps:], 2) {
		line.closed = append(line.closed, span{v[0], v[1]})
	}
	return true
}

// validate checks what the loops over windows rely on to end, and allows for a grace that has grown.
func (line *timeline) validate(spec *Spec) bool {
	inRange := func(t int64) bool { return t > -maxTime && t < maxTime }
	if !inRange(line.clock.now) || slices.ContainsFunc(line.clock.jumps, func(p forwardJump) bool { return !inRange(p.first) || !inRange(p.last) }) {
		return false
	}
	line.next = min(line.next, spec.firstOpenWindow(line.clock.now))
	low, high := spec.firstOpenWindow(-maxTime), spec.lastWindowAt(maxTime)+1
	if line.next < low {
		return false
	}
	for _, c := range line.closed {
		if c.from < low || c.to <= c.from || c.to > high {
			return false
		}
		low = c.to + 1
	}
	return true
}
