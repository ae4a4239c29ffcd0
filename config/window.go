package config

import (
	"cmp"
	"fmt"
	"regexp"
	"time"
)

// Window is a time window if Size is set, and a row window if SizeRows is.
type Window struct {
	Size time.Duration `key:"size,rows=SizeRows"`
	// Slide is the step from one window to the next.
	Slide time.Duration `key:"slide,rows=SlideRows"`
	// Grace is how long past its end a time window waits for rows that are out of order.
	Grace time.Duration `key:"grace"`
	// Idle is how long a series may be silent, by the wall clock, before its ended windows close.
	Idle time.Duration `key:"idle"`
	// Align is AlignLocal for windows that follow the days and weeks of Input.TimeZone. Otherwise it is "utc" or empty.
	Align string `key:"align"`

	// SizeRows and SlideRows are set instead of Size and Slide when those keys are given in rows.
	SizeRows, SlideRows int
}

// AlignLocal is a value of Window.Align.
const AlignLocal = "local"

const alignUTC = "utc"

const (
	// maxOverlap bounds the snapshots that one row can cause.
	maxOverlap = 1_000_000
	// maxDuration keeps sums of times and durations far from overflow.
	maxDuration = 50 * 365 * 24 * time.Hour
)

func (*Window) shorthand() string { return "size" }

func (w *Window) setDefaults() {
	w.Idle = time.Minute
}

func (w *Window) derive() {
	if w.Slide == 0 && w.SlideRows == 0 {
		w.Slide, w.SlideRows = w.Size, w.SizeRows
	}
}

func (w *Window) check() *Error {
	const leavesGaps = "is longer than the size, so some rows would be in no window"
	switch {
	case w.Idle <= 0:
		return faultf("idle", "must be more than zero")
	case w.SizeRows > 0:
		return firstFault(
			require(w.Slide == 0, "slide", "is a time but the size is in rows; give both in rows, such as 100 rows"),
			require(w.SlideRows <= w.SizeRows, "slide", leavesGaps),
			require(w.Grace == 0, "grace", "is for time windows; a row window takes rows as they come, so leave it out"),
			require(w.Align == "" || w.Align == alignUTC, "align", "is for time windows; a row window starts at no time of day, so leave it out"),
		)
	case w.Size > 0:
		return firstFault(
			require(w.SlideRows == 0, "slide", "is in rows but the size is a time; give both as times, such as 30s"),
			require(w.Slide <= w.Size, "slide", leavesGaps),
			require(w.Size/max(w.Slide, 1) <= maxOverlap, "slide", "would put each row in over %d windows; lengthen it", maxOverlap),
			require(w.Size <= maxDuration, "size", "is over 50 years; to fit a whole file use the fit command"),
			require(w.Grace <= maxDuration, "grace", "is over 50 years"),
			require(w.Idle <= maxDuration, "idle", "is over 50 years"),
			w.checkAlign(),
		)
	}
	return faultf("size", "is needed, such as window: {size: 10m} or window: {size: 1000 rows}")
}

func (w *Window) checkAlign() *Error {
	const day = 24 * time.Hour
	fitsDays := w.Slide%day == 0 || day%max(w.Slide, 1) == 0
	return firstFault(
		oneOf("align", cmp.Or(w.Align, alignUTC), alignUTC, AlignLocal),
		require(w.Align != AlignLocal || fitsDays, "align",
			"windows that start every %v cannot keep to local days; use a slide that divides a day, or is whole days", w.Slide),
	)
}

var rowCount = regexp.MustCompile(`(?i)^([-+]?[0-9][0-9_,.e]*)\s*rows?$`)

// parseDurationOrRows reads a length of time or a number of rows.
func parseDurationOrRows(s string) (d time.Duration, rows int, err error) {
	if m := rowCount.FindStringSubmatch(s); m != nil {
		rows, err = parseInt(m[1])
		if err == nil && rows < 1 {
			err = fmt.Errorf("%q must be at least 1 row", s)
		}
		return 0, rows, err
	}
	if x, err := parseFloat(s); err == nil && x != 0 {
		return 0, 0, fmt.Errorf("%[1]s has no unit: %[1]ss or %[1]s rows?", s)
	}
	d, err = parseDuration(s)
	if err != nil {
		return 0, 0, fmt.Errorf("%w, or a count such as 1000 rows", err)
	}
	if d == 0 {
		return 0, 0, fmt.Errorf("%q must be more than zero", s)
	}
	return d, 0, nil
}
