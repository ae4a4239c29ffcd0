package detect

import "math"

// A source is one of the errors that are measured at each row.
type source int

const (
	// The errors of a row: from the usual level, from the calendar, and from the level of the rows just before it.
	usualRow source = iota
	calendarRow
	recentRow
	// The errors of the level of the last five rows: from the usual level, from the calendar, and from the level of the
	// series' quiet hours. The last is never a rise.
	usualLevel
	calendarLevel
	quietLevel
	// noiseRatio is the factor, less 1, by which the rows have become noisier. It is negative if they are steadier.
	noiseRatio
	numSources
)

func (s source) isOfRow() bool { return s <= recentRow }

func (s source) needsCalendar() bool {
	return s == calendarRow || s == calendarLevel || s == quietLevel
}

// For normal rows, these are the standard deviation of the median of five, the mean of the lesser of two steps, and
// what brings the lesser of two errors to the size of a median's.
const (
	levelPerNoise  = 0.536
	jitterPerNoise = 0.661
	levelPerPair   = 1.2
)

const (
	// jitterRows is the length of the moving average that shows how noisy the series is now.
	jitterRows = 32
	// sameLevel is the distance, in noises, within which the calendar only says again what the usual level does.
	sameLevel = 1.5
)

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
	d.keepError(usualRow, p.errors[usualRow])
	d.keepError(recentRow, p.errors[recentRow])
	d.keepError(usualLevel, p.lastingError(usualLevel, p.errors[usualRow], b.lastError))
	b.lastError = p.errors[usualRow]
	unit := &b.errors[usualLevel].unit
	limit := maxLearntError * max(unit[0], unit[1])
	b.levelSum += clamp(d.recentLevel-b.level, -limit, limit)
	d.measureNoise(p)

	// A row that returns towards the usual level is no news, however far that is from the rows before it.
	p.errors[recentRow] = smaller(p.errors[recentRow], p.errors[usualRow])
	if d.calendar.usual.isKnown() {
		d.measureByCalendar(p)
	}
	if p.CentreVaries {
		// The fit is never wrong to expect what it does, even while the usual level has yet to follow it.
		p.explain(p.x, d.recentLevel)
	}
	if s := d.firstLevelShift(); s != nil {
		// Nor is a return towards the level before a shift.
		p.explain(p.x-s.expected, d.recentLevel-s.expected)
	}
}

// keepError keeps an error for the baseline to learn from.
func (d *Detector) keepError(s source, e float64) {
	limit := maxLearntError
	if d.rows <= warmUpRows {
		limit = maxWarmUpError
	}
	d.baseline.errors[s].add(e, limit)
}

func (d *Detector) measureByCalendar(p *point) {
	b, c := &d.baseline, &d.calendar
	c.errors.add(p.errorOf(p.x, clamp(p.x, c.usual.low, c.usual.high)))
	p.errors[calendarRow] = c.errors.ago(0)
	p.errors[calendarLevel] = c.errors.level(p.Binary)
	if d.trustsCalendar() {
		d.keepError(calendarRow, c.errors.ago(0))
		d.keepError(calendarLevel, p.lastingError(calendarLevel, c.errors.ago(0), c.errors.ago(1)))
		if p.isAmount {
			d.measureBelowQuietHours(p)
		}
	}
	explainedLevel := p.errors[calendarLevel]
	if math.Abs(c.usual.edge(p.errors[usualLevel])-b.level) < sameLevel*b.noise {
		explainedLevel = p.errors[usualLevel]
	}
	p.explain(p.errors[calendarRow], explainedLevel)
}

// measureBelowQuietHours shows the collapse of an amount. In a series that ranges widely, or has tall spikes, even a
// fall to 0 is small beside the other errors.
func (d *Detector) measureBelowQuietHours(p *point) {
	quiet := d.calendar.quiet
	shortfall := func(x float64) float64 { return p.errorOf(min(x, quiet), quiet) }
	p.errors[quietLevel] = shortfall(d.recentLevel)
	d.keepError(quietLevel, p.lastingError(quietLevel, shortfall(p.x), shortfall(d.recent.ago(1))))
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
	step := min(math.Abs(r.ago(0)-r.ago(1)), math.Abs(r.ago(2)-r.ago(3))) / jitterPerNoise
	usual := max(b.noise, b.jitter, p.least)
	step = min(step, 2*maxLearntError*usual)
	b.noiseSum += step
	// Two outliers that come close together make one large step, which must not move so short an average far.
	b.jitter += (min(step, maxLearntError/2*usual) - b.jitter) / jitterRows
	if b.jitter < 1/huge {
		b.jitter = 0 // Subnormal numbers are slow.
	}
	d.calendar.add(p, step)
	e := d.calendar.noiseError(b.jitter, b.noise, p.least)
	if e > 0 {
		// A series that is mostly flat has almost no noise, so a rise must be large beside the errors of its rows too.
		rowError := min(b.errors[usualRow].meanUnit(), b.errors[recentRow].meanUnit())
		e = clamp(b.jitter/rowError-1, 0, e)
	}
	p.errors[noiseRatio] = e
	d.keepError(noiseRatio, e)
}
