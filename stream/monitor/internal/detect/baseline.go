package detect

import "math"

const (
	// memoryRows is the length of the moving averages of the usual level and the usual errors.
	memoryRows = 1000
	// maxLearntError is the most usual errors that one row counts for when it is learnt from.
	maxLearntError = 8.0
	// calendarShare is the least that the calendar's usual error can be, as a share of the usual level's. So a change
	// must matter beside the whole pattern.
	calendarShare = 0.3
	// collapseShare is the least threshold of quietLevel, as a share of the quiet level. As a fall counts for more than
	// its size, that is reached when an amount is down to 42% of that level.
	collapseShare = 0.7
)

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

// add keeps an error, which counts for at most a limit of units.
func (u *usualError) add(e, limit float64) {
	side := sideOf(e)
	units := min(math.Abs(e)/u.unit[side], limit)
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
	case quietLevel:
		return max(collapseShare*c.quiet/quickFloor, p.least)
	case noiseRatio:
		return leastNoiseChange[side] / noiseFloor
	}
	return noise
}

func (u *usualError) setUnit(side int, unit float64) {
	// The pending squares are in the old unit.
	rescale := min(u.unit[side]/unit, maxLearntError)
	u.squares[side] *= rescale * rescale
	u.unit[side] = unit
}

// setThresholds works out the unit of each error and the threshold of each gauge from what has been learnt.
func (d *Detector) setThresholds(p *point) {
	b := &d.baseline
	for s := range numSources {
		for side := range signs {
			unit := max(b.errors[s].size[side], d.leastError(p, s, side))
			b.errors[s].setUnit(side, bounded(unit))
		}
	}
	for i := range b.gauges {
		kind := &gaugeKinds[i]
		b.gauges[i].setThresholds(kind, &b.errors[kind.source], p.Strictness, d.caution(p, kind.source))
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
// the next shift like it, yet they let a series that often jumps come to be known for it.
func (b *baseline) learnFromOnset(faultRatio float64) {
	for i := range rowGauges {
		b.errors[gaugeKinds[i].source].learn()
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
