package metrics

import (
	"strconv"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ballast-stream/ballast/internal/hooks"
)

var (
	readyDesc    = describe("ballast_ready", "1 once every task of this instance has restored its state.")
	stalledDesc  = describe("ballast_stalled_seconds", "How long the slowest task has been unable to read or commit; 0 when healthy, busy or not.")
	tasksDesc    = describe("ballast_tasks", "Tasks assigned to this instance.")
	restartsDesc = describe("ballast_task_restarts_total", "Times that a fault sent a task back to its last commit.")
	lagDesc      = describe("ballast_lag_messages", "Offsets from the last commit to the end of a partition.", "topic", "partition")
	seriesDesc   = describe("ballast_open_series", "Series that have state, counted once for each monitor.")
	bufferedDesc = describe("ballast_buffered_rows", "Rows held in open windows, counted once for each monitor.")
)

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

func gauge(desc *prometheus.Desc, value float64, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}

// statusCollector reads the status at each scrape, so a partition that has moved away leaves no trace.
type statusCollector struct {
	latest atomic.Pointer[hooks.Status]
}

func (c *statusCollector) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{readyDesc, stalledDesc, tasksDesc, restartsDesc, lagDesc, seriesDesc, bufferedDesc} {
		out <- d
	}
}

func (c *statusCollector) Collect(out chan<- prometheus.Metric) {
	status := c.latest.Load()
	if status == nil {
		status = &hooks.Status{}
	}
	var ready, series, rows float64
	if status.Ready {
		ready = 1
	}
	// When the shuffle begins, two tasks may name one partition for a moment, and a repeat would fail the scrape.
	type partition struct {
		topic string
		id    int
	}
	lags := map[partition]int64{}
	for _, t := range status.Tasks {
		series += float64(t.Series)
		rows += float64(t.Rows)
		for _, p := range t.Partitions {
			lags[partition{p.Topic, p.ID}] = p.Lag
		}
	}
	for p, lag := range lags {
		out <- gauge(lagDesc, float64(lag), p.topic, strconv.Itoa(p.id))
	}
	out <- gauge(readyDesc, ready)
	out <- gauge(stalledDesc, status.Stalled.Seconds())
	out <- gauge(tasksDesc, float64(len(status.Tasks)))
	out <- gauge(seriesDesc, series)
	out <- gauge(bufferedDesc, rows)
	out <- prometheus.MustNewConstMetric(restartsDesc, prometheus.CounterValue, float64(status.Restarts))
}
