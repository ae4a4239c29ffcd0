package datafile

import (
	"math"
	"time"
)

// maxShift is more than any clock change.
const maxShift = 25 * 3600

// localClock turns clock readings in a zone into Unix seconds.
type localClock struct {
	zone *time.Location
	// Readings from start to end are far from any clock change, and have this offset and abbreviation.
	start, end, offset int64
	abbreviation       string
}

// unix converts wall. An abbreviation, if given, must be the zone's at that time, or ok is false.
// unclear is set if a clock change repeats or skips the reading, and no abbreviation settles it.
func (c *localClock) unix(wall int64, abbreviation string) (seconds int64, unclear, ok bool) {
	if wall >= c.start && wall < c.end {
		return wall - c.offset, false, abbreviation == "" || abbreviation == c.abbreviation
	}
	w := time.Unix(wall, 0).UTC()
	t := time.Date(w.Year(), w.Month(), w.Day(), w.Hour(), w.Minute(), w.Second(), 0, c.zone)
	c.remember(t)

	// The reading may belong to the offset before a nearby change, to the one after, to both or to neither.
	readings := map[int64]bool{}
	for _, shift := range []int64{-maxShift, maxShift} {
		name, offset := time.Unix(t.Unix()+shift, 0).In(c.zone).Zone()
		seconds = wall - int64(offset)
		if _, actual := time.Unix(seconds, 0).In(c.zone).Zone(); actual == offset {
			if name == abbreviation {
				return seconds, false, true
			}
			readings[seconds] = true
		}
	}
	return t.Unix(), len(readings) != 1, abbreviation == ""
}

func (c *localClock) remember(t time.Time) {
	name, offset := t.Zone()
	c.abbreviation, c.offset, c.start, c.end = name, int64(offset), math.MinInt64, math.MaxInt64
	start, end := t.ZoneBounds()
	if !start.IsZero() {
		c.start = start.Unix() + c.offset + maxShift
	}
	if !end.IsZero() {
		c.end = end.Unix() + c.offset - maxShift
	}
}
