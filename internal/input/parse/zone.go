package parse

import (
	"math"
	"time"
)

// maxClockChange, in seconds, is more than any zone has ever moved its clocks at once.
const maxClockChange = 25 * 3600

// A LocalClock turns clock readings in a zone into Unix seconds.
//
// Far from a clock change, that is one subtraction, so it remembers the stretch of readings around the last one in
// which the offset holds. Near a change, it tries the offsets from before and after. If exactly one of them gives an
// instant at which it is in force, the reading is clear. If both do, the change repeats the reading, and if neither
// does, it skips it.
type LocalClock struct {
	// Zone must be set before the first call, and not changed.
	Zone *time.Location
	// Readings from start to end are far from any clock change, and have this offset and abbreviation.
	start, end, offset int64
	abbreviation       string
}

// Unix converts wall, a reading from [Date.Wall]. An abbreviation, if given, must be the zone's at that time, or ok
// is false. The result is unclear if a clock change repeats or skips the reading, and no abbreviation settles it.
func (c *LocalClock) Unix(wall int64, abbreviation string) (seconds int64, unclear, ok bool) {
	if wall >= c.start && wall < c.end {
		return wall - c.offset, false, abbreviation == "" || abbreviation == c.abbreviation
	}
	w := time.Unix(wall, 0).UTC()
	t := time.Date(w.Year(), w.Month(), w.Day(), w.Hour(), w.Minute(), w.Second(), 0, c.Zone)
	c.remember(t)

	// The reading may belong to the offset before a nearby change, to the one after, to both or to neither.
	instants := map[int64]bool{}
	for _, shift := range []int64{-maxClockChange, maxClockChange} {
		name, offset := time.Unix(t.Unix()+shift, 0).In(c.Zone).Zone()
		seconds = wall - int64(offset)
		if _, actual := time.Unix(seconds, 0).In(c.Zone).Zone(); actual == offset {
			if name == abbreviation {
				return seconds, false, true
			}
			instants[seconds] = true
		}
	}
	return t.Unix(), len(instants) != 1, abbreviation == ""
}

// remember notes the stretch of readings that have the offset of t.
func (c *LocalClock) remember(t time.Time) {
	name, offset := t.Zone()
	c.abbreviation = name
	c.offset = int64(offset)
	c.start, c.end = math.MinInt64, math.MaxInt64
	start, end := t.ZoneBounds()
	if !start.IsZero() {
		c.start = start.Unix() + c.offset + maxClockChange
	}
	if !end.IsZero() {
		c.end = end.Unix() + c.offset - maxClockChange
	}
}
