package monitor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
)

// Options are the settings that are not in the configuration.
type Options struct {
	// Workers is the number of goroutines that fit at once. Zero means one for each core. It never changes a result.
	Workers int
	// RowNumbers says that the times only count rows, so that a gap in them is no silence.
	RowNumbers bool
}

func (o Options) workers() int {
	if o.Workers > 0 {
		return o.Workers
	}
	return runtime.GOMAXPROCS(0)
}

// Engine runs every monitor of a configuration over every series. It is not safe for concurrent use. Once a
// call has been cancelled the engine has lost snapshots, so all later calls fail: restore it from saved state.
type Engine struct {
	monitors      []*monitor
	seriesColumns []string
	queue         queue

	limits config.Limits
	// seriesCount and bufferedRows are totals over all monitors, which limits bounds.
	seriesCount, bufferedRows int

	// dirty holds the series that have changed since the last call to Changes.
	dirty map[*seriesState]struct{}
	// keysToDelete holds the keys of saved records that are no longer needed.
	keysToDelete [][]byte
	// notes tell the user what Restore did not carry over.
	notes []string
}

// New returns an engine with no rows. It keeps cfg, which must have been checked and must not change.
func New(cfg *config.Config, opts Options) (*Engine, error) {
	e := &Engine{
		seriesColumns: cfg.Input.Series,
		queue:         queue{workers: opts.workers()},
		limits:        cfg.Limits,
		dirty:         map[*seriesState]struct{}{},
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
	intakes, err := e.newIntakes(ctx, b)
	if err != nil {
		return Result{}, err
	}
	e.takeRows(intakes, b.Rows, now.UnixNano())

	result, err := e.queue.finish(ctx)
	for _, in := range intakes {
		result.addCounts(in.rowReader)
		in.reportUnusable(hooks.WorkOf(ctx))
	}
	return result, err
}

// Size returns the number of series and of buffered rows, as the limits count them: once for each monitor.
func (e *Engine) Size() (series, rows int) { return e.seriesCount, e.bufferedRows }

// SeriesByMonitor returns the number of series that each monitor has, by its name.
func (e *Engine) SeriesByMonitor() map[string]int {
	counts := map[string]int{}
	for _, m := range e.monitors {
		counts[m.Name] = len(m.seriesByKey)
	}
	return counts
}

// Series returns the SeriesKey of every series that has state, in order.
func (e *Engine) Series() []string {
	var keys []string
	for _, m := range e.monitors {
		keys = slices.AppendSeq(keys, maps.Keys(m.seriesByKey))
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}
