package detect

import (
	"math"
	"slices"
)

const (
	// maxShifts bounds the shifts that are open at once.
	maxShifts = 3
	// A shift has recovered when its distance is under recoveredShare of the threshold that it passed.
	recoveredShare = 1.0 / 3
	// In a series' first week, a shift that lasts for longestEarlyFault may be part of a pattern, such as a working day.
	longestEarlyFault = 6 * hour
	// agreement is how many standard errors from the old level the median of the last rows must be.
	agreement = 3.5
)

// cause says how a shift came about. Its values are part of the saved format.
type cause int64

const (
	// stepped is a sudden change of level, crept one that only the slow average saw, and drifted one from the origin.
	stepped cause = iota
	crept
	drifted
	// noiseChanged is a change in the noise, at the same level.
	noiseChanged
	numCauses
)

// departure is the start of a shift.
type departure struct {
	cause  cause
	source source
	// from is what was expected, and threshold the distance from it that was passed.
	sign, from, threshold float64
	// rows is the number of the last rows that are known to be part of it.
	rows int
}

// shift follows a change until it has recovered or been accepted. Its episode is open only once it is announced.
type shift struct {
	episode
	departure
	began int64
	// quietUntil is the time until which it is routine.
	quietUntil int64
	// before is the baseline as it was, which comes back if the shift recovers.
	before baseline
	// expected is where the series would now be without it. With followsCalendar that is offset from the calendar.
	expected, offset float64
	followsCalendar  bool
	// distances holds how far beyond expected the last rows were, and distance is a moving average of their level.
	distances recentRows
	distance  float64
	// size is the change when it began, which is negative for a fall.
	size float64
}

// firstLevelShift returns the oldest open shift of the level, or nil.
func (d *Detector) firstLevelShift() *shift {
	for i := range d.shifts {
		if d.shifts[i].cause != noiseChanged {
			return &d.shifts[i]
		}
	}
	return nil
}

// watchLevel begins a shift if a gauge other than those of single rows has passed its threshold.
func (d *Detector) watchLevel(p *point, passed gaugeSet, out *Events) {
	passed &^= 1<<rowGauges - 1
	hasJustShifted := d.baseline.rows == 0
	if passed == 0 || hasJustShifted || len(d.shifts) == maxShifts {
		return
	}
	g, kind := &d.baseline.gauges[passed.first()], &gaugeKinds[passed.first()]
	side := sideOf(g.reading)
	start := departure{source: kind.source, sign: signs[side], threshold: g.threshold[side], rows: quickRows - levelRows/2}
	switch {
	case kind.source == noiseRatio:
		start.cause = noiseChanged
		start.from = d.baseline.noise
		// A few outliers can move the average, but not the median.
		if start.sign*math.Log(d.recentNoise(p)/max(start.from, p.least)) > z95*noiseLogError {
			d.beginShift(p, start, out)
		}
		return
	case start.sign*p.errors[kind.source] < start.threshold/2:
		return // The level is on its way back already.
	case kind.rows > quickRows:
		start.cause = crept
		start.rows = len(d.recent.values)
	}
	start.from = d.expectedBy(p, kind.source, start.sign)
	// Rows that have become noisier move the averages too, but do not agree on a new level.
	last := d.recent.last(nil, start.rows)
	allAreFar := !slices.ContainsFunc(last, func(x float64) bool { return start.sign*(x-start.from) < start.threshold })
	level, se := levelWithError(last, max(d.baseline.noise, d.baseline.jitter, p.least), p.Binary)
	if allAreFar || start.sign*(level-start.from) > agreement*se {
		d.beginShift(p, start, out)
	}
}

func (d *Detector) beginShift(p *point, start departure, out *Events) {
	if first := d.firstLevelShift(); first != nil && start.sign != first.sign {
		d.recover(p, 0, out) // The level has gone back, and out on the other side.
	}
	if d.spike.decided {
		d.spike.end(Spike, Recovered, p.Time, out)
	}
	d.spike = spike{}
	s := d.newShift(p, start)
	if duration, ok := d.scheduled(s.began, s.size); ok {
		s.quietUntil = s.began + likeRatio*duration
	}
	d.shifts = append(d.shifts, s)
	d.announce(p, &d.shifts[len(d.shifts)-1], out)
}

// newShift sets the baseline aside in a shift, and restarts the detector's own at the new level.
func (d *Detector) newShift(p *point, start departure) shift {
	b, c := &d.baseline, &d.calendar
	b.learnFromOnset(d.faultRatio())
	s := shift{departure: start, began: p.Time - int64(float64(start.rows-1)*d.clock.step), quietUntil: p.Time, before: *b, expected: start.from, distance: start.threshold}
	s.before.jitter = b.noise
	if start.cause == noiseChanged {
		s.size = start.sign * max(b.jitter, b.noise)
		b.restart(b.level)
		return s
	}
	if start.cause == drifted {
		s.before.level = start.from
	} else if c.hasPattern() && c.usual.isKnown() {
		s.followsCalendar = true
		s.offset = start.from - clamp(start.from, c.usual.low, c.usual.high)
	}
	s.rows = min(s.rows, len(d.recent.values))
	for _, x := range d.recent.last(nil, len(d.recent.values)) {
		s.distances.add(s.sign * (x - s.from))
	}
	s.size = d.recentLevel - s.from
	b.restart(d.recentLevel)
	return s
}

