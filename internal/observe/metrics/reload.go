package metrics

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ballast-stream/ballast/config"
)

// reloadMetrics tell how reloads of the configuration have gone.
type reloadMetrics struct {
	applied, refused prometheus.Counter
	lastSuccessful   prometheus.Gauge
}

func newReloadMetrics(auto promauto.Factory) reloadMetrics {
	total := auto.NewCounterVec(prometheus.CounterOpts{Name: "ballast_config_reloads_total", Help: "Reloads of the configuration."}, []string{"outcome"})
	r := reloadMetrics{
		applied: total.WithLabelValues("applied"),
		refused: total.WithLabelValues("refused"),
		lastSuccessful: auto.NewGauge(prometheus.GaugeOpts{
			Name: "ballast_config_last_reload_successful", Help: "0 if the last reload was refused, and otherwise 1.",
		}),
	}
	r.lastSuccessful.Set(1)
	return r
}

// CountReload records the outcome of a reload, which was refused unless err is nil.
func (m *Metrics) CountReload(err error) {
	if err != nil {
		m.reloads.refused.Inc()
		m.reloads.lastSuccessful.Set(0)
		return
	}
	m.reloads.applied.Inc()
	m.reloads.lastSuccessful.Set(1)
}

// SetMonitors implements hooks.MonitorFollower. It starts the metrics of new monitors at zero, and drops those of
// removed ones, whose counters would otherwise stand still and look like a fault.
func (m *Metrics) SetMonitors(monitors []config.Monitor) {
	var names []string
	for _, settings := range monitors {
		name := labelValue(settings.Name)
		names = append(names, name)
		m.startAtZero(name)
	}
	if before := m.firing.monitors.Swap(&names); before != nil {
		for _, name := range *before {
			if !slices.Contains(names, name) {
				m.dropMonitor(name)
			}
		}
	}
}

func (m *Metrics) dropMonitor(name string) {
	labels := prometheus.Labels{"monitor": name}
	for _, counter := range []*prometheus.CounterVec{m.rows, m.rejected, m.snapshots, m.unconverged, m.alerts} {
		counter.DeletePartialMatch(labels)
	}
	m.fitTime.DeletePartialMatch(labels)
	m.series.dropMonitor(name)
}
