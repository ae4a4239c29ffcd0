package monitor

import (
	"math"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/window"
)

// intake is one monitor's way through one batch.
type intake struct {
	*reader
	keys *keyReader
	// next is the first row that it has yet to take.
	next int
	// series is that of the current row, and of those before runEnd, which are all usable too.
	series *seriesState
	runEnd int
	emit   func(window.Window)
}

// take deals with one row, and reports whether it reached its series' windows.
func (e *Engine) take(in *intake, row int, wall int64) bool {
	filtered := in.counts.Filtered
	switch usable := in.read(row); {
	case usable && (row < in.runEnd || e.find(in, in.keys.key(row), row)):
		e.store(in, in.times[row], row, wall)
		return true
	case !usable && in.counts.Filtered == filtered:
		e.noteBlank(in.monitor, in.keys.key(row), in.times[row], wall)
	}
	return false
}

// takeRun takes at once the rows that follow one just stored, if they are of its series and need only be kept.
func (e *Engine) takeRun(in *intake) {
	if in.next > in.runEnd {
		in.runEnd = in.plainUntil(in.next)
	}
	if in.next == in.runEnd {
		return
	}
	windows := in.series.windows
	before := windows.Load()
	n := windows.AddRun(window.Rows{Width: 1, Times: in.times[in.next:in.runEnd], Values: in.cells[0].numbers[in.next:in.runEnd]})
	e.bufferedRows += windows.Load() - before
	in.next, in.counts.Used = in.next+n, in.counts.Used+n
}

// plainUntil returns the end of the rows from one on that are usable, and of the series of the row before. It looks
// no further for a monitor that has filters or several columns.
func (in *intake) plainUntil(from int) int {
	if len(in.filters) > 0 || len(in.cells) > 1 {
		return from
	}
	numbers, check := in.cells[0].numbers, in.monitor.checkInput
	for row := from; row < len(numbers); row++ {
		x := numbers[row]
		if !in.keys.same(row-1, row) || math.IsNaN(x) || in.times[row] == arrowio.NoTime || check != nil && check(x) != nil {
			return row
		}
	}
	return len(numbers)
}

// find sets in.track to the row's series, which it starts if it is new. It reports false if it rejects the row.
func (e *Engine) find(in *intake, key []byte, row int) bool {
	if in.series != nil && in.series.key == string(key) {
		return true
	}
	m := in.monitor
	if in.series = m.seriesByKey[string(key)]; in.series != nil {
		return true
	}
	switch {
	case len(key) > maxKeyBytes:
		in.reject(row, longName)
	case e.seriesCount >= e.limits.Series:
		in.reject(row, manySeries)
	case e.bufferedRows >= e.limits.BufferedRows:
		in.reject(row, manyRows)
	default:
		in.series = &seriesState{monitor: m, key: string(key), windows: window.New(&m.spec)}
		e.addSeries(in.series)
	}
	return in.series != nil
}

// store hands the row that has just been read to its windows.
func (e *Engine) store(in *intake, at int64, row int, wall int64) {
	t := in.series
	t.arrive(at, wall)
	t.lastRowWall = wall
	e.markDirty(t)
	if in.hasText {
		t.categories.learn(in.reader, t.windows.Rows())
	}
	before := t.windows.Load()
	verdict := t.windows.Add(at, in.values, e.bufferedRows < e.limits.BufferedRows, in.emit)
	e.bufferedRows += t.windows.Load() - before
	switch verdict {
	case window.Kept:
		in.counts.Used++
	case window.Late:
		in.reject(row, late)
	case window.NoRoom:
		in.reject(row, manyRows)
	case window.Ahead:
		in.reject(row, ahead)
	case window.OutOfRange:
		in.reject(row, wildTime)
	}
}
