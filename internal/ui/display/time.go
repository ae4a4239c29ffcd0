package display

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Clock writes the times of snapshots and alerts, in UTC.
type Clock struct {
	// RowNumbers says that the rows came from a file with no time column. Row N then has the time of N seconds after
	// 1970, and is shown as N.
	RowNumbers bool
}

// Cell writes a time for a column of a table, to the millisecond.
func (c Clock) Cell(t time.Time) string {
	if c.RowNumbers {
		return strconv.FormatInt(t.Unix(), 10)
	}
	return t.UTC().Format(time.DateTime + ".999")
}

// Phrase writes a time for use in a sentence, to the second.
func (c Clock) Phrase(t time.Time) string {
	if c.RowNumbers {
		return "row " + c.Cell(t)
	}
	return t.UTC().Format(time.DateTime)
}

// Elapsed writes the difference of two times, rounded.
func (c Clock) Elapsed(d time.Duration) string {
	switch {
	case c.RowNumbers:
		return fmt.Sprintf("%.0f rows", d.Seconds())
	case d < time.Second:
		return d.Round(time.Millisecond).String()
	}
	return Duration(d.Round(time.Second))
}

// Duration writes 24h where Go writes 24h0m0s.
func Duration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
