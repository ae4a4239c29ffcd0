package alertmanager

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// deliveryMetrics is a prometheus.Collector of how each Alertmanager answers.
type deliveryMetrics struct {
	prometheus.Collector
	up, unsent *prometheus.GaugeVec
	errors     *prometheus.CounterVec
	duration   *prometheus.HistogramVec
}

func newDeliveryMetrics() *deliveryMetrics {
	labels := []string{"url"}
	m := &deliveryMetrics{
		up: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "ballast_alertmanager_up", Help: "1 if Alertmanager accepted the last request.",
		}, labels),
		unsent: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "ballast_alertmanager_unsent_alerts", Help: "Alerts that are due, and that Alertmanager has not yet accepted.",
		}, labels),
		errors: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "ballast_alertmanager_errors_total", Help: "Requests to Alertmanager that failed or timed out.",
		}, labels),
		duration: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "ballast_alertmanager_request_duration_seconds", Help: "Time that a request to Alertmanager took.",
		}, labels),
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.up, m.unsent, m.errors, m.duration)
	m.Collector = registry
	return m
}

// urlMetrics are the metrics of one Alertmanager.
type urlMetrics struct {
	up, unsent prometheus.Gauge
	errors     prometheus.Counter
	duration   prometheus.Observer
}

func (m *deliveryMetrics) forURL(url string) urlMetrics {
	return urlMetrics{m.up.WithLabelValues(url), m.unsent.WithLabelValues(url), m.errors.WithLabelValues(url), m.duration.WithLabelValues(url)}
}

func (m urlMetrics) countRequest(took time.Duration, err error) {
	m.duration.Observe(took.Seconds())
	if err != nil {
		m.errors.Inc()
		m.up.Set(0)
	} else {
		m.up.Set(1)
	}
}
