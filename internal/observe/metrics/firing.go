package metrics

import (
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ballast-stream/ballast/internal/hooks"
)

// firingGauge counts the open episodes in the latest snapshots of all series, by monitor and kind.
type firingGauge struct {
	gauge *prometheus.GaugeVec

	mu sync.Mutex
	// episodes holds what each series has added to the gauge, by task and then by series. A series with no open
	// episode has no entry.
	episodes map[int]map[string][]hooks.Label
}

func newFiringGauge(gauge *prometheus.GaugeVec) *firingGauge {
	return &firingGauge{gauge: gauge, episodes: map[int]map[string][]hooks.Label{}}
}

// commit replaces the episodes of each series with those of its new snapshot.
func (f *firingGauge) commit(w *hooks.Work) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.episodes[w.Task] == nil {
		f.episodes[w.Task] = map[string][]hooks.Label{}
	}
	open := f.episodes[w.Task]
	for _, window := range w.Windows {
		s := window.Snapshot
		if len(open) == 0 && len(s.Firing) == 0 {
			continue // Nothing can change, so the key need not be built.
		}
		key := string(s.Key())
		f.add(open[key], -1)
		delete(open, key)
		for _, episode := range s.Firing {
			open[key] = append(open[key], hooks.Label{Monitor: labelValue(s.Monitor), Value: episode.Kind})
		}
		f.add(open[key], 1)
	}
}

// dropMovedTasks drops the episodes of tasks that have gone to another instance.
func (f *firingGauge) dropMovedTasks(status hooks.Status) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for task, open := range f.episodes {
		if !status.Holds(task) {
			delete(f.episodes, task)
			for _, episodes := range open {
				f.add(episodes, -1)
			}
		}
	}
}

func (f *firingGauge) add(episodes []hooks.Label, n float64) {
	for _, l := range episodes {
		f.gauge.WithLabelValues(l.Monitor, l.Value).Add(n)
	}
}
