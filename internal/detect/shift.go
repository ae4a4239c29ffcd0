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
		read(shortGauge+side, v, shortFloor*p.scale, calmRows)
	}
	if usual := &d.days; usual.known {
		floor := max(dailyFloor*p.scale, dailyWidth*(usual.high-usual.low))
		read(dailyGauge, level[0]-usual.high, floor, calmRows)
		read(dailyGauge+1, usual.low-level[1], floor, calmRows)
	} else {
		d.gauges[dailyGauge].hot, d.gauges[dailyGauge+1].hot = 0, 0
	}
	if d.rows%shortRows == 0 && d.rows >= longRows {
		const cool = longRows / shortRows
		ring := d.recent.ring
		d.long = middle(ring[:], p.Binary)
		ratio := d.spreadRatio(p)
		for side, sign := range signs {
			read(longGauge+side, min(sign*(d.long-p.centre), 2*sign*(level[side]-p.centre)), longFloor*p.scale, cool)
		}
		read(spreadGauge, ratio, spreadFloor, cool)
		read(spreadGauge+1, 1/ratio, spreadFloor+1, cool)
	}

	if first.bar == 0 && d.shift.open {
		first = d.further(p, level)
	} else if d.shift.open && !d.reverses(first.gauge) {
		return
	}
	switch {
	case first.bar > 0:
		d.cause, d.held = int64(first.gauge), heldSpike{}
		d.shiftRow = d.rows
		d.shift.begin(d.describeShift(p, first), out)
	case d.shift.open && !d.shifted():
		d.shift.end(Shift, p.Time, out)
	}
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
	v, bar := signs[side]*(level[side]-d.long), d.gauges[shortGauge+side].bar(shortFloor*p.scale, p)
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

// spreadRatio compares the recent steps between rows with the usual ones, which it then updates.
func (d *Detector) spreadRatio(p *point) float64 {
	if p.Binary {
		return 1
	}
	// Steps that are small beside the forecast's spread or the resolution hardly count.
	step := math.Log(max(d.recent.step(d.rows), p.scale/sfloor, 2*p.least))
	readings := (d.rows-longRows)/shortRows + 1
	if readings == 1 {
		d.usualStep = step
	}
	ratio := math.Exp(min(max(step-d.usualStep, -100), 100))
	d.usualStep += (step - d.usualStep) / float64(min(readings, longRows))
	return ratio
}

func (d *Detector) describeShift(p *point, e excess) Alert {
	a := Alert{Time: p.Time, Kind: Shift, Score: severity(e.v, e.bar)}
	if e.gauge >= spreadGauge {
		describeSpread(&a, math.Pow(e.v, signs[e.gauge&1]))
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
	// The standard error of the logarithm of the median step, for normal rows.
	const se = 0.165
	a.Measure, a.Size, a.Probability = "spread", ratio, phi(math.Abs(math.Log(ratio))/se)
	a.Lower, a.Upper = ratio*math.Exp(-z95*se), ratio*math.Exp(z95*se)
	how := "noisier"
	if ratio < 1 {
		how = "steadier"
	}
	a.Message = fmt.Sprintf("has become %s: it varies %s times as much as usual (95%% interval %s to %s).",
		how, Figure(ratio, 0), Figure(a.Lower, 0), Figure(a.Upper, 0))
}
