// Package hooks carries what the service has done to the metrics and the dashboard.
//
// As in net/http/httptrace, the hooks travel in a context. So they are no part of the public API, and where
// there are none nothing is gathered.
package hooks

import (
	"context"
	"slices"
)

// An Observer follows one instance of the service. Its methods are called concurrently, and must be quick.
type Observer interface {
	// Status is called whenever the status changes, in order.
	Status(Status)
	// Commit is called once Kafka has accepted the work, which then no longer changes.
	Commit(*Work)
}

// A Sketcher is an Observer that draws windows. Without one, none are sketched.
type Sketcher interface {
	Observer
	WantsSketches()
}

// Status is an instance's share of the work.
type Status struct {
	// Ready says that the group has been joined, and that every task has restored its state.
	Ready bool
	// Tasks are in the order of their IDs.
	Tasks []Task
	// Restarts counts the times that a fault sent a task back to its last commit.
	Restarts int
}

// Holds reports whether the task is assigned to the instance.
func (s Status) Holds(task int) bool {
	return slices.ContainsFunc(s.Tasks, func(t Task) bool { return t.ID == task })
}

// Task is a task as of its last commit.
type Task struct {
	ID           int
	Ready        bool
	Series, Rows int
	Partitions   []Partition
}

// Partition is one that a task reads. Lag counts offsets.
type Partition struct {
	Topic string
	ID    int
	Lag   int64
}

// Observers are told of everything in turn.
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
