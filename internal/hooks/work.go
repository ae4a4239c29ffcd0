package hooks

import (
	"context"
	"sync"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/posterior"
)

// Work is what a task does between two commits. A nil Work gathers nothing.
type Work struct {
	Task int
	// PlotData is the method of the Plotter, or nil if no observer draws windows.
	PlotData func(*Fit) any
	// CommitTime is how long Kafka took to accept the work.
	CommitTime time.Duration
	// Rows counts each monitor's rows by outcome. Rejected counts the rejected rows again, by reason.
	Rows, Rejected map[Label]int
	// DeadLetters are counted by reason.
	DeadLetters map[string]int
	// Windows of one series are in the order in which they closed.
	Windows []Window
	// If ListsOpenAlerts is set, OpenAlerts has all the episodes that the task has open after these windows. That is so
	// whenever snapshots alone would not tell: after a restore, and after a series was renamed or forgotten.
	ListsOpenAlerts bool
	OpenAlerts      []OpenAlert
	// Unusable counts the missing and the rejected rows again, by series. unusable finds its entries.
	Unusable []*Unusable
	unusable map[unusableKey]*Unusable

	// fits holds the windows that have been fitted but not yet published. Fits run concurrently, so mu guards it.
	mu   sync.Mutex
	fits map[*arrowio.Snapshot]Window
}

// Label is the key of a count: a monitor's name, and an outcome, a reason or a kind of alert.
type Label struct{ Monitor, Value string }

// Window is a published snapshot, with what was recorded of its fit.
type Window struct {
	Snapshot *arrowio.Snapshot
	// Fitted is false for a snapshot that only carries news of alerts.
	Fitted  bool
	FitTime time.Duration
	// PlotData is what the Plotter made of the fit, or nil.
	PlotData any
}

// Fit is a window as the engine fitted it. The engine reuses its slices, so an observer must copy what it keeps.
type Fit struct {
	Monitor  *config.Monitor
	Snapshot *arrowio.Snapshot
	// Times are in nanoseconds. Values and Covariates have one number for each time.
	Times              []int64
	Values, Covariates []posterior.Column
	// Posterior may be nil if the snapshot has no parameters.
	Posterior *posterior.Posterior
}

// NewWork returns the empty work of a task, or nil if there are no observers.
func (all Observers) NewWork(task int) *Work {
	if len(all) == 0 {
		return nil
	}
	w := &Work{Task: task, Rows: map[Label]int{}, Rejected: map[Label]int{}, DeadLetters: map[string]int{}}
	for _, o := range all {
		if plotter, ok := o.(Plotter); ok {
			w.PlotData = plotter.PlotData
			break
		}
	}
	return w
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

// CountDeadLetter counts a message that was sent to the dead-letter topic.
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

// WorkOf returns the work to which the engine reports in a context, or nil if there is none.
func WorkOf(ctx context.Context) *Work {
	w, _ := ctx.Value(workKey{}).(*Work)
	return w
}

// StartFit is called as a fit begins. It returns nil unless the context has a Work, and otherwise the function
// to call with the result.
func StartFit(ctx context.Context) func(Fit) {
	w := WorkOf(ctx)
	if w == nil {
		return nil
	}
	started := time.Now()
	return func(f Fit) {
		window := Window{Fitted: true, FitTime: time.Since(started)}
		if w.PlotData != nil {
			window.PlotData = w.PlotData(&f)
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

// Clear empties the windows and the unusable rows, for a caller that reuses the work once it has passed it on.
func (w *Work) Clear() {
	w.Windows = nil
	w.Unusable = nil
	w.unusable = nil
}
