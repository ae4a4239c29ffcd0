package detect

import "math"

const (
	// memoryRows is the length of the moving averages of the usual level and the usual errors.
	memoryRows = 1000
	// maxLearntError is the most usual errors that one row counts for when it is learnt from.
	maxLearntError = 8.0
	// calendarShare is the least that the calendar's usual error can be, as a share of the usual level's. So a change
	// must matter beside the whole pattern.
	calendarShare = 0.4
	// sameLevel is the distance, in noises, within which the calendar only says again what the usual level does.
	sameLevel = 1.5
)

// A source is one of the errors that are measured at each row.
type source int

const (
	// The errors of a row: from the usual level, from the calendar, and from the level of the rows just before it.
	usualRow source = iota
	calendarRow
	recentRow
	// The errors of the level of the last five rows: from the usual level, and from the calendar.
	usualLevel
	calendarLevel
	// noiseRatio is the factor, less 1, by which the rows have become noisier. It is negative if they are steadier.
	noiseRatio
	numSources
)

func (s source) isCalendar() bool { return s == calendarRow || s == calendarLevel }

// For normal rows, these are the standard deviation of the median of five, the mean of the lesser of two steps, and
// what brings the lesser of two errors to the size of a median's.
const (
	levelPerNoise  = 0.536
	jitterPerNoise = 0.661
	levelPerPair   = 1.2
)

// jitterRows is the length of the moving average that shows how noisy the series is now.
const jitterRows = 32

// baseline is what is usual for a series, apart from the calendar.
type baseline struct {
	// rows counts the rows since the baseline began.
	rows  int64
	level float64
	// noise is the standard deviation of a row about its neighbours, and jitter is the same for the last few rows.
	noise, jitter float64
	errors        [numSources]usualError
	gauges        [numGauges]gauge
	// The sums are over the rows that have not been learnt from yet.
	levelSum, noiseSum float64
	// lastError is the last row's usualRow error.
	lastError float64
}

// usualError is the size of a source's errors. Rises and falls are kept apart, as one is often far larger.
type usualError struct {
	// size is the root mean square of the errors on each side, as if the other side mirrored them.
	size [2]float64
	// unit is size, or more if the noise or the resolution is more.
	unit [2]float64
	// squares sums the pending errors, in units, so that no square overflows.
	squares         [2]float64
	pending, learnt int64
}

func (u *usualError) add(e float64) {
	side := sideOf(e)
	units := lower(math.Abs(e)/u.unit[side], maxLearntError)
	u.squares[side] += 2 * units * units
	u.pending++
}

func (u *usualError) meanUnit() float64 { return u.unit[0]/2 + u.unit[1]/2 }

func (u *usualError) learn() {
	if u.pending == 0 {
		return
	}
	u.learnt += u.pending
	weight := weightOf(u.pending, u.learnt)
	for side, unit := range u.unit {
		old := u.size[side] / unit
		u.size[side] = bounded(unit * math.Sqrt((1-weight)*old*old+weight*u.squares[side]/float64(u.pending)))
	}
	u.discardPending()
}

func (u *usualError) discardPending() {
	u.squares = [2]float64{}
	u.pending = 0
}

// weightOf returns the weight of some new rows in a moving average that has had so many in all.
func weightOf(rows, all int64) float64 { return min(float64(rows)/float64(min(all, memoryRows)), 1) }

// measure fills in a point's errors, and keeps them for the baseline to learn from.
func (d *Detector) measure(p *point) {
	b := &d.baseline
	p.levelBefore = d.recentLevel
	d.recent.add(p.x)
	d.recentLevel = d.recent.level(p.Binary)
	b.rows++

	p.errors[usualRow] = p.errorOf(p.x, b.level)
	p.errors[recentRow] = p.errorOf(p.x, p.levelBefore)
	p.errors[usualLevel] = p.errorOf(d.recentLevel, b.level)
	b.errors[usualRow].add(p.errors[usualRow])
	b.errors[recentRow].add(p.errors[recentRow])
	b.errors[usualLevel].add(p.lastingError(usualLevel, p.errors[usualRow], b.lastError))
	b.lastError = p.errors[usualRow]
	unit := &b.errors[usualLevel].unit
	limit := maxLearntError * higher(unit[0], unit[1])
	b.levelSum += clamp(d.recentLevel-b.level, -limit, limit)
	d.measureNoise(p)

	if d.calendar.usual.isKnown() {
		d.measureByCalendar(p)
	}
	if p.CentreVaries {
		// The fit is never wrong to expect what it does, even while the usual level has yet to follow it.
		p.explain(p.x, d.recentLevel)
	}
	if s := d.firstLevelShift(); s != nil {
		// A return towards the level before a shift is no news.
		p.explain(p.x-s.expected, d.recentLevel-s.expected)
	}
}

