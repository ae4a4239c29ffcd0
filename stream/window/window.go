// Package window decides which rows of one series are in which window, and when each window closes. It does no I/O
// and reads no clock: times are Unix nanoseconds, and are passed in.
//
// A [Series] holds each row once, however many windows overlap it. A row window closes by count. A time window
// closes when the series' own time passes its end plus the grace; the comment on the clock type explains how that
// time is worked out from rows whose timestamps may be wrong. [Series.Checkpoint] and [Restore] carry a series
// across a restart.
package window

import "time"

// Spec describes a series' windows: time windows if Size is set, and row windows if SizeRows is. The slide is
// positive and no longer than the size, and no duration is over 50 years.
type Spec struct {
	Size, Slide, Grace  time.Duration
	SizeRows, SlideRows int
	// Width is the number of values in a row.
	Width int
	// Lookback also hands each window the row before it, which a rate needs for its first difference.
	Lookback bool
	// History is the most rows that Lookback hands over, if that is to be more than one.
	History int
	// Zone, unless it is nil, aligns time windows to that zone's days, and to weeks that start on Monday.
	Zone *time.Location
}

// Window is a closed window. It holds at least one row.
type Window struct {
	// Start and End bound a time window as [Start, End). In a row window they are the earliest and latest time.
	Start, End int64
	// Index identifies the window within its series. It is the number of slides since 1970 or, for a row window, the
	// number of rows that the series has had.
	Index int64
	// Rows are sorted by time and then by values or, in a row window, are in order of arrival. They share memory
	// with the series, so clone them to keep them after the emit function returns.
	Rows Rows
	// Lookback counts the leading Rows that come before the window.
	Lookback int
}

// Verdict is what became of a row.
type Verdict int

// A row is kept, or refused for one of these reasons.
const (
	Kept       Verdict = iota
	Late               // all its windows have closed
	NoRoom             // the caller had no room for it
	Ahead              // the series already holds too many rows from a clock that runs ahead
	OutOfRange         // its time is not in the years 1824 to 2115
)

// Series holds the rows of one series' open windows, each once. It is not safe for concurrent use.
type Series struct {
	spec *Spec
	rows Rows
	// floor is the rank below which rows have been dropped. In time windows a row's rank is its time. In row
	// windows it is the number of rows that came before it.
	floor    int64
	timeline *timeline  // nil for row windows
	saved    *savedRows // nil until the first checkpoint
	// newRowCount is how many of the last rows are in neither a saved chunk nor saved.tail.
	newRowCount int
}

// New returns an empty series. It keeps spec, which many series may share.
func New(spec *Spec) *Series {
	s := &Series{spec: spec, rows: Rows{Width: spec.Width}}
	if spec.SizeRows == 0 {
		s.timeline = &timeline{}
		s.floor = -maxTime
	}
	return s
}

// Add takes one row, copying its values, and calls emit for each window that then closes, oldest first.
//
// If room is false, a row that would make Load grow is refused. Its time still moves the series' time, because
// closing windows is the only way to make room again.
func (s *Series) Add(t int64, values []float64, room bool, emit func(Window)) Verdict {
	if s.timeline != nil {
		return s.addToTimeWindows(t, values, room, emit)
	}
	return s.addToRowWindows(t, values, room, emit)
}

// AddRun is a quicker Add for the usual case. It keeps the leading rows that close no window and whose times are
// ordinary steps, and returns their number. The caller must have room for all the rows, and must pass the first row
// that was not taken to Add.
func (s *Series) AddRun(rows Rows) (n int) {
	if s.timeline != nil {
		n = s.timeline.observeRun(rows.Times, s.floor, s.spec)
	} else {
		n = min(rows.Len(), s.spec.SlideRows-s.Trailing()-1)
	}
	s.rows.extend(rows.Slice(0, n))
	s.newRowCount += n
	return n
}

// Rows returns the rows that the series holds. They share memory with it, and are valid until it next changes.
func (s *Series) Rows() Rows { return s.rows }

// Load is the number of rows that the series needs room for. A full row window keeps its room as it slides.
func (s *Series) Load() int {
	if s.timeline != nil {
		return len(s.rows.Times)
	}
	return int(min(s.totalRows(), int64(s.spec.SizeRows)))
}

func (s *Series) keep(t int64, values []float64) {
	s.rows.Append(t, values)
	s.newRowCount++
}

// lookback returns how many earlier rows go with a window whose first row is at index i.
func (s *Series) lookback(i int) int {
	if s.spec.Lookback {
		return min(i, max(s.spec.History, 1))
	}
	return 0
}
