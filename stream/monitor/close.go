package monitor

import (
	"context"
	"math"
	"time"

	"github.com/ballast-stream/ballast/stream/window"
)

// maxPortion is about the most snapshots that are made at once when many series end together.
const maxPortion = 2048

// CloseIdle closes the ended windows of series that have been silent for their idle time, and forgets series
// that have been silent for limits.forget_after. All rows that arrived up to the wall time now must have been added.
// It raises a silence for each live series that has stopped.
// If thousands of windows are due, it leaves some of the series for later calls.
func (e *Engine) CloseIdle(ctx context.Context, now time.Time) (Result, error) {
	wall := now.UnixNano()
	for _, m := range e.monitors {
		w := m.Window
		idle := wall - int64(w.Idle)
		// Once a window could have filled and closed, forgetting the series cuts nothing short.
		forget := wall - int64(max(e.limits.ForgetAfter, w.Size+w.Grace+w.Idle))
		due := func(t *seriesState) bool {
			return t.lastRowWall <= forget || t.lastRowWall <= idle && (t.windows.Due(idle) || t.stoppedBy(wall))
		}
		for _, t := range m.sortedSeries(due) {
			switch {
			case e.queue.len() >= maxPortion:
				return e.queue.finish(ctx)
			case t.lastRowWall > forget && t.stoppedBy(wall):
				outlook := t.outlook(t.heard() + liveWithin)
				e.closeBefore(ctx, t, idle)
				e.raiseSilence(t, outlook)
			case t.lastRowWall > forget:
				e.closeBefore(ctx, t, idle)
			default:
				e.closeBefore(ctx, t, math.MaxInt64)
				e.forget(t)
			}
		}
	}
	return e.queue.finish(ctx)
}

// Flush closes every time window that holds rows, as the end of a file does.
func (e *Engine) Flush(ctx context.Context) (Result, error) {
	var all Result
	err := e.Drain(ctx, func(r Result) error {
		all.Snapshots, all.Counts = append(all.Snapshots, r.Snapshots...), r.Counts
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
		stopped := m.stoppedAtEnd()
		for _, t := range m.sortedSeries(func(*seriesState) bool { return true }) {
			if e.queue.len() >= maxPortion {
				if err := deliver(nil); err != nil {
					return err
				}
			}
			e.closeBefore(ctx, t, math.MaxInt64)
			if outlook, ok := stopped[t]; ok {
				e.raiseSilence(t, outlook)
			}
			counts[i].Trailing += t.windows.Trailing()
		}
	}
	return deliver(counts)
}

func (e *Engine) closeBefore(ctx context.Context, t *seriesState, end int64) {
	before := t.windows.Load()
	t.windows.CloseBefore(end, func(w window.Window) {
		e.markDirty(t)
		e.queue.push(ctx, t, w)
	})
	e.bufferedRows += t.windows.Load() - before
}

func (e *Engine) forget(t *seriesState) {
	delete(t.monitor.seriesByKey, t.key)
	delete(e.dirty, t)
	e.seriesCount--
	e.bufferedRows -= t.windows.Load()
	if t.saved {
		e.keysToDelete = append(e.keysToDelete, t.recordKey(headRecord, 0), t.recordKey(alertRecord, 0))
		for _, id := range t.windows.Saved() {
			e.keysToDelete = append(e.keysToDelete, t.recordKey(chunkRecord, id))
		}
	}
}
