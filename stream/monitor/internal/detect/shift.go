package detect

import "math"

const (
	// The floors of the short and the long level, in spreads. The daily level's is that of the long one.
	shortFloor = 2
	longFloor  = 1
	// The floors of a rise and of a fall in the spread are ratios. Chance alone more often gives a fall.
	widerFloor    = 2
	narrowerFloor = 3
)

// excess is a reading of a gauge that has just passed its bar. The zero value is none.
type excess struct {
	gauge  int
	v, bar float64
}

func (d *Detector) watchShift(p *point, out *Events) {
	var first excess
	p.level[0], p.level[1] = d.recent.short(p.Binary)
	d.days.add(p.Time, p.level[1])
	d.readShort(p, &first)
	d.readDaily(p, &first)
	if d.rows%shortRows == 0 && d.rows >= longRows {
		d.readLong(p, &first)
	}

	if first.bar == 0 && d.shift.open {
		first = d.further(p)
	} else if d.shift.open && !d.reverses(first.gauge) {
		return
	}
	switch {
	case first.bar > 0:
		d.beginShift(p, first, out)
	case d.shift.open && !d.shifted():
		d.shift.end(Shift, p.Time, out)
		// A wider spread can pass for a change of level at first.
		if g := &d.gauges[spreadGauge]; g.hot > 0 && d.rows-d.shiftRow < 2*longRows {
			d.beginShift(p, excess{spreadGauge, g.peak, min(g.bar(widerFloor, margin, p), g.peak)}, out)
		}
	}
}

// read gives a gauge its reading, and notes it in first if it is the first of this row to become hot.
func (d *Detector) read(p *point, gauge int, v, floor float64, cool int64, first *excess) {
	g := &d.gauges[gauge]
	bar := g.bar(floor, margin, p)
	if !g.read(v, bar, !d.WarmingUp(), cool) || first.bar > 0 {
		return
	}
	if gauge < dailyGauge && d.days.known && p.level[0] <= d.days.high && p.level[1] >= d.days.low {
		return // The level is usual for the time of day.
	}
	if int64(gauge) == dailyGauge+d.cause&1 && d.cause < spreadGauge && d.shiftRow > 0 && p.Time-d.shiftTime < day {
		return // The earlier days do not know of the last shift yet.
	}
	*first = excess{gauge, v, bar}
}

func (d *Detector) readShort(p *point, first *excess) {
	for side, sign := range &signs {
		v, floor := sign*(p.level[side]-p.centre), shortFloor*p.noise
		switch {
		case p.Binary:
		case sign*(p.x-p.centre) < v/2: // A short window may have moved on before the level has.
			v = 0
		case v > floor && !d.WarmingUp() && v < d.recent.step(d.rows, shortRows/2+1): // Only the noise has grown.
			v = 0
		}
		d.read(p, shortGauge+side, v, floor, shortRows, first)
	}
}

func (d *Detector) readDaily(p *point, first *excess) {
	usual := &d.days
	if !usual.known {
		d.gauges[dailyGauge].hot, d.gauges[dailyGauge+1].hot = 0, 0
		return
	}
	floor := higher(longFloor*p.noise, (usual.high-usual.low)/2)
	d.read(p, dailyGauge, p.level[0]-usual.high, floor, shortRows, first)
	d.read(p, dailyGauge+1, usual.low-p.level[1], floor, shortRows, first)
}

// readLong reads the gauges that change slowly enough to be read at every few rows.
func (d *Detector) readLong(p *point, first *excess) {
	const cool = longRows / shortRows
	d.long = d.recent.long(p.Binary)
	for side, sign := range signs { // The short level must bear out at least half of it.
		d.read(p, longGauge+side, min(sign*(d.long-p.centre), 2*sign*(p.level[side]-p.centre)), longFloor*p.noise, cool, first)
	}
	ratios := d.spreadRatios(p)
	d.read(p, spreadGauge, ratios[0], widerFloor, 2*cool, first)
	d.read(p, spreadGauge+1, ratios[1], narrowerFloor, 2*cool, first)
}

func (d *Detector) beginShift(p *point, e excess, out *Events) {
	d.shift.begin(d.describeShift(p, e), out)
	d.cause, d.shiftRow, d.shiftTime, d.held = int64(e.gauge), d.rows, p.Time, heldSpike{}
}

// reverses reports whether a gauge shows a sudden change of level other than the one that is open.
func (d *Detector) reverses(gauge int) bool {
	return gauge&^1 == shortGauge && (gauge&1 != int(d.cause&1) || d.cause >= spreadGauge)
}

// further returns an excess if a level that has shifted takes another step the same way.
func (d *Detector) further(p *point) excess {
	side := int(d.cause & 1)
	if d.cause >= spreadGauge || d.rows-d.shiftRow < longRows {
		return excess{}
	}
	v, bar := signs[side]*(p.level[side]-d.long), d.gauges[shortGauge+side].bar(shortFloor*p.noise, margin, p)
	if v > bar && d.gauges[shortGauge+side].hot > 0 {
		return excess{shortGauge + side, v, bar}
	}
	return excess{}
}

// shifted reports whether the open shift goes on.
func (d *Detector) shifted() bool {
	side := d.cause & 1
	return d.gauges[d.cause].hot > 0 || d.cause < spreadGauge && d.gauges[shortGauge+side].hot+d.gauges[longGauge+side].hot > 0
}

// spreadRatios returns how many times larger and smaller than usual the recent steps between rows are.
func (d *Detector) spreadRatios(p *point) [2]float64 {
	if p.Binary {
		return [2]float64{1, 1}
	}
	readings := (d.rows-longRows)/shortRows + 1
	d.step = d.recent.longStep(d.rows)
	if readings == 1 {
		d.usualStep = d.step
	}
	// Steps that are small beside the forecast's spread, or within the resolution, do not count.
	small, tiny := max(p.scale/2, 2*p.least), max(p.scale/8, 2*p.least)
	ratios := [2]float64{bounded(d.step / max(d.usualStep, small)), bounded(d.usualStep / max(d.step, tiny))}
	if ratios[0] > 1.5 { // An outlier spoils two steps but only one deviation, so that must have grown too.
		ratios[0] = min(ratios[0], math.Sqrt2*d.recent.deviation(d.long)/max(d.usualStep, small))
	}
	d.usualStep += (min(d.step, 4*max(d.usualStep, small)) - d.usualStep) / float64(min(readings, longRows))
	return ratios
}
