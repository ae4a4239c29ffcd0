package observe

import (
	"context"
	"sync"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
)

// Work is what a task does between two commits. A nil Work gathers nothing.
type Work struct {
	Task int
	// CommitTime is how long Kafka took to accept it.
	CommitTime time.Duration
	// Rows are counted by outcome, and Rejected ones again by reason.
	Rows, Rejected map[Label]int
	// DeadLetters are counted by reason.
	DeadLetters map[string]int
	// Windows of one series are in the order in which they closed.
	Windows []Window

	mu sync.Mutex // for Windows, as fits run side by side
}

// Label is a monitor with an outcome or a reason.
type Label struct{ Monitor, Value string }

// Window is one fit.
type Window struct {
	Snapshot *arrowio.Snapshot
	FitTime  time.Duration
}

// NewWork returns the empty work of a task, or nil if there are no observers.
func (all Observers) NewWork(task int) *Work {
	if len(all) == 0 {
		return nil
	}
	return &Work{Task: task, Rows: map[Label]int{}, Rejected: map[Label]int{}, DeadLetters: map[string]int{}}
}

// CountRows adds what a monitor did with a batch.
func (w *Work) CountRows(monitor string, used, filtered, missing int) {
	if w != nil {
		w.Rows[Label{monitor, "used"}] += used
		w.Rows[Label{monitor, "filtered"}] += filtered
		w.Rows[Label{monitor, "missing"}] += missing
	}
}

// CountRejected adds rows that a monitor refused.
func (w *Work) CountRejected(monitor, reason string, rows int) {
	if w != nil {
		w.Rows[Label{monitor, "rejected"}] += rows
		w.Rejected[Label{monitor, reason}] += rows
	}
}

// CountDeadLetter adds a message to the dead-letter topic.
func (w *Work) CountDeadLetter(reason string) {
	if w != nil {
		w.DeadLetters[reason]++
	}
}

type workKey struct{}

// Context returns a context in which the engine adds its fits to w.
func (w *Work) Context(ctx context.Context) context.Context {
	if w == nil {
		return ctx
	}
	return context.WithValue(ctx, workKey{}, w)
}

// Fit calls fit, and adds the window to the context's Work if it has one.
func Fit(ctx context.Context, fit func() *arrowio.Snapshot) *arrowio.Snapshot {
	w, ok := ctx.Value(workKey{}).(*Work)
	if !ok {
		return fit()
	}
	started := time.Now()
	window := Window{Snapshot: fit()}
	window.FitTime = time.Since(started)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.Windows = append(w.Windows, window)
	return window.Snapshot
}
