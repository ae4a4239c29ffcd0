package metrics

import (
	"slices"
	"strings"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/observe/episodes"
	"github.com/ballast-stream/ballast/internal/observe/labelname"
)

// maxEpisodeGauges bounds the time series that an outage of a whole fleet adds to a scrape.
const maxEpisodeGauges = 1000

var (
	firingDesc          = describe("ballast_alerts_firing", "Alerts whose episodes are open.", "monitor", "kind")
	omittedEpisodesDesc = describe("ballast_open_episodes_omitted", "Open episodes for which ballast_open_episodes has no room.")
)

// firingCollector gives the open episodes, in totals and for each series.
type firingCollector struct {
	open    episodes.Set
	columns []string
	desc    *prometheus.Desc
	// monitors are the names of those whose totals are shown even when they are zero.
	monitors atomic.Pointer[[]string]
}

func newFiringCollector(columns []string) *firingCollector {
	own := []string{"monitor", "kind", "severity"}
	labels := slices.Concat(own, labelname.ForColumns(columns, slices.Concat(own, reservedLabels)...))
	return &firingCollector{columns: columns, desc: describe("ballast_open_episodes", "Open episodes of one series.", labels...)}
}

func (c *firingCollector) Describe(out chan<- *prometheus.Desc) {
	out <- firingDesc
	out <- omittedEpisodesDesc
	out <- c.desc
}

func (c *firingCollector) Collect(out chan<- prometheus.Metric) {
	open := c.open.Open()
	c.collectTotals(open, out)
	c.collectSeries(open, out)
}

func (c *firingCollector) collectTotals(open []hooks.OpenAlert, out chan<- prometheus.Metric) {
	totals := map[hooks.Label]float64{}
	for _, monitor := range *c.monitors.Load() {
		for _, kind := range alertKinds {
			totals[hooks.Label{Monitor: monitor, Value: kind}] = 0
		}
	}
	for _, a := range open {
		totals[hooks.Label{Monitor: labelValue(a.Series.Monitor), Value: a.Kind}]++
	}
	for l, n := range totals {
		out <- gauge(firingDesc, n, l.Monitor, l.Value)
	}
}

// collectSeries gives gauges to the first episodes. Those with the same labels, such as two rules' on one series, share one.
func (c *firingCollector) collectSeries(open []hooks.OpenAlert, out chan<- prometheus.Metric) {
	const separator = "\xff" // This byte is never in valid UTF-8.
	counts := map[string]float64{}
	var omitted float64
	for _, a := range open {
		labels := []string{labelValue(a.Series.Monitor), a.Kind, a.Severity}
		for _, column := range c.columns {
			labels = append(labels, labelValue(a.Series.Labels[column]))
		}
		key := strings.Join(labels, separator)
		if counts[key] > 0 || len(counts) < maxEpisodeGauges {
			counts[key]++
		} else {
			omitted++
		}
	}
	for key, n := range counts {
		out <- gauge(c.desc, n, strings.Split(key, separator)...)
	}
	out <- gauge(omittedEpisodesDesc, omitted)
}
