package monitor

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/ballast-stream/ballast/stream/monitor/internal/counter"
	"github.com/ballast-stream/ballast/stream/window"
)

// checkCounter says why a number cannot be the reading of a counter, or returns nil if it can. A signed counter wraps
// to a number far below 0, while a small negative number is how many sources say that they have no reading.
func checkCounter(x float64) error {
	const lowestErrorCode = -1 << 16
	if math.IsInf(x, 0) || x < 0 && x > lowestErrorCode {
		return fmt.Errorf("%v cannot be the reading of a counter; transform: rate needs finite values from 0 up", x)
	}
	return nil
}

// rates turns readings of counters into their increase per second since the reading before. The counters are the
// leading columns, and the other columns are copied. It sorts rows. Of readings that share a time, the highest counts.
//
// The first reading gives no row. Nor do the lookback rows, which come before the window, nor readings whose rate
// cannot be known. The note tells the user what is in doubt.
func rates(rows window.Rows, lookback, counters int) (out window.Rows, note string) {
	sort.Sort(rows)
	readings := window.Rows{Width: rows.Width}
	first := 1
	for i, t := range rows.Times {
		nextHasSameTime := i+1 < rows.Len() && rows.Times[i+1] == t
		if nextHasSameTime {
			continue
		}
		readings.Append(t, rows.Row(i))
		if i < lookback {
			first = readings.Len()
		}
	}

	var doubts counter.Doubts
	for c := range counters {
		for i, rate := range counter.Rates(readings.Times, columnOf(readings, c), first, &doubts) {
			readings.Row(i)[c] = rate
		}
	}
	out.Width = rows.Width
	for i := first; i < readings.Len(); i++ {
		if !slices.ContainsFunc(readings.Row(i)[:counters], math.IsNaN) {
			out.Append(readings.Times[i], readings.Row(i))
		}
	}
	return out, doubts.String()
}
