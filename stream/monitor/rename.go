package monitor

import (
	"context"
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/stream/window"
)

// RenameSeries moves the state of the series with one SeriesKey to another, in each monitor that has none under the
// new key. Its open windows and its alerts carry on, and the next call to Changes deletes its old records. Later
// windows have the ID and the seed that they would have had under the new key from the start.
func (e *Engine) RenameSeries(from, to string) error {
	for _, m := range e.monitors {
		series := m.seriesByKey[from]
		if series == nil || m.seriesByKey[to] != nil {
			continue
		}
		e.forgetSeries(series)
		// No row has been saved under the new key. Windows that are restored with all their rows in the tail save them
		// all at their next checkpoint.
		state := series.windows.Checkpoint().State
		windows, err := window.Restore(&m.spec, window.Checkpoint{State: state, Tail: series.windows.Rows()})
		if err != nil {
			return fmt.Errorf("monitor %q cannot rename the series %q: %w", m.Name, from, err)
		}
		series.key = to
		series.windows = windows
		series.dirty, series.saved = false, false
		if series.alerts != nil {
			series.alerts.dirty = true
		}
		e.addSeries(series)
		e.markDirty(series)
	}
	return nil
}

// EndSeries finishes a series that will get no more rows, and forgets it, so that it raises no silence. The rows that
// it holds are not lost: its open time windows close, and rows that no row window has had get a last, shorter one.
func (e *Engine) EndSeries(ctx context.Context, key string) (Result, error) {
	var ended []*seriesState
	for _, m := range e.monitors {
		if series := m.seriesByKey[key]; series != nil {
			e.closeWindowsBefore(ctx, series, endOfTime)
			e.closeTrailingRows(ctx, series)
			ended = append(ended, series)
		}
	}
	result, err := e.queue.finish(ctx)
	for _, series := range ended {
		e.forgetSeries(series)
	}
	return result, err
}

// closeTrailingRows queues a window of all the rows that a series of row windows holds, if some are in no window yet.
func (e *Engine) closeTrailingRows(ctx context.Context, series *seriesState) {
	rows := series.windows.Rows()
	if series.windows.Trailing() == 0 || rows.Len() == 0 {
		return
	}
	// Scoring takes a whole slide of rows to be new. Here fewer are, and the others must not raise their alerts again.
	series.alerts = nil
	e.queue.push(ctx, series, window.Window{Start: slices.Min(rows.Times), End: slices.Max(rows.Times), Rows: rows})
}
