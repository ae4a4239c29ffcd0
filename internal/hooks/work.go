package hooks

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// Work is what a task does between two commits. A nil Work gathers nothing.
type Work struct {
	Task int
	// Sketching says that windows are to have Columns.
	Sketching bool
	// CommitTime is how long Kafka took to accept it.
	CommitTime time.Duration
	// Rows are counted by outcome, and Rejected ones again by reason.
	Rows, Rejected map[Label]int
	// DeadLetters are counted by reason.
	DeadLetters map[string]int
	// Windows of one series are in the order in which they closed.
	Windows []Window

	mu   sync.Mutex // for fits, which run side by side
	fits map[*arrowio.Snapshot]Window
}

// Label is a monitor with an outcome or a reason.
type Label struct{ Monitor, Value string }

// Window is a published snapshot.
type Window struct {
	Snapshot *arrowio.Snapshot
	// Fitted is false for a snapshot that only carries news of alerts.
	Fitted  bool
	FitTime time.Duration
	Columns []plotdata.Column
}

// NewWork returns the empty work of a task, or nil if there are no observers.
func (all Observers) NewWork(task int) *Work {
	if len(all) == 0 {
		return nil
	}
	sketching := slices.ContainsFunc(all, func(o Observer) bool {
		_, ok := o.(Sketcher)
		return ok
	})
	return &Work{Task: task, Sketching: sketching, Rows: map[Label]int{}, Rejected: map[Label]int{}, DeadLetters: map[string]int{}}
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

// StartFit is called as a fit begins. It returns nil unless the context has a Work, and otherwise the function
// to call with the result.
func StartFit(ctx context.Context) func(plotdata.Fit) {
	w, ok := ctx.Value(workKey{}).(*Work)
	if !ok {
		return nil
	}
	started := time.Now()
	return func(f plotdata.Fit) {
		window := Window{Fitted: true, FitTime: time.Since(started)}
		if w.Sketching {
			window.Columns = f.Columns()
		}
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.fits == nil {
			w.fits = map[*arrowio.Snapshot]Window{}
		}
		w.fits[f.Snapshot] = window
	}
}

// Publish adds a snapshot, with what is known of its fit.
func (w *Work) Publish(s *arrowio.Snapshot) {
	if w != nil {
		window := w.fits[s]
		delete(w.fits, s)
		window.Snapshot = s
		w.Windows = append(w.Windows, window)
	}
}
