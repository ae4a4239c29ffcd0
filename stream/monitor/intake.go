package monitor

import (
	"context"
	"math"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/window"
)

// intake is the progress of one monitor through one batch.
//
// Rows can always be taken one at a time, by takeRow. But a batch often holds a run: consecutive usable rows of one
// series. takeRun stores most of a run with a single call, and leaves the same state.
type intake struct {
	*rowReader
	keys *keyReader
	// totals is nil unless the batch may have cumulative points of histograms.
	totals *totalsReader
	// nextRow is the first row that the monitor has not taken yet.
	nextRow int
	// series is the series of the row that is being taken.
	series *seriesState
	// runEnd is the end of the last run that was found. The rows from nextRow up to it belong to series.
	runEnd int
	// onClose queues a window of series that has just closed.
	onClose func(window.Window)
	// onUnusable notes a row that the monitor cannot use, which arrived at a wall time.
	onUnusable func(row int, wall int64)
}

// newIntakes returns an intake for each monitor. It fails if the batch lacks a column.
func (e *Engine) newIntakes(ctx context.Context, b *arrowio.Batch) ([]intake, error) {
	keys, err := newKeyReader(b, e.seriesColumns)
	if err != nil {
		return nil, err
	}
	intakes := make([]intake, len(e.monitors))
	for i, m := range e.monitors {
		reader, err := m.newRowReader(b)
		if err != nil {
			return nil, err
		}
		in := &intakes[i]
		in.rowReader = reader
		in.keys = keys
		in.totals = newTotalsReader(b, reader)
		in.onClose = func(w window.Window) { e.queue.push(ctx, in.series, w) }
		in.onUnusable = func(row int, wall int64) { e.noteUnusableRow(ctx, m, keys.key(row), in.times[row], wall) }
	}
	return intakes, nil
}

// takeRows gives every row of a batch to every monitor.
func (e *Engine) takeRows(intakes []intake, rows int, wall int64) {
	// A monitor that takes a run gets ahead of the others. Near limits.buffered_rows that would change which rows
	// are refused, so runs are taken only if the whole batch is sure to fit.
	batchFits := e.bufferedRows+len(intakes)*rows < e.limits.BufferedRows
	for row := 0; row < rows && e.queue.err == nil; {
		firstUntaken := rows
		for i := range intakes {
			in := &intakes[i]
			if in.nextRow == row {
				in.nextRow++
				reachedWindows := e.takeRow(in, row, wall)
				if reachedWindows && batchFits {
					e.takeRun(in)
				}
			}
			firstUntaken = min(firstUntaken, in.nextRow)
		}
		row = firstUntaken
	}
}

// takeRow stores or accounts for one row. It reports whether the row reached the windows of its series, which may
// still have refused it.
func (e *Engine) takeRow(in *intake, row int, wall int64) bool {
	if !e.fillMean(in, row, wall) {
		return false
	}
	switch in.read(row) {
	case rowFiltered:
		return false
	case rowUnusable:
		in.onUnusable(row, wall)
		return false
	}
	inKnownRun := row < in.runEnd
	if !inKnownRun && !e.selectSeries(in, row) {
		return false
	}
	e.storeRow(in, row, wall)
	return true
}

// takeRun stores the run that follows a row which has just been stored. It stops before a row that needs more than
// storing, such as one that closes a window.
func (e *Engine) takeRun(in *intake) {
	if in.nextRow > in.runEnd {
		in.runEnd = in.findRunEnd(in.nextRow)
	}
	from, to := in.nextRow, in.runEnd
	if from == to {
		return
	}
	windows := in.series.windows
	loadBefore := windows.Load()
	stored := windows.AddRun(window.Rows{Width: 1, Times: in.times[from:to], Values: in.columns[0].numbers[from:to]})
	e.bufferedRows += windows.Load() - loadBefore
	in.nextRow += stored
	in.counts.Used += stored
}

// findRunEnd returns the first row, at or after from, that is unusable or belongs to another series than the row
// before it. A monitor with filters or several columns has no runs, as its rows are not one slice of the batch.
func (in *intake) findRunEnd(from int) int {
	if in.hasFilters() || len(in.columns) > 1 {
		return from
	}
	numbers := in.columns[0].numbers
	check := in.monitor.checkValue
	for row := from; row < len(numbers); row++ {
		if !in.keys.sameSeries(row-1, row) {
			return row
		}
		x := numbers[row]
		if math.IsNaN(x) || in.times[row] == arrowio.NoTime {
			return row
		}
		if check != nil && check(x) != nil {
			return row
		}
	}
	return len(numbers)
}

// selectSeries sets in.series to the series of a row, which it creates if it is new. If a limit forbids a new
// series, it rejects the row and reports false.
func (e *Engine) selectSeries(in *intake, row int) bool {
	m := in.monitor
	in.series = in.keys.lookUp(m.seriesByKey, row)
	if in.series != nil {
		return true
	}
	key := in.keys.key(row)
	switch {
	case len(key) > maxKeyBytes:
		in.reject(row, keyTooLong)
	case e.seriesCount >= e.limits.Series:
		in.reject(row, tooManySeries)
	case e.bufferedRows >= e.limits.BufferedRows:
		in.reject(row, tooManyRows)
	default:
		in.series = &seriesState{monitor: m, key: string(key), windows: window.New(&m.spec)}
		e.addSeries(in.series)
	}
	return in.series != nil
}

// storeRow hands the row that has just been read to the windows of its series, and counts the outcome.
func (e *Engine) storeRow(in *intake, row int, wall int64) {
	series := in.series
	eventTime := in.times[row]
	series.noteArrival(eventTime, wall)
	series.lastRowWall = wall
	series.missing.runRows = 0
	e.markDirty(series)
	if in.hasText {
		series.categories.learn(in.rowReader, series.windows.Rows())
	}

	loadBefore := series.windows.Load()
	hasRoom := e.bufferedRows < e.limits.BufferedRows
	verdict := series.windows.Add(eventTime, in.values, hasRoom, in.onClose)
	e.bufferedRows += series.windows.Load() - loadBefore
	switch verdict {
	case window.Kept:
		in.counts.Used++
	case window.Late:
		in.reject(row, arrivedLate)
	case window.NoRoom:
		in.reject(row, tooManyRows)
	case window.Ahead:
		in.reject(row, tooFarAhead)
	case window.OutOfRange:
		in.reject(row, timeOutOfRange)
	}
}
