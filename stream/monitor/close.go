package monitor

import (
	"context"
	"math"
	"time"

	"github.com/ballast-stream/ballast/stream/window"
)

// maxPortion is about the most snapshots that one result holds when many series end together. The windows of one
// series are never split between results, so there may be a few more.
const maxPortion = 2048

// endOfTime is later than the end of every window.
const endOfTime = math.MaxInt64

// CloseIdle closes the ended windows of series that have been silent for their idle time, and forgets series
// that have been silent for limits.forget_after. All rows that arrived up to the wall time now must have been added.
// It raises a silence for each live series that has stopped.
// If thousands of windows are due, it leaves some of the series for later calls.
func (e *Engine) CloseIdle(ctx context.Context, now time.Time) (Result, error) {
	for _, m := range e.monitors {
		if !e.closeIdleSeries(ctx, m, now.UnixNano()) {
			break
		}
	}
	return e.queue.finish(ctx)
}

// closeIdleSeries does the work of CloseIdle for one monitor. It reports false if it stopped at maxPortion.
func (e *Engine) closeIdleSeries(ctx context.Context, m *monitor, wall int64) (finished bool) {
	w := m.Window
	idleCutoff := wall - int64(w.Idle)
	// A series is kept at least until its last window could have filled and closed, so forgetting cuts none short.
	forgetCutoff := wall - int64(max(e.limits.ForgetAfter, w.Size+w.Grace+w.Idle))
	isDue := func(series *seriesState) bool {
		if series.lastRowWall <= forgetCutoff {
			return true
		}
		isIdle := series.lastRowWall <= idleCutoff
		return isIdle && (series.windows.Due(idleCutoff) || series.isSilentAt(wall))
	}
	for _, series := range m.sortedSeries(isDue) {
		if e.queue.len() >= maxPortion {
			return false
		}
		switch {
		case series.lastRowWall <= forgetCutoff:
			e.closeWindowsBefore(ctx, series, endOfTime)
			e.forgetSeries(series)
		case series.isSilentAt(wall):
			// The deadline must be found before any of the series' windows wait in the queue.
			deadline := series.liveSilenceDeadline()
			e.closeWindowsBefore(ctx, series, idleCutoff)
			e.raiseSilence(series, deadline)
		default:
			e.closeWindowsBefore(ctx, series, idleCutoff)
		}
	}
	return true
}

// Flush closes every time window that holds rows, as the end of a file does.
func (e *Engine) Flush(ctx context.Context) (Result, error) {
	var all Result
	err := e.Drain(ctx, func(portion Result) error {
		all.Snapshots = append(all.Snapshots, portion.Snapshots...)
		all.Counts = portion.Counts
		return nil
	})
	return all, err
}

// Drain is Flush in portions, for when there are too many snapshots to hold. Only the last has Counts.
func (e *Engine) Drain(ctx context.Context, use func(Result) error) error {
	deliver := func(counts []Counts) error {
		result, err := e.queue.finish(ctx)
		if err != nil {
			return err
		}
		result.Counts = counts
		return use(result)
	}
	counts := make([]Counts, len(e.monitors))
	for i, m := range e.monitors {
		counts[i].Monitor = m.Name
		silent := m.silentAtEndOfInput()
		for _, series := range m.sortedSeries(func(*seriesState) bool { return true }) {
			if e.queue.len() >= maxPortion {
				if err := deliver(nil); err != nil {
					return err
				}
			}
			e.closeWindowsBefore(ctx, series, endOfTime)
			e.queue.pushMissingThrough(series, endOfTime)
			if deadline, ok := silent[series]; ok {
				e.raiseSilence(series, deadline)
			}
			counts[i].Trailing += series.windows.Trailing()
		}
	}
	return deliver(counts)
}

// closeWindowsBefore queues the series' time windows that hold rows and end before a time.
func (e *Engine) closeWindowsBefore(ctx context.Context, series *seriesState, end int64) {
	loadBefore := series.windows.Load()
	series.windows.CloseBefore(end, func(w window.Window) {
		e.markDirty(series)
		e.queue.push(ctx, series, w)
	})
	e.bufferedRows += series.windows.Load() - loadBefore
}
