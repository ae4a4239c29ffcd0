// Package metrics turns the service's committed work into Prometheus metrics.
// A test checks that docs/monitoring.md lists exactly these.
package metrics

import (
	"net/http"
	"runtime"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// Counters are created at zero for each of these label values. If a counter first appeared with a value of 1,
// Prometheus would not see that as an increase.
var (
	outcomes   = []string{"used", "filtered", "missing", "rejected"}
	reasons    = []string{monitor.ReasonLate, monitor.ReasonMalformed, monitor.ReasonSupport, monitor.ReasonLimit}
	statuses   = []string{arrowio.StatusOK, arrowio.StatusConstant, arrowio.StatusInsufficient, arrowio.StatusNotConverged}
	alertKinds = []string{"spike", "shift", "contamination", "silence", "rule"}
)

// Metrics is a hooks.Observer, and the handler of /metrics.
type Metrics struct {
	http.Handler
	// Registry takes the metrics of other parts of the instance.
	Registry prometheus.Registerer

	rows, rejected, deadLetters    *prometheus.CounterVec
	snapshots, unconverged, alerts *prometheus.CounterVec
	fitTime                        *prometheus.HistogramVec
	commits                        prometheus.Counter
	commitTime                     prometheus.Histogram
	lastCommit                     prometheus.Gauge

	status *statusCollector
	series *seriesCollector
	firing *firingCollector

	reloads reloadMetrics
}

// New returns the metrics of an instance that has done nothing yet.
func New(cfg *config.Config, version string) *Metrics {
	registry := prometheus.NewRegistry()
	auto := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return auto.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m := &Metrics{
		Handler:  promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8}),
		status:   &statusCollector{},
		series:   newSeriesCollector(cfg),
		firing:   newFiringCollector(cfg.Input.Series),
		reloads:  newReloadMetrics(auto),
		Registry: registry,

		rows:        counter("ballast_rows_total", "Rows, by what a monitor did with them.", "monitor", "outcome"),
		rejected:    counter("ballast_rejected_rows_total", "Rows that a monitor rejected, by reason.", "monitor", "reason"),
		deadLetters: counter("ballast_dead_letters_total", "Messages sent to the dead-letter topic.", "reason"),
		snapshots:   counter("ballast_snapshots_total", "Snapshots published, by status.", "monitor", "status"),
		unconverged: counter("ballast_unconverged_draws_total", "Draws that stopped short of their minimiser.", "monitor"),
		alerts:      counter("ballast_alerts_total", "Alerts raised.", "monitor", "kind"),
		fitTime: auto.NewHistogramVec(prometheus.HistogramOpts{
			Name: "ballast_fit_duration_seconds", Help: "Time to fit one window.",
			Buckets: []float64{.00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10},
		}, []string{"monitor"}),
		commits: auto.NewCounter(prometheus.CounterOpts{Name: "ballast_commits_total", Help: "Commits that Kafka accepted."}),
		commitTime: auto.NewHistogram(prometheus.HistogramOpts{
			Name: "ballast_commit_duration_seconds", Help: "Time for Kafka to accept a commit.",
		}),
		lastCommit: auto.NewGauge(prometheus.GaugeOpts{
			Name: "ballast_last_commit_timestamp_seconds", Help: "Unix time of the last commit, or 0 before the first.",
		}),
	}
	auto.NewGauge(prometheus.GaugeOpts{
		Name: "ballast_build_info", Help: "Always 1.",
		ConstLabels: prometheus.Labels{"version": labelValue(version), "go_version": runtime.Version()},
	}).Set(1)
	registry.MustRegister(m.status, m.series, m.firing, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	// Input that Kafka deleted unread gives a dead letter, but no rejected rows.
	for _, reason := range append([]string{"lost"}, reasons...) {
		m.deadLetters.WithLabelValues(reason)
	}
	m.SetMonitors(cfg.Monitors)
	return m
}

func (m *Metrics) startAtZero(monitor string) {
	m.unconverged.WithLabelValues(monitor)
	m.fitTime.WithLabelValues(monitor)
	for counter, values := range map[*prometheus.CounterVec][]string{
		m.rows: outcomes, m.rejected: reasons, m.snapshots: statuses, m.alerts: alertKinds,
	} {
		for _, value := range values {
			counter.WithLabelValues(monitor, value)
		}
	}
}

// Status implements hooks.Observer.
func (m *Metrics) Status(s hooks.Status) {
	m.status.latest.Store(&s)
	m.series.dropMovedTasks(s)
	m.firing.open.DropMovedTasks(s)
}

// Commit implements hooks.Observer.
func (m *Metrics) Commit(w *hooks.Work) {
	m.commits.Inc()
	m.commitTime.Observe(w.CommitTime.Seconds())
	m.lastCommit.SetToCurrentTime()
	for l, n := range w.Rows {
		m.rows.WithLabelValues(labelValue(l.Monitor), l.Value).Add(float64(n))
	}
	for l, n := range w.Rejected {
		m.rejected.WithLabelValues(labelValue(l.Monitor), l.Value).Add(float64(n))
	}
	for reason, n := range w.DeadLetters {
		m.deadLetters.WithLabelValues(reason).Add(float64(n))
	}
	for _, window := range w.Windows {
		s := window.Snapshot
		name := labelValue(s.Monitor)
		m.snapshots.WithLabelValues(name, s.Status).Inc()
		m.unconverged.WithLabelValues(name).Add(float64(s.UnconvergedDraws))
		if window.Fitted {
			m.fitTime.WithLabelValues(name).Observe(window.FitTime.Seconds())
		}
		for _, alert := range s.Alerts {
			m.alerts.WithLabelValues(name, alert.Kind).Inc()
		}
	}
	m.series.commit(w)
	m.firing.open.Commit(w)
}

// labelValue replaces invalid UTF-8, on which the Prometheus client would panic. The client escapes all else itself.
func labelValue(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }
