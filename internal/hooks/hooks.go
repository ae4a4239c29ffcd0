// Package hooks carries what the service has done to the metrics and the dashboard.
//
// As in net/http/httptrace, the hooks travel in a context. That keeps them out of the public API, and a program
// that sets no observers pays nothing for them. The service imports this package, so it must not import any
// observer.
package hooks

import (
	"context"
	"slices"
	"time"
)

// An Observer follows one instance of the service. Its methods are called concurrently, and must be quick.
type Observer interface {
	// Status is called whenever the status changes, in order.
	Status(Status)
	// Commit is called once Kafka has accepted the work, which then no longer changes.
	Commit(*Work)
}

// A Plotter is an Observer that draws windows. A window's rows are gone by the time that it is committed, so the
// Plotter takes what it needs of them right after the fit. If several observers are Plotters, only the first is asked.
type Plotter interface {
	Observer
	// PlotData reduces a fitted window to what a picture of it needs. The result comes back in Window.PlotData.
	PlotData(*Fit) any
}

// Status describes the tasks that one instance of the service holds.
type Status struct {
	// Ready says that the group has been joined, and that every task has restored its state.
	Ready bool
	// Tasks are in the order of their IDs.
	Tasks []Task
	// Restarts counts the times that a fault sent a task back to its last commit.
	Restarts int
	// Stalled is how long the slowest task has been unable to read or commit, or zero if none is in trouble.
	Stalled time.Duration
	// RejectingAll says that the latest input was all rejected.
	RejectingAll bool
}

// Holds reports whether the task is assigned to the instance.
func (s Status) Holds(task int) bool {
	return slices.ContainsFunc(s.Tasks, func(t Task) bool { return t.ID == task })
}

// Task describes one task as of its last commit.
type Task struct {
	ID int
	// Ready says that the task has restored its state.
	Ready bool
	// Series and Rows count what the task's windows hold in memory.
	Series, Rows int
	Partitions   []Partition
}

// Partition is a Kafka partition that a task reads. Lag is the number of offsets that are still to be read.
type Partition struct {
	Topic string
	ID    int
	Lag   int64
}

// Observers passes each call on to every observer, in order.
type Observers []Observer

// Status tells each observer.
func (all Observers) Status(s Status) {
	for _, o := range all {
		o.Status(s)
	}
}

// Commit tells each observer.
func (all Observers) Commit(w *Work) {
	for _, o := range all {
		o.Commit(w)
	}
}

type observersKey struct{}

// With returns a context in which the service reports to the observers.
func With(ctx context.Context, all ...Observer) context.Context {
	return context.WithValue(ctx, observersKey{}, Observers(all))
}

// From returns the observers of a context.
func From(ctx context.Context) Observers {
	all, _ := ctx.Value(observersKey{}).(Observers)
	return all
}
