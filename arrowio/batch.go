package arrowio

import (
	"time"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// NoTime stands in Batch.Times for a row whose time is null or unreadable.
const NoTime = parse.NoTime

// Columns names what to read from a message or a file. A name may stand in several lists.
type Columns struct {
	// Time is the column that holds event time, or "" for none.
	Time string
	// TimeUnit is the unit of a numeric time column. Zero infers it where that is unambiguous.
	TimeUnit time.Duration
	// Zone is the zone of times that carry none. Nil means UTC.
	Zone *time.Location
	// Numbers must be numeric, and are read into Batch.Numbers.
	Numbers []string
	// Labels are read as text into Batch.Labels, whatever their type.
	Labels []string
	// Either are read into Batch.Numbers if numeric and into Batch.Labels if not.
	Either []string
	// AllowAbsent reads a column that the Arrow data lacks as all null. Otherwise that is an error.
	AllowAbsent bool
}

// Batch is rows by column. It shares no memory with the message that it came from.
type Batch struct {
	// Rows is the length of every column.
	Rows int
	// Times holds Unix nanoseconds, or is nil if no time column was asked for.
	Times []int64
	// Numbers holds NaN for a null.
	Numbers map[string][]float64
	// Labels holds "" for a null.
	Labels map[string][]string
}

// Take returns a new batch of the given rows, in the given order. A row may be given twice.
func (b *Batch) Take(rows []int) *Batch {
	out := newBatch(len(rows))
	if b.Times != nil {
		out.Times = take(b.Times, rows)
	}
	for name, values := range b.Numbers {
		out.Numbers[name] = take(values, rows)
	}
	for name, values := range b.Labels {
		out.Labels[name] = take(values, rows)
	}
	return out
}

func newBatch(rows int) *Batch {
	return &Batch{Rows: rows, Numbers: map[string][]float64{}, Labels: map[string][]string{}}
}

func take[T any](values []T, rows []int) []T {
	out := make([]T, len(rows))
	for i, row := range rows {
		out[i] = values[row]
	}
	return out
}

// ParseEpochTime returns the Unix nanoseconds of a decimal count of units since 1970, with no
// rounding error. If unit is zero, it is the one of seconds, milliseconds, microseconds and
// nanoseconds that gives a time from 1980 to 2261. It returns NoTime where none does, for other
// text, and for a time outside the years 1678 to 2261.
func ParseEpochTime(text string, unit time.Duration) int64 { return parse.EpochText(text, unit) }
