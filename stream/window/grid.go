package window

import "time"

// Time windows lie on a fixed grid: window k is [k*slide, k*slide+size), counted from 1970. The functions here
// convert between times and those indices.
//
// With a Zone, those bounds are readings of the zone's clocks, so a day may last 23 or 25 hours, and slides of whole
// weeks are counted from a Monday. Slides that divide an hour are the exception. A clock change moves their bounds
// onto one another, so they keep their true lengths, and the grid is only shifted to the zone's whole hours.

const (
	week = 7 * 24 * time.Hour
	// firstMonday is the time from the start of 1970, a Thursday, to its first Monday.
	firstMonday = 4 * 24 * time.Hour
)

// offsetDate is the date whose offset from UTC places the whole hours of a zone. It must never change, as saved
// windows would move.
var offsetDate = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)

func (spec *Spec) windowStart(k int64) int64 { return spec.timeAt(k * int64(spec.Slide)) }

func (spec *Spec) windowEnd(k int64) int64 {
	return spec.timeAt(k*int64(spec.Slide) + int64(spec.Size))
}

// lastWindowAt returns the last window that starts at or before t.
func (spec *Spec) lastWindowAt(t int64) int64 { return spec.lastBoundAt(t, 0) }

// firstWindowAt returns the first window that ends after t.
func (spec *Spec) firstWindowAt(t int64) int64 { return spec.lastBoundAt(t, spec.Size) + 1 }

// firstOpenWindow returns the first window that is still open when the series' time is now.
func (spec *Spec) firstOpenWindow(now int64) int64 {
	return spec.firstWindowAt(now - int64(spec.Grace))
}

// lastBoundAt returns the last window in which the point that is a given length after its start is at or before t.
func (spec *Spec) lastBoundAt(t int64, length time.Duration) int64 {
	slide := int64(spec.Slide)
	position := t - int64(length)
	k := position / slide
	if position%slide < 0 {
		k-- // Division rounds towards zero, and times before 1970 must round down.
	}
	if spec.Zone == nil {
		return k
	}
	// The answer for UTC is near, as no zone is a day away from it, and short slides are shifted by less than one.
	for spec.timeAt(k*slide+int64(length)) > t {
		k--
	}
	for spec.timeAt((k+1)*slide+int64(length)) <= t {
		k++
	}
	return k
}

// timeAt returns the time of a position on the grid. A later position never has an earlier time.
func (spec *Spec) timeAt(position int64) int64 {
	switch {
	case spec.Zone == nil:
		return position
	case time.Hour%spec.Slide == 0:
		return position - zoneOffset(offsetDate.In(spec.Zone))%int64(spec.Slide)
	case spec.Slide%week == 0:
		position += int64(firstMonday)
	}
	return firstTimeShowing(position, spec.Zone)
}

// firstTimeShowing returns the first time at which the clocks of a zone show a reading, or skip past it.
func firstTimeShowing(reading int64, zone *time.Location) int64 {
	// No zone changes its clocks twice in two days, so only these two offsets can apply.
	const margin = 24 * time.Hour
	before := time.Unix(0, reading).Add(-margin).In(zone)
	after := time.Unix(0, reading).Add(margin).In(zone)
	early, late := reading-zoneOffset(before), reading-zoneOffset(after)
	if early == late {
		return early
	}
	change, _ := after.ZoneBounds()
	if early < change.UnixNano() {
		return early
	}
	return max(late, change.UnixNano())
}

// zoneOffset returns how many nanoseconds the clocks of t's zone are ahead of UTC.
func zoneOffset(t time.Time) int64 {
	_, seconds := t.Zone()
	return int64(seconds) * int64(time.Second)
}
