package detect

import (
	"math"
	"math/bits"
)

const (
	// The least thresholds, in usual errors. For normal rows the first three are 4.5, 1.6 and 1.1 standard deviations.
	rowFloor    = 4.5
	quickFloor  = 3
	slowFloor   = 2
	recentFloor = 2 * rowFloor
	noiseFloor  = 6
	// logFloor is the least threshold for the rise of an amount's logarithm, in noises. It binds only on skewed rows.
	logFloor = 3.5
	// margin is how far past its second highest routine peak a gauge must go.
	margin = 1.1
	// youngRows widens the thresholds of a baseline that has learnt from n rows by youngRows/n.
	youngRows = 32
	// A peak that is past the threshold, and this many times the highest routine one, is a fault. It teaches nothing.
	faultRatio = 8
	// The lengths of the moving averages of the level.
	quickRows = 10
	slowRows  = 48
)

// leastNoiseChange is twice the usual noise and a third of it, as noiseRatio errors. Chance more often gives a fall.
var leastNoiseChange = [2]float64{1, 2}

// gaugeKind says what a gauge follows.
type gaugeKind struct {
	source source
	// rows is the length of its moving average. It is 1 if the source's errors are read as they are.
	rows float64
	// floor is its least threshold, in usual errors.
	floor float64
}

const (
	// The first rowGauges begin spikes, and the rest begin shifts.
	rowGauges  = 3
	quickGauge = 3
	numGauges  = 8
)

var gaugeKinds = [numGauges]gaugeKind{
	{usualRow, 1, rowFloor},
	{calendarRow, 1, rowFloor},
	{recentRow, 1, recentFloor},
	{usualLevel, quickRows, quickFloor},
	{calendarLevel, quickRows, quickFloor},
	{quietLevel, quickRows, quickFloor},
	{usualLevel, slowRows, slowFloor},
	{noiseRatio, 1, noiseFloor},
}

// gauge follows one source of errors.
type gauge struct {
	reading float64
	// The rest is kept for rises and for falls. peak is the highest reading that routine does not have yet.
	threshold, peak [2]float64
	routine         [2]peaks
	// waited counts the blocks for which the peak has been held back.
	waited int64
}

// gaugeSet has a bit for each gauge.
type gaugeSet uint

func (s gaugeSet) first() int { return bits.TrailingZeros(uint(s)) }

// readGauges gives each gauge its error, and returns those that are past their thresholds and may begin something.
func (d *Detector) readGauges(p *point) (passed gaugeSet) {
	trustsCalendar := d.trustsCalendar()
	for i := range d.baseline.gauges {
		g, kind := &d.baseline.gauges[i], &gaugeKinds[i]
		if kind.source.needsCalendar() && !trustsCalendar {
			g.reading = 0
			continue
		}
		if p.errors[kind.source] == 0 && g.reading == 0 {
			continue // Most rows have no error of some sources, and this saves time.
		}
		if g.read(p.errors[kind.source], kind.rows) && d.mayBegin(p, kind.source) {
			passed |= 1 << i
		}
	}
	return passed
}

// mayBegin reports whether an error that is past its threshold is to be believed.
func (d *Detector) mayBegin(p *point, s source) bool {
	b := &d.baseline
	if b.rows <= warmUpRows || s.isOfRow() && p.Binary || !s.isOfRow() && p.SpikesOnly {
		return false
	}
	switch s {
	case usualRow:
		// The posterior predictive knows the tails and the modes, which a usual error does not.
		return p.surprise > z95 && math.Abs(p.x-b.level) > p.Strictness*rowFloor*b.noise && !b.isWithinSkew(p)
	case calendarRow, calendarLevel:
		return d.calendar.hasPattern() && b.errors[s].learnt >= warmUpRows
	case noiseRatio:
		// A change of level brings a change of noise with it, and is the better account.
		levelIsMoving := math.Abs(p.errors[usualLevel]) > b.jitter
		return !p.Binary && len(d.shifts) == 0 && !levelIsMoving
	}
	return true
}

// isWithinSkew reports whether a row is a rise that would be ordinary if the logarithms of the rows were normal.
func (b *baseline) isWithinSkew(p *point) bool {
	if !p.isAmount || p.x <= b.level || b.level <= 0 {
		return false
	}
	logNoise := min(b.noise/b.level, 1)
	return math.Log(p.x/b.level) < p.Strictness*logFloor*logNoise
}

// read takes an error, and reports whether the reading is past its threshold.
func (g *gauge) read(e, rows float64) bool {
	if rows == 1 {
		g.reading = e
	} else {
		g.reading = average(g.reading, e, rows, g.threshold[sideOf(e)])
	}
	side, size := sideOf(g.reading), math.Abs(g.reading)
	g.peak[side] = max(g.peak[side], size)
	return size > g.threshold[side]
}

// average adds an error to a moving average of some rows. The error counts for at most twice the threshold, or a
// little more in a slow average, so that however far out they are it takes at least seven rows to pass that.
func average(mean, e, rows, threshold float64) float64 {
	limit := 2 * threshold
	if rows > quickRows {
		limit *= 2
	}
	mean += (clamp(e, -limit, limit) - mean) / rows
	if math.Abs(mean) < 1/huge {
		return 0 // Subnormal numbers are slow.
	}
	return mean
}

// faultRatio returns how many times as far out as the highest routine peak a row must be to teach nothing. A row
// that stands for an hour is already a long event, so none that alerts teaches anything.
func (d *Detector) faultRatio() float64 {
	if d.clock.isHourly() {
		return 1
	}
	return faultRatio
}

// endBlock makes the block's peaks routine. It reports true, and keeps them back, if the reading is on its way to the
// threshold: otherwise the threshold would climb ahead of it.
func (g *gauge) endBlock(kind *gaugeKind, usual *usualError, maxRatio float64, isWatching bool) (waits bool) {
	rows := kind.rows
	if kind.source == noiseRatio {
		rows = jitterRows
	}
	const patience = 4 // in lengths of the moving average
	isClimbing := rows > 1 && math.Abs(g.reading) > g.threshold[sideOf(g.reading)]/3
	if isWatching && isClimbing && float64((g.waited+1)*blockRows) < patience*rows {
		g.waited++
		return true
	}
	for side, peak := range g.peak {
		// The longer the tail that the routine peaks show, the further out the next of them may be.
		highest := g.routine[side].highest()
		if peak < max(g.threshold[side], min(highest/usual.unit[side]/2, maxRatio)*highest) {
			g.routine[side].add(peak)
		}
	}
	g.discardPeaks()
	return false
}

func (g *gauge) discardPeaks() {
	g.peak = [2]float64{}
	g.waited = 0
}

func (g *gauge) forget() {
	for side := range g.routine {
		g.routine[side].forget()
	}
}

func (g *gauge) setThresholds(kind *gaugeKind, usual *usualError, strictness, caution float64) {
	for side := range g.threshold {
		// Strictness moves the margin only a third as far, which keeps the threshold above the peaks.
		routine := margin * (2 + strictness) / 3 * g.routine[side].second()
		if usual.learnt > memoryRows {
			// A long series with a long tail would pass its second highest peak too often by chance.
			routine = max(routine, g.routine[side].highest())
		}
		g.threshold[side] = bounded(caution * max(strictness*kind.floor*usual.unit[side], routine))
	}
}

// scoreOf is 0.5 at the threshold, and nears 1 far past it.
func scoreOf(size, threshold float64) float64 { return 1 / (1 + threshold/max(size, threshold)) }
