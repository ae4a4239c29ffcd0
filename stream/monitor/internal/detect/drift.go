package detect

import "math"

const (
	// driftFloor is how far the usual level may move from its origin, in usual errors of the level. For normal rows it
	// is a little over 3 standard deviations.
	driftFloor = 6.0
	// originRows is the number of rows after which a series has an origin, if it is not a day old by then.
	originRows = 500
)

// origin is where a series' level was to begin with. The baseline and the calendar both follow a slow drift, so only
// this shows one.
//
// It is a range, which must hold any daily or weekly pattern. So it is set again to the range of all the hours when
// the series is a day old, when it is a week old, and when a change is accepted.
type origin struct {
	expectation
	// review is the time when it is next set again, or never.
	review int64
}

const never = math.MaxInt64

func (o *origin) moveTo(level float64) {
	o.expectation = expectation{}
	o.include(level, level, 0, 0)
}

func (d *Detector) reviewOrigin() {
	o := &d.origin
	if d.clock.now < o.review {
		return
	}
	o.moveTo(d.baseline.level)
	for i := range d.shifts {
		o.include(d.shifts[i].before.level, d.shifts[i].before.level, 0, 0)
	}
	for _, h := range d.calendar.hours {
		if h.index != 0 {
			o.include(h.low, h.high, 0, 0)
		}
	}
	o.review = never
	if weekOld := d.clock.first + week; d.clock.now < weekOld {
		o.review = weekOld
	}
}

// acceptOrigin makes a new level part of the origin.
func (d *Detector) acceptOrigin(level float64) {
	d.origin.include(level, level, 0, 0)
	d.origin.review = d.clock.now
}

func (d *Detector) watchDrift(p *point, out *Events) {
	b, o := &d.baseline, &d.origin
	if len(d.shifts) > 0 || b.rows < warmUpRows || p.SpikesOnly || p.CentreVaries {
		return
	}
	if !o.isKnown() {
		if d.rows >= originRows {
			o.moveTo(b.level)
		}
		return
	}
	// A drift makes the errors larger on its own side, so the unit is that of the other.
	threshold := p.Strictness * driftFloor * d.caution(p, usualLevel) * min(b.errors[usualLevel].unit[0], b.errors[usualLevel].unit[1])
	from := clamp(b.level, o.low, o.high)
	sign := signs[sideOf(b.level-from)]
	if min(sign*(b.level-from), sign*(d.recentLevel-from)) > threshold {
		d.beginShift(p, departure{cause: drifted, sign: sign, from: from, threshold: threshold, rows: len(d.recent.values)}, out)
	}
}
