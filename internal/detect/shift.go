package detect

import (
	"fmt"
	"math"
)

// excess is a reading of a gauge that has just passed its bar.
type excess struct {
	gauge  int
	v, bar float64
}

// watchShift reads the gauges of level and spread. The long ones change only at every few rows.
func (d *Detector) watchShift(p *point, out *Events) {
	var first excess
	armed := !d.WarmingUp()
	level := d.recent.short(p.Binary)
	d.days.add(p.Time, level[1])
	read := func(i int, v, floor float64, cool int64) {
		g := &d.gauges[i]
		if bar := g.bar(floor, p); g.read(v, bar, armed, cool) && first.bar == 0 {
			if veto > 0 && i < dailyGauge && d.days.known && level[0] <= d.days.high && level[1] >= d.days.low {
				return
			}
			first = excess{i, v, bar}
		}
	}
	for side, sign := range signs {
		v := sign * (level[side] - p.centre)
		if !p.Binary && sign*(p.x-p.centre) < v/2 { // A short window may have moved on before the level has.
			v = 0
		}
		if armed && v > shortFloor*p.noise && v < d.recent.step(d.rows, shortRows/2+1) { // It is only noise that has grown.
			v = 0
		}
		read(shortGauge+side, v, shortFloor*p.noise, calmRows)
	}
	if usual := &d.days; usual.known {
		floor := higher(dailyFloor*p.noise, dailyWidth*(usual.high-usual.low))
		read(dailyGauge, level[0]-usual.high, floor, calmRows)
		read(dailyGauge+1, usual.low-level[1], floor, calmRows)
	} else {
		d.gauges[dailyGauge].hot, d.gauges[dailyGauge+1].hot = 0, 0
	}
	if d.rows%shortRows == 0 && d.rows >= longRows {
		const cool = longRows / shortRows
		ring := d.recent.ring
		d.long = middle(ring[:], p.Binary)
		ratios := d.spreadRatios(p)
		for side, sign := range signs {
			read(longGauge+side, min(sign*(d.long-p.centre), 2*sign*(level[side]-p.centre)), longFloor*p.noise, cool)
		}
		read(spreadGauge, ratios[0], spreadFloor, 2*cool)
		read(spreadGauge+1, ratios[1], spreadFloor+1, 2*cool)
	}

	if first.bar == 0 && d.shift.open {
		first = d.further(p, level)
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
			d.beginShift(p, excess{spreadGauge, g.peak, min(g.bar(spreadFloor, p), g.peak)}, out)
		}
	}
}

func (d *Detector) beginShift(p *point, e excess, out *Events) {
	d.shift.begin(d.describeShift(p, e), out)
	d.cause, d.shiftRow, d.held = int64(e.gauge), d.rows, heldSpike{}
}

// reverses reports whether a gauge shows a sudden change of level other than the one that is open.
func (d *Detector) reverses(gauge int) bool {
	return gauge&^1 == shortGauge && (gauge&1 != int(d.cause&1) || d.cause >= spreadGauge)
}

// further returns an excess if a level that has shifted takes another step the same way.
func (d *Detector) further(p *point, level [2]float64) excess {
	side := int(d.cause & 1)
	if d.cause >= spreadGauge || d.rows-d.shiftRow < longRows || escalate == 0 {
		return excess{}
	}
	v, bar := signs[side]*(level[side]-d.long), d.gauges[shortGauge+side].bar(shortFloor*p.noise, p)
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
	if d.step = d.recent.step(d.rows, longRows); readings == 1 {
		d.usualStep = d.step
	}
	// Steps that are small beside the forecast's spread, or within the resolution, do not count.
	small, tiny := max(p.scale/2, 2*p.least), max(p.scale/8, 2*p.least)
	ratios := [2]float64{bounded(d.step / max(d.usualStep, small)), bounded(d.usualStep / max(d.step, tiny))}
	d.usualStep += (min(d.step, 4*max(d.usualStep, small)) - d.usualStep) / float64(min(readings, longRows))
	return ratios
}

func (d *Detector) describeShift(p *point, e excess) Alert {
	a := Alert{Time: p.Time, Kind: Shift, Score: severity(e.v, e.bar)}
	if e.gauge >= spreadGauge {
		// By now the change is about half of the long level's rows old.
		describeSpread(&a, bounded(d.recent.step(d.rows, longRows/2)/max(d.usualStep, 2*p.least)))
		return a
	}
	from, when := p.centre, ""
	switch {
	case e.gauge >= dailyGauge:
		from, when = (d.days.low+d.days.high)/2, " for this time of day"
	case d.shift.open && e.gauge&1 == int(d.cause&1):
		from = d.long
	}
	rows := int64(shortRows)
	if e.gauge&^1 == longGauge {
		rows = longRows
	}
	size, se := d.measure(p, from, rows, signs[e.gauge&1])
	before, after := p.valueAt(from-p.centre), p.valueAt(from-p.centre+size)
	a.Measure, a.Size, a.Probability = "level", after-before, phi(math.Abs(size)/se)
	a.Lower, a.Upper = p.valueAt(from-p.centre+size-z95*se)-before, p.valueAt(from-p.centre+size+z95*se)-before
	a.Message = fmt.Sprintf("has %s from its usual %s%s to about %s: a change of %s (95%% interval %s to %s).",
		[2]string{"risen", "fallen"}[e.gauge&1], Figure(before, a.Size), when, Figure(after, a.Size),
		Figure(a.Size, 0), Figure(a.Lower, 0), Figure(a.Upper, 0))
	return a
}

// measure returns how far the rows since the change are from a level, and the standard error of that.
func (d *Detector) measure(p *point, from float64, rows int64, sign float64) (size, se float64) {
	x := d.recent.last(nil, rows, d.rows)
	for i := range x {
		x[i] = sign * (x[i] - from)
	}
	if !p.Binary {
		x = sinceChange(x)
	}
	size = middle(x, p.Binary)
	for i := range x {
		x[i] = math.Abs(x[i] - size)
	}
	// The factors turn a median deviation into a standard one, and the error of a mean into that of a median.
	const deviation, efficiency = 1.48, 1.25
	noise := efficiency * max(p.scale, deviation*median(x)) / math.Sqrt(float64(len(x)))
	// Where rows are correlated the level wanders by more than that, and its highest peaks are some 3 SD out.
	return sign * size, max(noise, d.gauges[longGauge].peaks.second()/3, d.gauges[longGauge+1].peaks.second()/3)
}

func describeSpread(a *Alert, ratio float64) {
	// The standard error of the logarithm of the median of 31 steps, for normal rows.
	const se = 0.24
	a.Measure, a.Size, a.Probability = "spread", ratio, phi(math.Abs(math.Log(ratio))/se)
	a.Lower, a.Upper = ratio*math.Exp(-z95*se), ratio*math.Exp(z95*se)
	how := "noisier"
	if ratio < 1 {
		how = "steadier"
	}
	a.Message = fmt.Sprintf("has become %s: it varies %s times as much as usual (95%% interval %s to %s).",
		how, Figure(ratio, 0), Figure(a.Lower, 0), Figure(a.Upper, 0))
}
