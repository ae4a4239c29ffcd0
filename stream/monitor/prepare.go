package monitor

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/window"
)

// prepareRows returns the rows to fit, and a note for the snapshot if it had to leave any out. It may reorder j.Rows.
func (j *job) prepareRows(seed uint64) (rows window.Rows, note string) {
	m := j.series.monitor
	rows = j.Rows
	if m.fitsRates() {
		rows = rates(rows, len(m.Value))
	} else if m.hasTimeWindows() {
		shuffleEqualTimes(rows, seed)
	}

	// Intake has checked the values. But it has not checked their rates, and restored rows may have been checked
	// against another model.
	if m.fitsRates() || m.fitter.support != posterior.Reals {
		return m.dropUnsupportedRows(rows)
	}
	return rows, ""
}

// dropUnsupportedRows returns, in their order, the rows whose values the model can fit, and a note on the others.
func (m *monitor) dropUnsupportedRows(rows window.Rows) (_ window.Rows, note string) {
	kept := 0
	var lastErr error
	for i := range rows.Len() {
		if err := m.fitter.checkAll(rows.Row(i)[:len(m.Value)]); err != nil {
			lastErr = err
			continue
		}
		if kept < i {
			rows.Swap(kept, i)
		}
		kept++
	}
	if lastErr != nil {
		note = fmt.Sprintf("%d of %d values were set aside: %v", rows.Len()-kept, rows.Len(), lastErr)
	}
	return rows.Slice(0, kept), note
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
