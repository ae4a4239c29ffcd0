package detect

import (
	"math"
	"slices"
)

// maxPastEvents bounds a history.
const maxPastEvents = 24

const (
	// Spikes of a size are a trickle once trickleCount of them have come within trickleRows. Rows that
	// stand for an hour each need twice as many.
	trickleCount = 5
	trickleRows  = 4000
	// trickleMargin is how much larger than those a spike may be, and still be one of them.
	trickleMargin = 1.2
	// burstCount is the same as trickleCount, for spikes of several rows.
	burstCount = 3
	// maxCoincidence is the chance, over all of a series' events, that one is taken for a scheduled job by accident.
	maxCoincidence = 0.01
	// maxRepeats is the most earlier runs of a job that are looked for.
	maxRepeats = 4
	// likeRatio is the factor within which two events are alike, in size or in length.
	likeRatio = 2
)

// pastEvent is a spike or a shift that is over, whether it was announced or not.
type pastEvent struct {
	time, duration, row int64
	// size is negative for a fall.
	size float64
}

// history holds the latest events, the oldest first.
type history []pastEvent

func (h *history) add(e pastEvent) {
	if len(*h) == maxPastEvents {
		*h = slices.Delete(*h, 0, 1)
	}
	*h = append(*h, e)
}

// countLately counts the spikes of the last trickleRows that lasted at least a time, and were at least a size.
func (d *Detector) countLately(duration, size float64) (n int) {
	for _, e := range d.pastSpikes {
		if e.row >= d.rows-trickleRows && float64(e.duration) >= duration && e.size/size >= 1 {
			n++
		}
	}
	return n
}

// isTrickle reports whether spikes of about a size, or larger, have lately been common.
func (d *Detector) isTrickle(size float64) bool {
	needed := trickleCount
	if d.clock.isHourly() {
		needed *= 2
	}
	margin := trickleMargin
	if d.outliers.open {
		margin = likeRatio // The contamination alert already tells of such rows.
	}
	return d.countLately(math.Inf(-1), size/margin) >= needed
}

// isBursty reports whether spikes of several rows, and of at least half a size, have lately been common.
func (d *Detector) isBursty(size float64) bool {
	return d.countLately(1.5*d.clock.step, size/likeRatio) >= burstCount
}

// scheduled is history.scheduled for a spike or a shift. A job of a few rows is sometimes one and sometimes the other.
func (d *Detector) scheduled(t int64, size float64) (duration int64, ok bool) {
	if duration, ok := d.pastShifts.scheduled(t, size, &d.clock); ok {
		return duration, true
	}
	return slices.Concat(d.pastSpikes, d.pastShifts).scheduled(t, size, &d.clock)
}

// scheduled reports whether an event is a job that runs each hour, day or week, and if so how long it has taken.
//
// It is one if events at least half its size began one period before it, two periods before, and so on, so closely
// that chance would hardly do it. The more such events the series has had at other times, the more runs that takes. So
// a series' only job is known at its second or third run, while faults at random times are never taken for one.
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
		// A job may be an hour off after a change of the clocks, and no time is known more closely than the rows come.
		offset, maxOffset := c.step/2, float64(min(period/8, 3*hour/2))
		duration = 0
		for repeats := int64(1); repeats <= maxRepeats; repeats++ {
			run, distance := alike.nearest(t - repeats*period)
			offset = max(offset, distance)
			if offset > maxOffset {
				break
			}
			duration = max(duration, run.duration)
			if math.Pow(2*offset*rate, float64(repeats)) < maxCoincidence/count {
				return duration, true
			}
		}
	}
	return 0, false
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
