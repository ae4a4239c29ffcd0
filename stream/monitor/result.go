package monitor

import (
	"fmt"

	"github.com/ballast-stream/ballast/arrowio"
)

// Result is what one call to the engine gave.
type Result struct {
	// Snapshots are in the order in which their windows closed.
	Snapshots []*arrowio.Snapshot
	Rejected  []Rejection
	// Counts has an entry for each monitor, in the configuration's order. CloseIdle gives none.
	Counts []Counts
}

// The values of Rejection.Reason.
const (
	ReasonLate      = "late"
	ReasonMalformed = "malformed"
	ReasonSupport   = "outside_support"
	ReasonLimit     = "limit"
)

// Rejection is the rows of a batch that one monitor refused for one cause.
type Rejection struct {
	Monitor string
	Reason  string
	// Detail gives the cause, for the first of the rows, and the remedy.
	Detail string
	// Rows are indices into the batch, in order.
	Rows []int
}

// Counts says what one monitor did with the rows of a batch. Used, Filtered, Missing and Rejected add up to all of them.
type Counts struct {
	Monitor string
	// Used rows went into windows. Filtered ones were left out by where or except. Missing ones have a null or NaN.
	Used, Filtered, Missing, Rejected int
	// Trailing, which only Flush and Drain set, counts the used rows that came after their series' last row window.
	Trailing int
}

// addCounts adds one monitor's counts and rejections to the result.
func (r *Result) addCounts(reader *rowReader) {
	r.Counts = append(r.Counts, reader.counts)
	for _, rejection := range reader.rejected {
		if len(rejection.Rows) > 0 {
			r.Rejected = append(r.Rejected, rejection)
		}
	}
}

// cause is why a row was rejected. Several causes share a Reason, and each has its own Detail.
type cause int

// A monitor's rejections are listed in this order.
const (
	arrivedLate cause = iota
	timeMissing
	timeOutOfRange
	notANumber
	outsideSupport
	keyTooLong
	tooManySeries
	tooManyRows
	tooFarAhead
	tooManyHistograms
	numCauses
)

var causes = [numCauses]struct{ reason, detail string }{
	arrivedLate:       {ReasonLate, "every window of the row had closed; if rows come out of order, lengthen window.grace"},
	timeMissing:       {ReasonMalformed, "the time is empty or unreadable; check input.time and input.time_unit"},
	timeOutOfRange:    {ReasonMalformed, "the time is not in the years 1824 to 2115; check input.time_unit"},
	notANumber:        {reason: ReasonMalformed}, // The detail names the column.
	outsideSupport:    {reason: ReasonSupport},   // The detail quotes the value, so rowReader.read writes it.
	keyTooLong:        {ReasonLimit, fmt.Sprintf("the series' name is over %d bytes; check input.series", maxKeyBytes)},
	tooManySeries:     {ReasonLimit, "there are too many series; check input.series, or raise limits.series"},
	tooManyRows:       {ReasonLimit, "too many rows are buffered; shorten the windows, or raise limits.buffered_rows"},
	tooManyHistograms: {ReasonLimit, fmt.Sprintf("the series has over %d cumulative histograms; add more of their attributes to input.series", maxHistograms)},
	tooFarAhead:       {ReasonLimit, "too many rows are far ahead of the rest of their series; correct the clock of their sender"},
}
