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
)

const (
	// historyBytes is the memory that all series share for their histories.
	historyBytes = 64 << 20
	// maxDetailed is the most series that get the longest history, whatever their share, because they have had a warning.
	maxDetailed = 100
	// maxReportSeries is the most series that a report keeps track of.
	maxReportSeries = 100_000
	// expiryInterval is how often a live board looks for series that have gone silent for good.
	expiryInterval = time.Minute
)

// Board holds what the dashboard shows. It learns of windows as a hooks.Plotter and a hooks.OutputFollower, and serves
// the page as an http.Handler.
type Board struct {
	cfg *config.Config
	// isReport makes histories grow coarser where they would otherwise forget their start.
	isReport bool
	now      func() time.Time

	mu       sync.Mutex
	monitors map[string]*config.Monitor // by name
	status   hooks.Status
	// following says that the output topic is being read, so that the board has the whole fleet.
	following bool
	budget    decodingBudget
	series    map[string]*series // by ID
	// tasks is the set of tasks that have committed to this board.
	tasks map[int]bool
	// histories counts the histories of all series. Each may hold capacity, which was worked out for plannedHistories.
	histories, plannedHistories int
	capacity                    capacity
	// detailed counts the series that may hold more than that.
	detailed int
	// evictable is a stack of the IDs of series that may have to give up their place to one with a warning. An ID can be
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

// newReportBoard returns a board that keeps the whole past, for writeReport.
func newReportBoard(cfg *config.Config) *Board {
	b := NewLive(cfg)
	b.isReport = true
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
		// A series with only unusable rows comes back at once if the new settings cannot use them either.
		return m == nil || !slices.Equal(m.Value, s.monitor.Value) || s.hasOnlyUnusableRows()
	})
	for _, s := range b.series {
		s.monitor = b.monitors[s.monitor.Name]
	}
}

func (b *Board) maxSeries() int {
	if b.isReport {
		return maxReportSeries
	}
	return b.cfg.HTTP.DashboardSeries
}

// findOrAdd returns a series, or nil if its monitor is unknown or it is new and there is no place for it. On a full
// board, only an urgent series can get a place.
func (b *Board) findOrAdd(name hooks.Series, urgent bool) *series {
	id := seriesID(name.Key())
	if s := b.series[id]; s != nil {
		return s
	}
	monitor := b.monitors[name.Monitor]
	if monitor == nil {
		return nil
	}
	if len(b.series) >= b.maxSeries() {
		b.full = true
		if !urgent || !b.evictQuiet() {
			return nil
		}
	}
	s := newSeries(id, monitor, b.cfg.Input.Series, name.Labels)
	b.series[id] = s
	b.evictable = append(b.evictable, id)
	b.histories += len(s.histories)
	if b.histories > b.plannedHistories {
		b.reallocate()
	}
	return s
}

// refresh brings a series' entry up to date after a change. It also decides whether the series is detailed, so that the
// moment of a warning is still there when someone follows its link.
func (b *Board) refresh(s *series) {
	s.lastSeen = b.now()
	s.entry = s.newEntry(b.isReport)
	deserves := s.entry.State.hasWarning()
	switch {
	case deserves && !s.detailed && b.detailed < maxDetailed:
		s.detailed = true
		b.detailed++
	case !deserves && s.detailed:
		s.detailed = false
		b.detailed--
	}
	s.trim(b.capacityOf(s))
}

func (b *Board) capacityOf(s *series) capacity {
	if s.detailed {
		return newCapacity(historyBytes, b.isReport)
	}
	return b.capacity
}

// evictQuiet drops one series that has had no warning of late, and reports whether it found one.
func (b *Board) evictQuiet() bool {
	for len(b.evictable) > 0 {
		last := len(b.evictable) - 1
		s := b.series[b.evictable[last]]
		b.evictable = b.evictable[:last]
		if s != nil && !s.entry.State.hasWarning() {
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
		s.trim(b.capacityOf(s))
	}
}

// forgetExpired drops the series that have been silent for so long that the engine will have forgotten them.
func (b *Board) forgetExpired() {
	now := b.now()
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
	b.detailed = 0
	b.evictable = nil
	for id, s := range b.series {
		b.histories += len(s.histories)
		b.evictable = append(b.evictable, id)
		if s.detailed {
			b.detailed++
		}
	}
	if b.histories < b.plannedHistories/2 {
		b.reallocate()
	}
}
