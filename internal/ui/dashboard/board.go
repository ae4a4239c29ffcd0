// Package dashboard keeps a bounded history of committed snapshots, and shows it as a live page or as a report
// in one file.
package dashboard

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

const (
	// historyBytes is the memory that all series share for their histories.
	historyBytes = 64 << 20
	// maxReportSeries is the most series that a report keeps track of.
	maxReportSeries = 20_000
	// expiryInterval is how often a live board looks for series that have gone silent for good.
	expiryInterval = time.Minute
)

// Board holds what the dashboard shows. It learns of windows as a hooks.Plotter, and serves the page as an http.Handler.
type Board struct {
	cfg      *config.Config
	monitors map[string]*config.Monitor // by name
	// isReport makes histories grow coarser where they would otherwise forget their start.
	isReport bool
	now      func() time.Time

	mu     sync.Mutex
	status hooks.Status
	series map[string]*series // by ID
	// tasks is the set of tasks that have committed to this board.
	tasks map[int]bool
	// histories counts the histories of all series. Each may hold capacity, which was worked out for plannedHistories.
	histories, plannedHistories int
	capacity                    capacity
	// evictable is a stack of the IDs of series that may have to give up their place to one with an alert. An ID can be
	// out of date, so evictQuiet checks it again.
	evictable []string
	// full says that a series was left out for lack of room.
	full       bool
	lastExpiry time.Time
}

// NewLive returns a board that keeps the recent past of up to http.dashboard_series series.
func NewLive(cfg *config.Config) *Board {
	b := &Board{cfg: cfg, now: time.Now, series: map[string]*series{}, tasks: map[int]bool{}}
	b.SetMonitors(cfg.Monitors)
	return b
}

// SetMonitors implements hooks.MonitorFollower. It drops the series of monitors that are gone.
func (b *Board) SetMonitors(monitors []config.Monitor) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.monitors = map[string]*config.Monitor{}
	for i := range monitors {
		b.monitors[monitors[i].Name] = &monitors[i]
	}
	b.drop(func(s *series) bool {
		m := b.monitors[s.monitor.Name]
		return m == nil || !slices.Equal(m.Value, s.monitor.Value)
	})
	for _, s := range b.series {
		s.monitor = b.monitors[s.monitor.Name]
	}
}

// newReportBoard returns a board that keeps the whole past, for writeReport.
func newReportBoard(cfg *config.Config) *Board {
	b := NewLive(cfg)
	b.isReport = true
	return b
}

func (b *Board) maxSeries() int {
	if b.isReport {
		return maxReportSeries
	}
	return b.cfg.HTTP.DashboardSeries
}

// PlotData implements hooks.Plotter.
func (b *Board) PlotData(f *hooks.Fit) any { return plotdata.Columns(f) }

// Status implements hooks.Observer. It drops the series of tasks that have gone to another instance.
func (b *Board) Status(status hooks.Status) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.status = status
	for task := range b.tasks {
		if !status.Holds(task) {
			delete(b.tasks, task)
			b.drop(func(s *series) bool { return s.task == task })
		}
	}
}

// Commit implements hooks.Observer.
func (b *Board) Commit(w *hooks.Work) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now := b.now()
	b.forgetExpired(now)
	b.tasks[w.Task] = true
	for _, window := range w.Windows {
		if s := b.findOrAdd(window); s != nil {
			s.task = w.Task
			s.lastSeen = now
			s.add(window, b.capacity)
		}
	}
}

// findOrAdd returns the window's series, or nil if it is new and there is no place for it.
func (b *Board) findOrAdd(w hooks.Window) *series {
	id := seriesID(string(w.Snapshot.Key()))
	if s := b.series[id]; s != nil {
		return s
	}
	if len(b.series) >= b.maxSeries() {
		b.full = true
		alerting := len(w.Snapshot.Alerts) > 0 || len(w.Snapshot.Firing) > 0
		if !alerting || !b.evictQuiet() {
			return nil
		}
	}
	s := newSeries(id, b.monitors[w.Snapshot.Monitor], b.cfg.Input.Series, w.Snapshot)
	b.series[id] = s
	b.evictable = append(b.evictable, id)
	b.histories += len(s.histories)
	if b.histories > b.plannedHistories {
		b.reallocate()
	}
	return s
}

// evictQuiet drops one series that has no open alert, and reports whether it found one.
func (b *Board) evictQuiet() bool {
	for len(b.evictable) > 0 {
		last := len(b.evictable) - 1
		s := b.series[b.evictable[last]]
		b.evictable = b.evictable[:last]
		if s != nil && !s.entry.alerting {
			b.histories -= len(s.histories)
			delete(b.series, s.entry.ID)
			return true
		}
	}
	return false
}

// reallocate shares the memory out again. It plans for some more histories than there are, so that it is seldom needed.
func (b *Board) reallocate() {
	b.plannedHistories = b.histories + b.histories/4 + 16
	b.capacity = newCapacity(historyBytes/b.plannedHistories, b.isReport)
	for _, s := range b.series {
		s.trim(b.capacity)
	}
}

// forgetExpired drops the series that have been silent for so long that the engine will have forgotten them.
func (b *Board) forgetExpired(now time.Time) {
	if b.isReport || now.Sub(b.lastExpiry) < expiryInterval {
		return
	}
	b.lastExpiry = now
	b.drop(func(s *series) bool {
		w := s.monitor.Window
		return now.Sub(s.lastSeen) > max(b.cfg.Limits.ForgetAfter, w.Size+w.Grace+w.Idle)
	})
}

// drop removes the unwanted series. If that frees much memory, the others get it.
func (b *Board) drop(unwanted func(*series) bool) {
	maps.DeleteFunc(b.series, func(_ string, s *series) bool { return unwanted(s) })
	if len(b.series) < b.maxSeries() {
		b.full = false
	}
	b.histories = 0
	b.evictable = nil
	for id, s := range b.series {
		b.histories += len(s.histories)
		b.evictable = append(b.evictable, id)
	}
	if b.histories < b.plannedHistories/2 {
		b.reallocate()
	}
}
