package detect

import (
	"math"
	"slices"
)

const (
	// maxCoincidence is the greatest chance that an event comes so close to earlier ones by accident, and is still taken
	// for a job. It is divided by the number of such events.
	maxCoincidence = 0.003
	// maxPeriods is the most earlier periods in which a job's runs are looked for.
	maxPeriods = 7
)

// scheduled is history.scheduled for a spike or a shift. A job of a few rows is sometimes one and sometimes the other.
func (d *Detector) scheduled(t int64, size float64) (duration int64, ok bool) {
	if duration, ok := d.pastShifts.scheduled(t, size, &d.clock); ok {
		return duration, true
	}
	return slices.Concat(d.pastSpikes, d.pastShifts).scheduled(t, size, &d.clock)
}

// scheduled reports whether an event is a job that runs each hour, day or week, and if so how long it has taken.
//
// It is one if events at least half its size began whole periods before it, so often and so closely that chance would
// hardly do it. The more such events the series has had at other times, the more runs that takes. So a series' only job
// is known at its second or third run, and may skip the weekend, while faults at random times are not taken for one.
func (h history) scheduled(t int64, size float64, c *clock) (duration int64, ok bool) {
	alike := slices.DeleteFunc(slices.Clone(h), func(e pastEvent) bool { return !(e.size/size > 1.0/likeRatio) })
	if len(alike) == 0 {
		return 0, false
	}
	from := c.first
	if len(h) >= maxPastEvents {
		from = h[0].time
	}
	count := float64(len(alike))
	rate := count / max(float64(t-from), 1)
	for _, period := range [...]int64{hour, day, week} {
		// A job may be an hour off after a change of the clocks.
		maxOffset := min(period/8, 3*hour/2)
		periods := int(min((t-from+maxOffset)/period, maxPeriods))
		var offsets []float64
		duration = 0
		for back := range int64(periods) {
			run, offset := alike.nearest(t - (back+1)*period)
			if offset <= float64(maxOffset) {
				offsets = append(offsets, max(offset, c.step/2)) // No time is known more closely than the rows come.
				duration = max(duration, run.duration)
			}
		}
		if coincidence(offsets, periods, rate) < maxCoincidence/count {
			return duration, true
		}
	}
	return 0, false
}

// coincidence returns about the chance that events, which come at random at a rate, are as close to some of a number of
// given times as the offsets say. It sorts the offsets.
//
// A single run counts only if there has been no other period to look in. Otherwise a fault that came back at about
// the same time on the next day would be a job.
func coincidence(offsets []float64, times int, rate float64) float64 {
	slices.Sort(offsets)
	least, ways := 1.0, 1.0
	for i, offset := range offsets {
		runs := i + 1
		ways *= float64(times-i) / float64(runs)
		if runs > 1 || times == 1 {
			least = min(least, ways*math.Pow(2*offset*rate, float64(runs)))
		}
	}
	return least
}

// nearest returns the event that began nearest to a time, and how near.
func (h history) nearest(t int64) (nearest pastEvent, distance float64) {
	distance = math.Inf(1)
	for _, e := range h {
		if d := math.Abs(float64(e.time - t)); d < distance {
			nearest, distance = e, d
		}
	}
	return nearest, distance
}
