// Package dashboard keeps a bounded history of committed snapshots, and shows it as a live page or as a report
// in one file.
package dashboard

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"sync"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// historyBytes is the memory that all series share for their histories.
const historyBytes = 64 << 20

// Board is a hooks.Plotter, and the handler of the dashboard.
type Board struct {
	cfg      *config.Config
	monitors map[string]*config.Monitor
	// report makes histories grow coarser, where they would otherwise forget their start.
	report bool
	now    func() time.Time

	mu     sync.Mutex
	status hooks.Status
	series map[string]*series // by ID
	// tasks are those that have series here.
	tasks map[int]bool
	// columns counts the histories, and room how many the present allowance was worked out for.
	columns, room int
	allowance     allowance
	// quiet holds the IDs of series that had no alerts when last looked at, which may give up their place.
	quiet []string
	// full says that a series was left out.
	full  bool
	swept time.Time
}

// NewLive returns a board that keeps the recent past of up to http.dashboard_series series.
func NewLive(cfg *config.Config) *Board {
	b := &Board{cfg: cfg, monitors: map[string]*config.Monitor{}, now: time.Now, series: map[string]*series{}, tasks: map[int]bool{}}
	for i := range cfg.Monitors {
		b.monitors[cfg.Monitors[i].Name] = &cfg.Monitors[i]
	}
	return b
}

// newReportBoard returns a board that keeps the whole past, for writeReport.
func newReportBoard(cfg *config.Config) *Board {
	b := NewLive(cfg)
	b.report = true
	return b
}

// reportSeries is the most series that a report keeps track of.
const reportSeries = 20_000

func (b *Board) limit() int {
	if b.report {
		return reportSeries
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
	b.sweep(now)
	b.tasks[w.Task] = true
	for _, window := range w.Windows {
		if s := b.find(window); s != nil {
			s.task, s.seen = w.Task, now
			s.add(window, b.allowance)
		}
	}
}

// find returns the window's series, or nil if it is new and there is no place for it.
func (b *Board) find(w hooks.Window) *series {
	sum := sha256.Sum256(w.Snapshot.Key())
	id := hex.EncodeToString(sum[:10])
	if s := b.series[id]; s != nil {
		return s
	}
	if len(b.series) >= b.limit() {
		b.full = true
		if alerting := len(w.Snapshot.Alerts)+len(w.Snapshot.Firing) > 0; !alerting || !b.evictQuiet() {
			return nil
		}
	}
	s := newSeries(id, b.monitors[w.Snapshot.Monitor], b.cfg.Input.Series, w.Snapshot)
	b.series[id], b.quiet = s, append(b.quiet, id)
	if b.columns += len(s.histories); b.columns > b.room {
		b.reallocate()
	}
	return s
}

func (b *Board) evictQuiet() bool {
	for len(b.quiet) > 0 {
		s := b.series[b.quiet[len(b.quiet)-1]]
		if b.quiet = b.quiet[:len(b.quiet)-1]; s != nil && !s.entry.alerting {
			b.columns -= len(s.histories)
			delete(b.series, s.entry.ID)
			return true
		}
	}
	return false
}

// reallocate shares the memory out again, with room for some more series so that it is seldom needed.
func (b *Board) reallocate() {
	b.room = b.columns + b.columns/4 + 16
	b.allowance = newAllowance(historyBytes/b.room, b.report)
	for _, s := range b.series {
		s.trim(b.allowance)
	}
}

// sweep forgets, now and then, the series that the engine will have forgotten.
func (b *Board) sweep(now time.Time) {
	if !b.report && now.Sub(b.swept) >= time.Minute {
		b.swept = now
		b.drop(func(s *series) bool {
			w := s.monitor.Window
			return now.Sub(s.seen) > max(b.cfg.Limits.ForgetAfter, w.Size+w.Grace+w.Idle)
		})
	}
}

func (b *Board) drop(unwanted func(*series) bool) {
	maps.DeleteFunc(b.series, func(_ string, s *series) bool { return unwanted(s) })
	b.columns, b.quiet, b.full = 0, nil, b.full && len(b.series) >= b.limit()
	for id, s := range b.series {
		b.columns, b.quiet = b.columns+len(s.histories), append(b.quiet, id)
	}
	if b.columns < b.room/2 {
		b.reallocate()
	}
}
