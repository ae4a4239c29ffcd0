package detect

import "math"

// expectedErrors is how many usual errors a row may be from its forecast and still be expected.
const expectedErrors = 3

// Expected returns the range in which a row is expected if it comes next. While a shift is open, it is the range that
// would hold without the shift. It changes nothing, and ok is false if there is no such range.
//
// The range is that of the forecasts, and not of the thresholds. Those for single rows grow to let routine outliers pass,
// and would then hide how far a shift has gone.
func (d *Detector) Expected(s *Settings, r Row) (low, high float64, ok bool) {
	if d.WarmingUp() || s.Binary {
		return 0, 0, false
	}
	p := point{Settings: s, Row: &r}
	axis := d.axis
	axis.place(&p, false)
	low, high = p.valueAt(d.expectedEdge(&p, -1)), p.valueAt(d.expectedEdge(&p, 1))
	return low, high, low <= high
}

// expectedEdge returns the end of the expected range on the axis, for a rise or for a fall. It takes the calendar's
// forecast where rows are judged by that, and otherwise the usual level.
func (d *Detector) expectedEdge(p *point, sign float64) float64 {
	b, c := &d.baseline, &d.calendar
	source, from := usualLevel, d.expectedBy(p, usualLevel, sign)
	byCalendar := d.trustsCalendar() && c.usual.isKnown() && c.hasPattern() && b.errors[calendarLevel].learnt >= warmUpRows
	if shift := d.firstLevelShift(); shift != nil {
		b = &shift.before
		from = shift.expected
		if shift.followsCalendar && c.usual.isKnown() {
			source = calendarLevel
		}
		if source == calendarLevel && sign != shift.sign {
			from = c.usual.edge(sign)
		}
	} else if byCalendar {
		source, from = calendarLevel, c.usual.edge(sign)
	}
	// A row differs from its forecast by the error of the level, which lone outliers do not inflate, and by the part of
	// its noise which that error does not hold already.
	noise := max(b.noise, p.least)
	levelError := max(b.errors[source].size[sideOf(sign)], levelPerNoise*noise)
	usualError := math.Hypot(levelError, noise*math.Sqrt(1-levelPerNoise*levelPerNoise))
	return p.positionOfError(sign*expectedErrors*usualError, from)
}

// positionOfError is the inverse of errorOf: it returns the position that has an error e from what was expected.
func (p *point) positionOfError(e, expected float64) float64 {
	if !p.isAmount || e > 0 {
		return bounded(expected + e)
	}
	if expected <= 0 {
		return 0
	}
	root := math.Sqrt(expected)
	fallenRoot := max(root+e/(2*root), 0)
	return fallenRoot * fallenRoot
}
