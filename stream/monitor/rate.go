package monitor

import (
	"fmt"
	"math"
	"sort"

	"github.com/ballast-stream/ballast/stream/window"
)

func checkCounter(x float64) error {
	if x < 0 || math.IsInf(x, 0) {
		return fmt.Errorf("%v cannot be the reading of a counter; transform: rate needs finite values from 0 up", x)
	}
	return nil
}

// rates turns the first columns of rows, which it sorts, from readings of counters into their increase per
// second since the reading before. Of readings that share a time, the highest counts. A counter that falls
// is taken to have started again from zero.
func rates(rows window.Rows, counters int) window.Rows {
	sort.Sort(rows)
	out := window.Rows{Width: rows.Width}
	previous := -1
	for i, t := range rows.Times {
		if i+1 < rows.Len() && rows.Times[i+1] == t {
			continue
		}
		if previous >= 0 {
			out.Append(t, rows.Row(i))
			rate, seconds := out.Row(out.Len()-1), float64(uint64(t-rows.Times[previous]))/1e9
			for c, before := range rows.Row(previous)[:counters] {
				if rate[c] >= before {
					rate[c] -= before
				}
				rate[c] /= seconds
			}
		}
		previous = i
	}
	return out
}