// followShifts takes a row for each open shift, and ends those that have recovered or lasted long enough.
func (d *Detector) followShifts(p *point, out *Events) {
	for i := 0; i < len(d.shifts); i++ {
		s := &d.shifts[i]
		d.updateDistance(p, s)
		firingSince := s.began
		if s.open {
			firingSince = s.since
		}
		switch {
		case s.hasRecovered(p):
			d.recover(p, i, out)
			// The row's errors were measured from the baseline that has just been replaced.
			p.errors = [numSources]float64{}
		case d.clock.now-firingSince >= int64(p.AcceptAfter):
			d.accept(p, i, out)
			i--
		case !s.open && (d.baseline.rows < blockRows || d.rows%(blockRows/4) == 0):
			d.announce(p, s, out)
		}
	}
}

func (s *shift) hasRecovered(p *point) bool {
	limit := recoveredShare * s.threshold
	if s.followsCalendar && p.isAmount && s.from > 0 {
		// The same fault is a smaller distance at a quieter time of day.
		const leastShare = 0.1
		limit *= clamp(s.expected/s.from, leastShare, 1)
	}
	return s.distance < limit
}

func (d *Detector) updateDistance(p *point, s *shift) {
	c := &d.calendar
	if s.cause == noiseChanged {
		s.distance = s.sign * c.noiseError(d.baseline.jitter, s.from, p.least)
		return
	}
	if s.followsCalendar && c.usual.isKnown() {
		s.expected = c.usual.edge(s.sign) + s.sign*max(s.sign*s.offset, 0)
	}
	s.distances.add(s.sign * (p.x - s.expected))
	s.rows = min(s.rows+1, len(s.distances.values))
	distance := s.distances.level(p.Binary)
	// The calendar follows a drift, and it learns a shift that has lasted for a day.
	if c.usual.isKnown() && s.cause != drifted && d.clock.now-s.began < day-2*hour {
		distance = min(distance, s.sign*p.errors[calendarLevel])
	}
	rows := float64(quickRows)
	if s.cause != stepped {
		rows = slowRows
	}
	s.distance = average(s.distance, distance, rows, s.threshold)
}

// recover ends a shift and any further steps from it, and brings back the baseline from before it.
func (d *Detector) recover(p *point, first int, out *Events) {
	s := &d.shifts[first]
	if d.wasFault(s, p.Time-s.began) {
		d.calendar.eraseSince(s.began)
	} else {
		s.before.absorb(&d.baseline)
	}
	d.baseline = s.before
	for i := first; i < len(d.shifts); i++ {
		d.endShift(&d.shifts[i], Recovered, p.Time, out)
	}
	d.removeShifts(first, len(d.shifts))
	d.setThresholds(p)
	if d.spike.isUndecided() {
		d.spike = spike{}
	}
}

// wasFault tells a shift that has recovered from what may be the first sight of a pattern. A fault must leave nothing
// behind, or it would excuse the next one.
func (d *Detector) wasFault(s *shift, duration int64) bool {
	if s.cause != stepped {
		return false
	}
	if s.began-d.clock.first >= week {
		return duration < day
	}
	mayBeFirstWeekend := s.source == calendarLevel
	return duration < longestEarlyFault && !mayBeFirstWeekend
}

// accept ends a shift, and leaves the baseline at the new level.
func (d *Detector) accept(p *point, i int, out *Events) {
	s := &d.shifts[i]
	if s.cause != noiseChanged {
		d.calendar.changedAt = d.calendar.indexAt(s.began) + 1
		d.calendar.recall(d.clock.isHourly())
		d.acceptOrigin(d.baseline.level)
	}
	d.endShift(s, Accepted, p.Time, out)
	d.removeShifts(i, i+1)
}

func (d *Detector) endShift(s *shift, outcome Outcome, t int64, out *Events) {
	s.end(Shift, outcome, t, out)
	d.pastShifts.add(pastEvent{time: s.began, duration: t - s.began, row: d.rows, size: s.size})
}

func (d *Detector) removeShifts(from, to int) {
	d.shifts = slices.Delete(d.shifts, from, to)
	if len(d.shifts) == 0 {
		d.shifts = nil // A shift is large, and most series have none.
	}
}

// announce opens a shift's episode, if it is not routine and even the nearer end of its interval is a wanted change.
func (d *Detector) announce(p *point, s *shift, out *Events) {
	if !p.Shifts {
		return
	}
	hasGrown := s.cause != noiseChanged && s.distances.level(p.Binary) > likeRatio*likeRatio*math.Abs(s.size)
	if p.Time < s.quietUntil && !hasGrown {
		return
	}
	if a, isWanted := d.describe(p, s); isWanted {
		s.begin(a, out)
	}
}
