package detect

import (
	"slices"
	"time"
)

const (
	day = int64(24 * time.Hour)
	// maxHours is a week, and the hour on either side of it.
	maxHours = 7*24 + 2
	// minDays is the number of days that show what is usual at a time of day.
	minDays = 2
)

// hour is the range of the level in one hour, counted from 1970.
type hour struct {
	index     int64
	low, high float64
	// extreme is how far out its furthest row was, if that was past the floor of a spike.
	extreme float64
}

// days knows where the level has been at this time of day in the last week. It takes in the hour before and the
// hour after, so a pattern may move with a change of the clocks, in any zone.
type days struct {
	// hours ends with the current one.
	hours              []hour
	known              bool
	low, high, extreme float64
}

func (d *days) add(t int64, level float64) {
	index := hourOf(t)
	if n := len(d.hours); n == 0 || d.hours[n-1].index != index {
		d.turnTo(hour{index: index, low: level, high: level})
	}
	d.hours[len(d.hours)-1].add(level)
}

func hourOf(t int64) int64 { return t / int64(time.Hour) }

func (h *hour) add(level float64) {
	if level < h.low {
		h.low = level
	} else if level > h.high {
		h.high = level
	}
}

// note records a row of the current hour that is far out.
func (d *days) note(distance float64) {
	if n := len(d.hours); n > 0 {
		d.hours[n-1].extreme = max(d.hours[n-1].extreme, distance)
	}
}

func (d *days) turnTo(now hour) {
	if i := slices.IndexFunc(d.hours, func(h hour) bool { return h.index == now.index }); i >= 0 {
		now = d.hours[i]
		d.hours = slices.Delete(d.hours, i, i+1)
	} else if len(d.hours) >= maxHours {
		d.hours = slices.Delete(d.hours, 0, 1)
	}
	d.hours = append(d.hours, now)
	d.recall()
}

// recall sets the usual range for the current hour.
func (d *days) recall() {
	var extremes peaks
	seen := 0
	d.low, d.high = huge, -huge
	for _, h := range d.hours {
		age := d.hours[len(d.hours)-1].index - h.index
		if age < 23 || age >= maxHours || (age+1)%24 > 2 {
			continue
		}
		extremes.add(h.extreme)
		d.low, d.high = min(d.low, h.low), max(d.high, h.high)
		if age%24 == 0 {
			seen++
		}
	}
	d.known, d.extreme = seen >= minDays, extremes.second()
}
