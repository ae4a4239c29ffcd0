// Package window decides which rows of one series are in which window, and when each window closes.
// It does no I/O and reads no clock: times are Unix nanoseconds, and are passed in.
package window

import "time"

// Spec describes a series' windows: time windows if Size is set, and row windows if SizeRows is. The slide is
// positive and no longer than the size, and no duration is over 50 years.
type Spec struct {
	Size, Slide, Grace  time.Duration
	SizeRows, SlideRows int
	// Width is the number of values in a row.
	Width int
	// Lookback hands each window the row before it too, for differences.
	Lookback bool
}

// Window is a closed window. It holds at least one row.
type Window struct {
	// Start and End bound a time window as [Start, End). In a row window they are the earliest and latest time.
	Start, End int64
	// Index is Start over the slide or, for a row window, the number of rows that the series has had.
	Index int64
	// Rows are in order of time and then values or, in a row window, of arrival. They are only lent.
	Rows Rows
	// Lookback counts the leading Rows that come before the window: 0 or 1.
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
	// floor is the rank below which rows have been dropped. A row's rank is its time or, in row windows,
	// the number of rows before it.
	floor    int64
	timeline *timeline  // nil for row windows
	saved    *savedRows // nil until the first checkpoint
	// newRowCount counts the last rows, which the journal has yet to get.
	newRowCount int
}

// New returns an empty series. It keeps spec, which many series may share.
func New(spec *Spec) *Series {
	s := &Series{spec: spec, rows: Rows{Width: spec.Width}}
	if spec.SizeRows == 0 {
		s.timeline, s.floor = &timeline{}, -maxTime
	}
	return s
}

// Add takes one row, copying its values, and calls emit for each window that then closes, oldest first.
// Without room, a row that would make Load grow is refused, but its time still counts: closing makes room.
func (s *Series) Add(t int64, values []float64, room bool, emit func(Window)) Verdict {
	if s.timeline != nil {
		return s.addToTimeWindows(t, values, room, emit)
	}
	return s.addToRowWindows(t, values, room, emit)
}

// AddRun is a quicker Add, with room, for as many of the first rows as need only be kept. It returns their number.
// The next row may close a window or be out of step, and is for Add.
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

// Rows lends the rows that the series holds.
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

// lookback is the number of rows to go back from the one at index i.
func (s *Series) lookback(i int) int {
	if s.spec.Lookback && i > 0 {
		return 1
	}
	return 0
}
