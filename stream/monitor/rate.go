package monitor

import (
	"fmt"
	"math"
	"sort"
	"time"

	"github.com/ballast-stream/ballast/stream/window"
)

// checkCounter says why a number cannot be the reading of a counter, or returns nil if it can.
func checkCounter(x float64) error {
	if x < 0 || math.IsInf(x, 0) {
		return fmt.Errorf("%v cannot be the reading of a counter; transform: rate needs finite values from 0 up", x)
	}
	return nil
}

// rates turns readings of counters into their increase per second since the reading before, so the first reading
// gives no row. The counters are the leading columns, and the other columns are copied. It sorts rows.
//
// Of readings that share a time, the highest counts. A counter that falls is taken to have restarted from zero.
func rates(rows window.Rows, counters int) window.Rows {
	sort.Sort(rows)
	out := window.Rows{Width: rows.Width}
	previous := -1
	for i, t := range rows.Times {
		nextHasSameTime := i+1 < rows.Len() && rows.Times[i+1] == t
		if nextHasSameTime {
			continue
		}
		if previous >= 0 {
			// The difference of two times may overflow an int64, but not a uint64.
			seconds := float64(uint64(t-rows.Times[previous])) / float64(time.Second)
			out.Append(t, rows.Row(i))
			row := out.Row(out.Len() - 1)
			for c, before := range rows.Row(previous)[:counters] {
				increase := row[c]
				if increase >= before {
					increase -= before
				}
				row[c] = increase / seconds
			}
		}
		previous = i
	}
	return out
}
