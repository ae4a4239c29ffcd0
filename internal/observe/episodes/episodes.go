// Package episodes works out, from committed work, which episodes an instance's tasks have open.
package episodes

import (
	"cmp"
	"slices"
	"sync"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/hooks"
)

// Set holds the open episodes. Its zero value is empty, and its methods may be called concurrently.
type Set struct {
	mu    sync.Mutex
	tasks map[int]openSeries
}

// openSeries holds a task's series that have an open episode, by their keys.
type openSeries map[string]seriesAlerts

type seriesAlerts struct {
	series hooks.Series
	alerts []arrowio.Alert
}

// Changes is what one commit did to the set. An episode that both began and ended in it may be among the ended.
type Changes struct {
	Began bool
	Ended []hooks.OpenAlert
}

// Commit brings the set up to date with a task's work.
func (s *Set) Commit(w *hooks.Work) (changes Changes) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tasks == nil {
		s.tasks = map[int]openSeries{}
	}
	if s.tasks[w.Task] == nil {
		s.tasks[w.Task] = openSeries{}
	}
	open := s.tasks[w.Task]
	for _, window := range w.Windows {
		snapshot := window.Snapshot
		if len(open) == 0 && len(snapshot.Firing) == 0 {
			continue // Nothing can change, so the key need not be built.
		}
		series := hooks.SeriesOf(snapshot)
		key := series.Key()
		open.replace(key, seriesAlerts{series, hooks.OpenAfter(snapshot, open[key].alerts)}, &changes)
	}
	if w.ListsOpenAlerts {
		open.replaceAll(w.OpenAlerts, &changes)
	}
	return changes
}

// replaceAll sets the episodes of every series. One that is not listed, as when its monitor is gone, has ended.
func (open openSeries) replaceAll(alerts []hooks.OpenAlert, changes *Changes) {
	listed := openSeries{}
	for key := range open {
		listed[key] = seriesAlerts{}
	}
	for _, a := range alerts {
		key := a.Series.Key()
		listed[key] = seriesAlerts{a.Series, append(listed[key].alerts, a.Alert)}
	}
	for key, now := range listed {
		open.replace(key, now, changes)
	}
}

// replace sets the episodes of one series.
func (open openSeries) replace(key string, now seriesAlerts, changes *Changes) {
	before := open[key]
	for _, a := range before.alerts {
		if !now.has(a) {
			changes.Ended = append(changes.Ended, hooks.OpenAlert{Series: before.series, Alert: a})
		}
	}
	for _, a := range now.alerts {
		changes.Began = changes.Began || !before.has(a)
	}
	if len(now.alerts) == 0 {
		delete(open, key)
	} else {
		open[key] = now
	}
}

func (s seriesAlerts) has(a arrowio.Alert) bool {
	episode := arrowio.Episode{Kind: a.Kind, Name: a.Name, Since: a.Time}
	return slices.ContainsFunc(s.alerts, func(other arrowio.Alert) bool { return hooks.Began(other, episode) })
}

// DropMovedTasks forgets the episodes of tasks that have gone to another instance. They have not ended.
func (s *Set) DropMovedTasks(status hooks.Status) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for task := range s.tasks {
		if !status.Holds(task) {
			delete(s.tasks, task)
		}
	}
}

// Open lists the open episodes: the warnings first, and within a severity the oldest first.
func (s *Set) Open() []hooks.OpenAlert {
	type keyed struct {
		key string
		hooks.OpenAlert
	}
	var all []keyed
	s.mu.Lock()
	for _, open := range s.tasks {
		for key, of := range open {
			for _, a := range of.alerts {
				all = append(all, keyed{key, hooks.OpenAlert{Series: of.series, Alert: a}})
			}
		}
	}
	s.mu.Unlock()

	slices.SortStableFunc(all, func(a, b keyed) int {
		// "warning" is after "info" in the alphabet.
		return cmp.Or(cmp.Compare(b.Severity, a.Severity), a.Time.Compare(b.Time), cmp.Compare(a.key, b.key))
	})
	sorted := make([]hooks.OpenAlert, len(all))
	for i, a := range all {
		sorted[i] = a.OpenAlert
	}
	return sorted
}
