package monitor

import (
	"math"
	"slices"
	"testing"
)

// The rows have a standard deviation of 1, so a range that holds nearly all of them need not be much wider than 6.
func TestExpectedRangeHoldsOrdinaryRows(t *testing.T) {
	const rowCount, slide, rowsPerDay = 1440, 6, 288
	for name, c := range map[string]struct {
		model    string
		swing    float64
		timeouts bool
		maxWidth float64
	}{
		"steady":        {model: "normal", maxWidth: 8},
		"on logarithms": {model: "lognormal", maxWidth: 8},
		"with timeouts": {model: "normal", timeouts: true, maxWidth: 9},
		"daily pattern": {model: "normal", swing: 20, maxWidth: 32},
	} {
		rows := steadyRows(1, 0, rowCount, 100)
		for i := range rows {
			rows[i].at *= 24 * 3600 / rowsPerDay
			rows[i].y += c.swing * math.Sin(2*math.Pi*float64(i)/rowsPerDay)
			if c.timeouts && i%97 == 0 {
				rows[i].y = 5000
			}
		}
		snapshots := snapshotsOf(t, "monitors: [{value: y, draws: 2, model: "+c.model+", window: {size: 300 rows, slide: 6 rows}}]", rows)
		inside, width := 0, 0.0
		for i := rowCount - rowsPerDay; i < rowCount; i++ {
			e := snapshots[i/slide].Expected[0]
			width += (e.Upper - e.Lower) / rowsPerDay
			if e.Lower <= rows[i].y && rows[i].y <= e.Upper {
				inside++
			}
		}
		if inside < rowsPerDay*97/100 || width > c.maxWidth {
			t.Errorf("%s: a range that is %.1f wide on average holds %d of %d rows", name, width, inside, rowsPerDay)
		}
	}
}

func TestExpectedRangeStaysWhileAShiftIsOpen(t *testing.T) {
	rows := slices.Concat(steadyRows(1, 0, 600, 20), steadyRows(2, 600, 600, 80))
	snapshots := snapshotsOf(t, "monitors: [{value: y, draws: 20, window: {size: 200 rows, slide: 50 rows}}]", rows)
	last := snapshots[len(snapshots)-1]
	if e := last.Expected[0]; len(last.Firing) == 0 || e.Lower > 18 || e.Upper < 22 || e.Upper > 30 {
		t.Errorf("with %v firing, the range is %v", last.Firing, e)
	}
}
