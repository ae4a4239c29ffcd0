package detect

import (
	"fmt"
	"math"
)

const (
	// shiftRows is the number of far rows that make a spike a shift, if no ordinary row comes between them.
	shiftRows = 5
	// calmRows is the number of ordinary rows that end a spike, and also the number of far rows that make it a warning.
	calmRows = 3
	// After a spike's first row, a row is far beyond farShare of the threshold, and ordinary within calmShare of it.
	farShare  = 0.7
	calmShare = 0.25
)

// spike is a run of far rows. It is not announced until it is clear that it is not the start of a shift.
type spike struct {
	episode
	// rows counts the rows since it began, and is 0 if there is no spike. far and calm count those of each sort, the
	// latter since the last far one.
	rows, far, calm int64
	// decided says that it has been announced or found not to be worth that, and broken that it cannot become a shift.
	decided, broken bool

	time   int64
	source source
	// from is what was expected and threshold is the distance from it that was passed, both on the axis.
	sign, from, threshold float64
	// distance and value are those of its furthest row, and expected is from as a value.
	distance, value, expected float64
}

func (s *spike) isUndecided() bool { return s.rows > 0 && !s.decided }

// isStray reports whether the spike is too short for a warning.
func (s *spike) isStray() bool { return s.far < calmRows }

// expectedBy returns the forecast from which a source's error is measured, after what explains part of it.
func (d *Detector) expectedBy(p *point, s source, sign float64) float64 {
	from := d.baseline.level
	switch {
	case s == quietLevel:
		return d.calendar.quiet
	case s.needsCalendar():
		return d.calendar.usual.edge(sign)
	case s == recentRow:
		from = p.levelBefore
	}
	if first := d.firstLevelShift(); first != nil && sign != first.sign {
		return first.expected
	}
	c := &d.calendar
	if c.usual.isKnown() && c.seemsToHavePattern() && sign*(c.usual.edge(sign)-from) > 0 {
		return c.usual.edge(sign)
	}
	return from
}

func (d *Detector) watchSpike(p *point, passed gaugeSet, out *Events) {
	s := &d.spike
	if s.rows == 0 {
		if passed.first() >= rowGauges {
			return
		}
		d.beginSpike(p, passed.first())
	}
	s.rows++
	distance := s.sign * (p.x - s.from)
	switch {
	case distance > farShare*s.threshold:
		s.far++
		s.calm = 0
	case distance < calmShare*s.threshold:
		s.calm++
		s.broken = true
	}
	if distance > s.distance {
		s.distance = distance
		s.value, s.expected = bounded(p.Value), p.valueAt(s.from)
	}

	if s.far >= shiftRows && !s.broken && !p.SpikesOnly && len(d.shifts) < maxShifts {
		threshold := min(farShare*s.threshold, d.baseline.gauges[quickGauge].threshold[sideOf(s.sign)])
		d.beginShift(p, departure{stepped, s.source, s.sign, s.from, threshold, int(s.rows - 1)}, out)
		return
	}
	s.broken = s.broken || s.rows > blockRows
	if s.broken {
		d.decideSpike(p.Settings, out)
	}
	if s.calm >= calmRows || s.rows > 4*blockRows {
		d.endSpike(p.Time, out)
	}
}

func (d *Detector) beginSpike(p *point, gauge int) {
	source := gaugeKinds[gauge].source
	e := p.errors[source]
	sign := signs[sideOf(e)]
	from := d.expectedBy(p, source, sign)
	threshold := d.baseline.gauges[gauge].threshold[sideOf(e)] / math.Abs(e) * math.Abs(p.x-from)
	d.spike = spike{rows: 1, time: p.Time, source: source, sign: sign, from: from, threshold: threshold}
}

func (d *Detector) endSpike(t int64, out *Events) {
	// A shorter spike is lost in the median of its block of the calendar.
	if float64(d.spike.far)*d.clock.step >= float64(longestBlock/2) {
		d.calendar.eraseSince(d.spike.time)
	}
	if d.spike.open && !d.spike.isInfo {
		d.baseline.discardLevels()
	}
	d.spike.end(Spike, Recovered, t, out)
	d.spike = spike{}
}

// Flush tells the detector that it will get no rows for a while, so that a spike waits for them no longer.
func (d *Detector) Flush(s *Settings, out *Events) { d.decideSpike(s, out) }

// decideSpike announces the spike, unless it is routine or unwanted. It does nothing the second time.
func (d *Detector) decideSpike(settings *Settings, out *Events) {
	s := &d.spike
	if !s.isUndecided() {
		return
	}
	s.decided = true
	size := s.sign * s.distance
	isRoutine := d.isTrickle(size)
	if isRoutine {
		d.baseline.learnPeaks(sideOf(size))
	} else {
		_, isRoutine = d.scheduled(s.time, size)
	}
	d.pastSpikes.add(pastEvent{time: s.time, duration: d.clock.last - s.time, row: d.rows, size: size, isStray: s.isStray()})
	if settings.Spikes && !isRoutine && settings.wants(s.value-s.expected, s.expected) {
		s.begin(s.alert(), out)
	}
}

func (s *spike) alert() Alert {
	a := Alert{
		Time: s.time, Kind: Spike, Score: scoreOf(s.distance, s.threshold), IsInfo: s.isStray(),
		Measure: "value", Size: s.value, Lower: s.value, Upper: s.value, Probability: 1,
	}
	length := ""
	if s.far > 1 {
		length = fmt.Sprintf(" for %d rows", s.far)
	}
	change := s.value - s.expected
	a.Message = fmt.Sprintf("%s to %s%s where about %s was expected.",
		[2]string{"jumped", "dropped"}[sideOf(s.sign)], FormatNumber(s.value, change), length, FormatNumber(s.expected, change))
	return a
}
