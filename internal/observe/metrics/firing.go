package metrics

import (
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ballast-stream/ballast/internal/hooks"
)

// firing keeps a gauge equal to the open episodes of the latest snapshots.
type firing struct {
	gauge *prometheus.GaugeVec

	mu sync.Mutex
	// episodes are by task and then by series, and only of series that have any.
	episodes map[int]map[string][]hooks.Label
}

func (f *firing) commit(w *hooks.Work) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.episodes[w.Task] == nil {
		f.episodes[w.Task] = map[string][]hooks.Label{}
	}
	open := f.episodes[w.Task]
	for _, window := range w.Windows {
		s := window.Snapshot
		if len(open)+len(s.Firing) == 0 {
			continue
		}
		key := string(s.Key())
		f.add(open[key], -1)
		delete(open, key)
		for _, episode := range s.Firing {
			open[key] = append(open[key], hooks.Label{Monitor: label(s.Monitor), Value: episode.Kind})
		}
		f.add(open[key], 1)
	}
}

// keepOnly drops the episodes of tasks that have gone to another instance.
func (f *firing) keepOnly(status hooks.Status) {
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

func (f *firing) add(episodes []hooks.Label, n float64) {
	for _, l := range episodes {
		f.gauge.WithLabelValues(l.Monitor, l.Value).Add(n)
	}
}
