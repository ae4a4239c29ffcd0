// Package monitor is Ballast's engine: batches of rows go in, and a snapshot comes out for each window that
// closes. It does no I/O and reads no clock, and its state can be saved as records of a compacted topic.
//
// The same rows give the same snapshots, whatever the batch sizes, the number of workers or the restarts.
package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/window"
)

// maxKeyBytes bounds the name of a series, which is in every snapshot and every saved record.
const maxKeyBytes = 1024

// Options are the settings that are not in the configuration.
type Options struct {
	// Workers is the number of goroutines that fit at once. Zero means one for each core. It never changes a result.
	Workers int
	// RowNumbers says that the times only count rows, so that a gap in them is no silence.
	RowNumbers bool
}

func (o Options) workers() int { return cmp.Or(max(o.Workers, 0), runtime.GOMAXPROCS(0)) }

// Engine runs every monitor of a configuration over every series. It is not safe for concurrent use. Once a
// call has been cancelled the engine has lost snapshots, so all later calls fail: restore it from saved state.
type Engine struct {
	monitors      []*monitor
	seriesColumns []string // that name a series
	limits        config.Limits
	queue         queue
	// seriesCount and load count what the limits bound.
	seriesCount, bufferedRows int

	dirty map[*seriesState]struct{}
	// keysToDelete holds the keys of saved records that are no longer needed.
	keysToDelete [][]byte
	notes        []string
}

// seriesState is one series as one monitor sees it. Monitors share nothing, so that rows which one of them
// filters out do not move its time.
type seriesState struct {
	monitor    *monitor
	key        string
	windows    *window.Series
	categories categoryNames
	previous   previousFit
	// alerts is nil until the first window.
	alerts   *alertState
	arrivals arrivals
	// lastRowWall is the wall time of the last row.
	lastRowWall  int64
	dirty, saved bool
}

// New returns an engine with no rows. It keeps cfg, which must have been checked and must not change.
func New(cfg *config.Config, opts Options) (*Engine, error) {
	e := &Engine{
		seriesColumns: cfg.Input.Series, limits: cfg.Limits,
		queue: queue{workers: opts.workers()}, dirty: map[*seriesState]struct{}{},
	}
	for _, settings := range cfg.Monitors {
		m, err := newMonitor(settings, &cfg.Input)
		if err != nil {
			return nil, fmt.Errorf("monitor %q: %w", settings.Name, err)
		}
		m.rowNumbers = opts.RowNumbers
		e.monitors = append(e.monitors, m)
	}
	return e, nil
}

// Add takes rows that arrived at the wall time now, and fits the windows that they close. The batch must have
// Times and what Columns names; if not, Add fails and changes nothing. It keeps no reference to the batch.
func (e *Engine) Add(ctx context.Context, b *arrowio.Batch, now time.Time) (Result, error) {
	if len(b.Times) != b.Rows {
		return Result{}, errors.New("the batch has no times")
	}
	keys, err := newKeyReader(b, e.seriesColumns)
	if err != nil {
		return Result{}, err
	}
	intakes := make([]intake, len(e.monitors))
	for i, m := range e.monitors {
		if intakes[i].reader, err = m.newReader(b); err != nil {
			return Result{}, err
		}
		in := &intakes[i]
		in.keys = keys
		in.emit = func(w window.Window) { e.queue.push(ctx, in.series, w) }
	}

	// A monitor may run ahead of the others only if they cannot come to compete for room.
	wall, roomy := now.UnixNano(), e.bufferedRows+len(intakes)*b.Rows < e.limits.BufferedRows
	for row, next := 0, b.Rows; row < b.Rows && e.queue.err == nil; row, next = next, b.Rows {
		for i := range intakes {
			in := &intakes[i]
			if in.next == row {
				if in.next++; e.take(in, row, wall) && roomy {
					e.takeRun(in)
				}
			}
			next = min(next, in.next)
		}
	}

	result, err := e.queue.finish(ctx)
	for _, in := range intakes {
		result.tally(in.reader)
	}
	return result, err
}

func (e *Engine) addSeries(t *seriesState) {
	t.monitor.seriesByKey[t.key] = t
	e.seriesCount++
	e.bufferedRows += t.windows.Load()
}

// markDirty notes that a track must be saved.
func (e *Engine) markDirty(t *seriesState) {
	if !t.dirty {
		t.dirty, e.dirty[t] = true, struct{}{}
	}
}

// Size returns the number of series and of buffered rows, as the limits count them: once for each monitor.
func (e *Engine) Size() (series, rows int) { return e.seriesCount, e.bufferedRows }

// Series returns the SeriesKey of every series that has state, in order.
func (e *Engine) Series() []string {
	var keys []string
	for _, m := range e.monitors {
		keys = slices.AppendSeq(keys, maps.Keys(m.seriesByKey))
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}