func (d *Detector) measureByCalendar(p *point) {
	b, c := &d.baseline, &d.calendar
	c.errors.add(p.errorOf(p.x, clamp(p.x, c.usual.low, c.usual.high)))
	p.errors[calendarRow] = c.errors.ago(0)
	p.errors[calendarLevel] = c.errors.level(p.Binary)
	if d.trustsCalendar() {
		b.errors[calendarRow].add(c.errors.ago(0))
		b.errors[calendarLevel].add(p.lastingError(calendarLevel, c.errors.ago(0), c.errors.ago(1)))
	}
	explainedLevel := p.errors[calendarLevel]
	if math.Abs(c.usual.edge(p.errors[usualLevel])-b.level) < sameLevel*b.noise {
		explainedLevel = p.errors[usualLevel]
	}
	p.explain(p.errors[calendarRow], explainedLevel)
}

// lastingError returns what a row teaches about the errors of a level: the part of its own error that the row before
// had too. So lone outliers teach nothing, however many, while a series that comes in bursts is known to.
func (p *point) lastingError(level source, e, before float64) float64 {
	if p.Binary {
		return p.errors[level]
	}
	return levelPerPair * smaller(e, before)
}

// explain cuts the errors down to those from another forecast, which is given for the row and for the level.
func (p *point) explain(row, level float64) {
	p.errors[usualRow] = smaller(p.errors[usualRow], row)
	p.errors[recentRow] = smaller(p.errors[recentRow], row)
	p.errors[usualLevel] = smaller(p.errors[usualLevel], level)
}

// measureNoise takes the lesser of two steps that share no row, so that neither a stray row nor a shift is noise.
func (d *Detector) measureNoise(p *point) {
	b, r := &d.baseline, &d.recent
	step := lower(math.Abs(r.ago(0)-r.ago(1)), math.Abs(r.ago(2)-r.ago(3))) / jitterPerNoise
	usual := higher(higher(b.noise, b.jitter), higher(p.spread/4, p.least))
	step = lower(step, 2*maxLearntError*usual)
	b.noiseSum += step
	// Two outliers that come close together make one large step, which must not move so short an average far.
	b.jitter += (lower(step, maxLearntError/2*usual) - b.jitter) / jitterRows
	if b.jitter < 1/huge {
		b.jitter = 0 // Subnormal numbers are slow.
	}
	d.calendar.add(p, step)
	e := d.calendar.noiseError(b.jitter, b.noise, p.least)
	if e > 0 {
		// A series that is mostly flat has almost no noise, so a rise must be large beside the errors of its rows too.
		rowError := lower(b.errors[usualRow].meanUnit(), b.errors[recentRow].meanUnit())
		e = clamp(b.jitter/rowError-1, 0, e)
	}
	p.errors[noiseRatio] = e
	b.errors[noiseRatio].add(p.errors[noiseRatio])
}

// learn ends a block of rows. While something may be beginning, its rows wait, as a shift would discard them.
func (d *Detector) learn(p *point) {
	b := &d.baseline
	if d.spike.isUndecided() {
		return
	}
	forget := d.period.over(d.rows, d.clock.now)
	// In a series that wanders, the slow averages are always on their way somewhere, and cannot be waited for.
	isSteady := b.errors[usualLevel].meanUnit() < 2*levelPerNoise*b.noise
	levelIsMoving := false
	for i := range b.gauges {
		waits := b.gauges[i].endBlock(&gaugeKinds[i], &b.errors[gaugeKinds[i].source], d.faultRatio(), b.rows >= warmUpRows)
		levelIsMoving = levelIsMoving || waits && (isSteady || gaugeKinds[i].rows == quickRows)
		if forget {
			b.gauges[i].forget()
		}
	}
	if rows := b.errors[usualRow].pending; rows > 0 && !levelIsMoving {
		weight := weightOf(rows, b.errors[usualRow].learnt+rows)
		b.level = bounded(b.level + weight*b.levelSum/float64(rows))
		b.noise = bounded(b.noise + weight*(b.noiseSum/float64(rows)-b.noise))
		for i := range b.errors {
			b.errors[i].learn()
		}
		b.discardPending()
		d.setThresholds(p)
	}
}

