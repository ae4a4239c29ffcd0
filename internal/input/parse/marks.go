package parse

import (
	"math"
	"strings"
)

// unreadableBits is a quiet NaN that no arithmetic gives.
const unreadableBits = 0x7ff8_0000_0bad_0bad

// Unreadable returns the NaN that stands for a value which is there but is no number. Where rows are of many kinds,
// only a monitor can tell whether that is a fault, as its filters may leave the row out.
func Unreadable() float64 { return math.Float64frombits(unreadableBits) }

// IsUnreadable tells [Unreadable] from the NaN of a missing value.
func IsUnreadable(x float64) bool { return math.Float64bits(x) == unreadableBits }

// A cumulative point of a histogram has no mean of its own, only running totals. The mean needs the point before it,
// which may have come in another partition or before a restart, so only the engine can work it out. A reader leaves
// the point's MeanColumn missing, and adds these columns, which are missing in all other rows. Their names are part of
// the stored format of the shuffle.
const (
	MeanColumn = "value"

	// HistogramColumn identifies the histogram, by a hash of its name and all its attributes.
	HistogramColumn = "__ballast_histogram"
	// StartColumn is the time from which the totals count.
	StartColumn = "__ballast_start"
	CountColumn = "__ballast_count"
	SumColumn   = "__ballast_sum"
)

// TotalsColumns lists the columns of a cumulative point.
var TotalsColumns = []string{HistogramColumn, StartColumn, CountColumn, SumColumn}

// missingMarks are what databases, spreadsheets, R, pandas and people write for no value, in lower case.
var missingMarks = func() map[string]bool {
	marks := map[string]bool{}
	for m := range strings.FieldsSeq(`na n/a n.a. <na> nan -nan +nan nat null (null) <null> none nil <nil> undefined missing \n - -- – — . ?
		#n/a #na #div/0! #value! #ref! #num! #name? #null!`) {
		marks[m] = true
	}
	return marks
}()

// IsMissingMark reports whether text is one of missingMarks, of which "undefined" is the longest.
func IsMissingMark(text []byte) bool {
	return len(text) <= len("undefined") && missingMarks[strings.ToLower(string(text))]
}
