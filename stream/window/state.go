package window

import "slices"

// A Checkpoint's State is a stored format, so the order of its numbers must not change:
//
//	every series:  rows held, floor, first chunk ID, next chunk ID
//	time windows:  then storedFields, followsMajority as 0 or 1, and the number of jumps,
//	               then first, last and rowCount of each jump,
//	               then from and to of each closed span, up to the end
const (
	seriesNumbers  = 4
	numbersPerJump = 3
	numbersPerSpan = 2
	// usualStateNumbers is enough for a series with time windows, no jumps and two spans.
	usualStateNumbers = 24
)

// storedFields lists the plain numbers of a timeline, in their stored order.
func (line *timeline) storedFields() [13]*int64 {
	c := &line.clock
	steps := &line.clock.steps
	return [...]*int64{
		&line.next, &c.now, &c.rowCount, &c.behindScore, &c.aheadScore, &c.lastContradiction, &c.strayRows, &c.strayFrom,
		&steps.longest[0], &steps.longest[1], &steps.previous[0], &steps.previous[1], &steps.count,
	}
}

func (s *Series) encodeState() []int64 {
	state := append(make([]int64, 0, usualStateNumbers), int64(s.rows.Len()), s.floor, s.saved.firstID, s.saved.nextID)
	line := s.timeline
	if line == nil {
		return state
	}
	for _, field := range line.storedFields() {
		state = append(state, *field)
	}
	followsMajority := int64(0)
	if line.clock.followsMajority {
		followsMajority = 1
	}
	state = append(state, followsMajority, int64(len(line.clock.jumps)))
	for _, jump := range line.clock.jumps {
		state = append(state, jump.first, jump.last, jump.rowCount)
	}
	for _, c := range line.closed {
		state = append(state, c.from, c.to)
	}
	return state
}

// decodeState is the inverse of encodeState. It returns the number of rows that the series held, and false if the
// state is damaged.
func (s *Series) decodeState(state []int64) (held int64, ok bool) {
	if len(state) < seriesNumbers || state[0] < 0 {
		return 0, false
	}
	held = state[0]
	s.floor = state[1]
	s.saved.firstID = state[2]
	s.saved.nextID = state[3]
	rest := state[seriesNumbers:]
	if s.timeline == nil {
		return held, len(rest) == 0 && s.floor >= 0 && s.floor < maxTime
	}
	return held, s.timeline.decodeState(rest) && s.timeline.validate(s.spec) && s.floor >= -maxTime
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
	jumpCount := state[len(fields)+1]
	rest := state[len(fields)+2:]
	if jumpCount < 0 || jumpCount > maxPendingJumps || numbersPerJump*int(jumpCount) > len(rest) {
		return false
	}
	jumps := rest[:numbersPerJump*jumpCount]
	closed := rest[numbersPerJump*jumpCount:]
	if len(closed)%numbersPerSpan != 0 {
		return false
	}
	for v := range slices.Chunk(jumps, numbersPerJump) {
		line.clock.jumps = append(line.clock.jumps, forwardJump{first: v[0], last: v[1], rowCount: v[2]})
	}
	for v := range slices.Chunk(closed, numbersPerSpan) {
		line.closed = append(line.closed, span{v[0], v[1]})
	}
	return true
}

// validate reports whether a restored timeline has its times in range and its spans in order, without which the
// loops over windows might never end. It also moves next back if the grace has grown since the state was saved.
func (line *timeline) validate(spec *Spec) bool {
	inRange := func(t int64) bool { return t > -maxTime && t < maxTime }
	outOfRange := func(j forwardJump) bool { return !inRange(j.first) || !inRange(j.last) }
	if !inRange(line.clock.now) || slices.ContainsFunc(line.clock.jumps, outOfRange) {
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