func (b *baseline) discardPending() {
	b.levelSum, b.noiseSum = 0, 0
	for i := range b.errors {
		b.errors[i].discardPending()
	}
}

// leastError returns the least that the usual error of a source can be, on one side.
func (d *Detector) leastError(p *point, s source, side int) float64 {
	b, c := &d.baseline, &d.calendar
	// The noisiest of several hours is about this much above the usual by chance alone.
	const byChance = 1.3
	noise := max(b.noise, c.usual.noisiest/byChance, p.least)
	switch s {
	case usualLevel:
		return levelPerNoise * noise
	case calendarRow:
		return max(noise, c.ownError, calendarShare*b.errors[usualRow].unit[side])
	case calendarLevel:
		return max(levelPerNoise*noise, c.ownError, calendarShare*b.errors[usualLevel].unit[side])
	case noiseRatio:
		return leastNoiseChange[side] / noiseFloor
	}
	return noise
}

func (u *usualError) setUnit(side int, unit float64) {
	// The pending squares are in the old unit.
	rescale := lower(u.unit[side]/unit, maxLearntError)
	u.squares[side] *= rescale * rescale
	u.unit[side] = unit
}

// setThresholds works out the unit of each error and the threshold of each gauge from what has been learnt.
func (d *Detector) setThresholds(p *point) {
	b := &d.baseline
	for s := range numSources {
		for side := range signs {
			unit := max(b.errors[s].size[side], d.leastError(p, s, side))
			if d.WarmingUp() && s != noiseRatio && p.spread > 0 {
				// A fault in the first rows would pass for the usual, but the fit sets it aside.
				unit = min(unit, 2*max(p.spread, p.least))
			}
			b.errors[s].setUnit(side, bounded(unit))
		}
	}
	for i := range b.gauges {
		kind := &gaugeKinds[i]
		b.gauges[i].setThresholds(kind, &b.errors[kind.source], p.Strictness, d.caution(p, kind.source))
		if len(d.shifts) > 0 {
			b.gauges[i].raiseTo(&d.shifts[0].before.gauges[i])
		}
	}
}

// restart makes the baseline learn afresh at a new level. Its sizes and peaks serve as a first guess.
func (b *baseline) restart(level float64) {
	b.rows = 0
	b.level = level
	for i := range b.errors {
		b.errors[i].learnt = 0
	}
}

// discardLevels keeps the pending rows from teaching the gauges of the level and the noise.
func (b *baseline) discardLevels() {
	for s := usualLevel; s < numSources; s++ {
		b.errors[s].discardPending()
	}
	for i := rowGauges; i < numGauges; i++ {
		b.gauges[i].reading = 0
		b.gauges[i].discardPeaks()
	}
}

// learnFromOnset learns from the pending rows, whose last few are the start of a shift. A few rows are too few to hide
// the next shift like it, yet they let a series that often jumps come to be known for it. Its levels are learnt only
// if it is bursty.
func (b *baseline) learnFromOnset(faultRatio float64, isBursty bool) {
	for s := range numSources {
		if s <= recentRow || isBursty {
			b.errors[s].learn()
		}
	}
	for i := range rowGauges {
		b.gauges[i].endBlock(&gaugeKinds[i], &b.errors[gaugeKinds[i].source], faultRatio, false)
	}
	b.discardPending()
	b.discardLevels()
}

// absorb takes on what another baseline has learnt to be routine, where that is more.
func (b *baseline) absorb(other *baseline) {
	for i := range b.gauges {
		b.gauges[i].routine = other.gauges[i].routine
	}
	for s := range b.errors {
		for side := range signs {
			b.errors[s].size[side] = max(b.errors[s].size[side], other.errors[s].size[side])
		}
	}
}

// learnPeaks makes the pending peaks of rows on one side routine, however far out they are.
func (b *baseline) learnPeaks(side int) {
	for i := range rowGauges {
		g := &b.gauges[i]
		g.routine[side].add(g.peak[side])
		g.peak[side] = 0
	}
}

// caution returns the factor by which the thresholds of a source are wider for having been learnt from few rows. In the
// first day a level that wanders may be on its daily round, so its rows count for less.
func (d *Detector) caution(p *point, s source) float64 {
	const maxWander = 5
	b := &d.baseline
	rows := float64(max(b.errors[s].learnt, 1))
	if s == usualLevel && d.clock.now-d.clock.first < day {
		wander := clamp(b.errors[s].meanUnit()/(levelPerNoise*max(b.noise, p.least)), 1, maxWander)
		rows /= wander * wander
	}
	return 1 + youngRows/rows
}
