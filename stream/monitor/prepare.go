package monitor

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/window"
)

// prepareRows returns all the window's rows as they are to be described: in order, and as rates if the monitor asks for
// those, with a note on any that are in doubt. It may reorder j.Rows.
func (j *job) prepareRows(seed uint64) (_ window.Rows, note string) {
	m := j.series.monitor
	if m.fitsRates() {
		return rates(j.Rows, j.Lookback, len(m.Value))
	}
	if m.hasTimeWindows() {
		shuffleEqualTimes(j.Rows, seed)
	}
	return j.Rows, ""
}

// supportedRows returns, in their order, the rows whose values the model can fit, and a note on the others. If there
// are others, the result is a copy.
//
// Intake has checked the values. But it has not checked their rates, and restored rows may have been checked against
// another model.
func (m *monitor) supportedRows(rows window.Rows) (_ window.Rows, note string) {
	if m.fitter.support == posterior.Reals {
		return rows, ""
	}
	check := func(i int) error { return m.fitter.checkAll(rows.Row(i)[:len(m.Value)]) }
	var lastErr error
	for i := rows.Len() - 1; i >= 0 && lastErr == nil; i-- {
		lastErr = check(i)
	}
	if lastErr == nil {
		return rows, ""
	}
	kept := window.Rows{Width: rows.Width}
	for i, t := range rows.Times {
		if check(i) == nil {
			kept.Append(t, rows.Row(i))
		}
	}
	return kept, fmt.Sprintf("%d of %d values were set aside: %v", rows.Len()-kept.Len(), rows.Len(), lastErr)
}

// shuffleEqualTimes shuffles each group of rows that share a time. A time window has them sorted by value, and left
// so they would look autocorrelated, which would widen the intervals.
func shuffleEqualTimes(rows window.Rows, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	groupStart := 0
	for i, t := range rows.Times {
		if t != rows.Times[groupStart] {
			groupStart = i
		} else if i > groupStart {
			rows.Swap(i, groupStart+random.IntN(i-groupStart+1))
		}
	}
}

// moveStrayRowFromEnd swaps the last two rows if the last one's time is further from the one before it than all the
// other rows span.
//
// It is for row windows with a trend. Those hold rows in order of arrival, whatever their times, and report the
// intercept and the quantiles at the last row. One wrong clock there would extend the trend by years.
func moveStrayRowFromEnd(rows window.Rows) {
	last := rows.Len() - 1
	if last < rowsPerTerm {
		return
	}
	distance := func(i, k int) float64 { return math.Abs(float64(rows.Times[i]) - float64(rows.Times[k])) }
	// The first row's time may be wrong too, so the span is also measured from the second.
	span := min(distance(last-1, 0), distance(last-1, 1))
	if distance(last, last-1) > span {
		rows.Swap(last, last-1)
	}
}
