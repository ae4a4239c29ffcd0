package dashboard

import (
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// A board has two sources. This instance's own commits come with a sample of each window's rows. The output topic has
// only snapshots, but has those of every instance and of earlier runs. The topic repeats the instance's own windows, a
// little later or even a little earlier, so each series remembers which windows were its own: see ownWindows.

// noTask is the task of a series that this instance does not fit.
const noTask = -1

// PlotData implements hooks.Plotter.
func (b *Board) PlotData(f *hooks.Fit) any { return plotdata.Columns(f) }

// Status implements hooks.Observer. The series of a task that has gone to another instance are left to the output
// topic or, if that cannot be read, are dropped.
func (b *Board) Status(status hooks.Status) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.status = status
	for task := range b.tasks {
		if status.Holds(task) {
			continue
		}
		delete(b.tasks, task)
		b.drop(func(s *series) bool { return s.task == task && (!b.following || s.hasOnlyUnusableRows()) })
		for _, s := range b.series {
			if s.task == task {
				s.task = noTask
				s.own.continuing = false
			}
		}
	}
}

// Commit implements hooks.Observer.
func (b *Board) Commit(w *hooks.Work) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.forgetExpired()
	b.tasks[w.Task] = true
	for _, u := range w.Unusable {
		if s := b.findOrAdd(u.Series, false); s != nil {
			s.task = w.Task
			s.unusable.add(u)
			b.refresh(s)
		}
	}
	for _, window := range w.Windows {
		if s := b.findOrAdd(hooks.SeriesOf(window.Snapshot), hasWarning(window.Snapshot)); s != nil {
			s.task = w.Task
			s.addOwn(window, b.capacityOf(s))
			b.refresh(s)
		}
	}
	if w.ListsOpenAlerts {
		b.setOpenAlerts(w)
	}
}

// setOpenAlerts takes the whole list of a task's open episodes. It shows a silent series after a restart, though that has
// no new snapshot.
func (b *Board) setOpenAlerts(w *hooks.Work) {
	open := map[*series][]arrowio.Alert{}
	for _, s := range b.series {
		if s.task == w.Task && len(s.entry.open) > 0 {
			open[s] = nil
		}
	}
	for _, a := range w.OpenAlerts {
		if s := b.findOrAdd(a.Series, a.Severity != arrowio.SeverityInfo); s != nil {
			s.task = w.Task
			open[s] = append(open[s], a.Alert)
			s.alerts.setOpen(open[s])
			b.refresh(s)
		}
	}
	for s, alerts := range open {
		if len(alerts) == 0 {
			s.alerts.setOpen(nil)
			s.entry = s.newEntry(b.isReport)
		}
	}
}

func hasWarning(s *arrowio.Snapshot) bool {
	return slices.ContainsFunc(s.Alerts, isWarning) || slices.ContainsFunc(hooks.OpenAfter(s, nil), isWarning)
}

// Following implements hooks.OutputFollower.
func (b *Board) Following(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.following = err == nil
	if !b.following {
		// They would never change again, and an old "ok" is worse than nothing.
		b.drop(func(s *series) bool { return s.task == noTask })
	}
}

// WantsSnapshot implements hooks.OutputFollower. It spares the decoding of what this instance has itself just written, and
// of as many quiet snapshots as the budget asks.
func (b *Board) WantsSnapshot(key []byte, hasAlerts bool) bool {
	id := seriesID(string(key))
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.series[id]
	switch {
	case s == nil:
		return hasAlerts || !b.full
	case s.own.continuing && s.own.reachedInTopic:
		return false
	case hasAlerts || s.detailed || b.budget.allows(b.now()):
		return true
	}
	s.skippedWindows = true
	return false
}

// Published implements hooks.OutputFollower.
func (b *Board) Published(snapshots []*arrowio.Snapshot) {
	for _, snapshot := range snapshots {
		b.addPublished(snapshot) // The lock is taken for each, so that a long backlog holds up no commit.
	}
}

func (b *Board) addPublished(snapshot *arrowio.Snapshot) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if s := b.findOrAdd(hooks.SeriesOf(snapshot), hasWarning(snapshot)); s != nil {
		s.addPublished(snapshot, b.capacityOf(s))
		b.refresh(s)
	}
}
