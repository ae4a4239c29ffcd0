package metrics

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/observe/alertmanager"
)

func newMetrics(t *testing.T, gauges int) *Metrics {
	t.Helper()
	cfg, err := config.Parse(fmt.Appendf(nil,
		"input: {series: [host]}\nhttp: {posterior_series: %d}\nmonitors: [{name: m, value: y, window: 1m}]", gauges), "test")
	if err != nil {
		t.Fatal(err)
	}
	return New(cfg, "test")
}

// work returns a commit of the task with one snapshot for each host.
func work(task int, hosts ...string) *hooks.Work {
	w := &hooks.Work{Task: task}
	for _, host := range hosts {
		w.Windows = append(w.Windows, hooks.Window{Snapshot: &arrowio.Snapshot{
			Monitor: "m", Series: map[string]string{"host": host}, Status: arrowio.StatusOK,
			Params:    []arrowio.Param{{Name: "p95", Estimate: 2, Lower: 1, Upper: 3}},
			Quantiles: []arrowio.Quantile{{Name: "p95"}},
		}})
	}
	return w
}

// scrape reads the metrics as an old Prometheus would.
func scrape(t *testing.T, m *Metrics) map[string]*dto.MetricFamily {
	t.Helper()
	response := httptest.NewRecorder()
	m.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(response.Body)
	if err != nil || response.Code != http.StatusOK {
		t.Fatalf("status %d: %v", response.Code, err)
	}
	return families
}

// gaugedHosts returns the hosts that have gauges of their own, sorted.
func gaugedHosts(t *testing.T, m *Metrics) (hosts []string) {
	t.Helper()
	for _, metric := range scrape(t, m)["ballast_posterior_estimate"].GetMetric() {
		hosts = append(hosts, metric.GetLabel()[0].GetValue())
	}
	slices.Sort(hosts)
	return hosts
}

func TestTheManualListsEveryMetric(t *testing.T) {
	m := newMetrics(t, 1)
	m.Status(hooks.Status{Tasks: []hooks.Task{{ID: 1, Partitions: []hooks.Partition{{Topic: "in"}}}}})
	alerting := work(1, "a")
	alerting.Windows[0].Snapshot.Firing = []arrowio.Episode{{Kind: "shift", Severity: arrowio.SeverityWarning}}
	m.Commit(alerting)
	paging := &config.Config{Output: config.Output{Alertmanager: &config.Alertmanager{URLs: []string{"http://127.0.0.1:1"}}}}
	sender, err := alertmanager.New(paging, nil, zerolog.Nop()) // It is never run.
	if err != nil {
		t.Fatal(err)
	}
	m.Registry.MustRegister(sender)
	served := map[string]string{}
	for name, family := range scrape(t, m) {
		if strings.HasPrefix(name, "go_") || strings.HasPrefix(name, "process_") {
			continue
		}
		var labels []string
		for _, l := range family.GetMetric()[0].GetLabel() {
			labels = append(labels, l.GetName())
		}
		served[name] = fmt.Sprint(strings.ToLower(family.GetType().String()), labels)
	}

	page, err := os.ReadFile("../../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	listed := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(ballast_\\w+)` \\| (\\w+) \\|([^|]*)\\|").FindAllStringSubmatch(string(page), -1) {
		labels := strings.Fields(strings.NewReplacer("`", "", ",", "", "SERIES", "host").Replace(row[3]))
		slices.Sort(labels)
		listed[row[1]] = fmt.Sprint(row[2], labels)
	}
	if !maps.Equal(served, listed) {
		t.Errorf("served:\n%v\nlisted:\n%v", served, listed)
	}
}

func TestGaugesAreOptInAndCapped(t *testing.T) {
	want := func(m *Metrics, hosts ...string) {
		t.Helper()
		if got := gaugedHosts(t, m); !slices.Equal(got, hosts) {
			t.Errorf("gauges for %q, want %q", got, hosts)
		}
	}
	off := newMetrics(t, 0)
	off.Commit(work(1, "a"))
	want(off)

	m := newMetrics(t, 2)
	m.Commit(work(1, "a"))
	m.Commit(work(2, "b", "c", "b", "d"))
	want(m, "a", "b")
	if n := scrape(t, m)["ballast_posterior_omitted_total"].GetMetric()[0].GetCounter().GetValue(); n != 2 {
		t.Errorf("%v omitted, want 2", n)
	}

	m.Status(hooks.Status{Tasks: []hooks.Task{{ID: 2}}})
	m.Commit(work(2, "c"))
	want(m, "b", "c")

	m.series.now = func() time.Time { return time.Now().Add(8 * 24 * time.Hour) }
	want(m)
}

func TestLabelsStayText(t *testing.T) {
	const forged = "a\"} 1\nballast_ready 7\n\\"
	m := newMetrics(t, 10)
	m.Commit(work(1, forged, "", "b\xff", "b\xfe", "東京"))
	if got, want := gaugedHosts(t, m), []string{"", forged, "b\uFFFD", "東京"}; !slices.Equal(got, want) {
		t.Errorf("hosts %q, want %q", got, want)
	}
}

func TestLabelNames(t *testing.T) {
	got := labelNames([]string{"host", "k8s.pod", "k8s-pod", "k8s pod", "instance", "__name__", "1st", "区"})
	want := []string{"host", "k8s_pod", "series_k8s_pod", "series_k8s_pod_2", "series_instance", "series___name__", "series_1st", "series__"}
	if !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestFiringFollowsEpisodesAndTasks(t *testing.T) {
	m := newMetrics(t, 0)
	firing := func(task int, hosts ...string) *hooks.Work {
		w := work(task, hosts...)
		for _, window := range w.Windows {
			window.Snapshot.Firing = []arrowio.Episode{{Kind: "shift"}}
		}
		return w
	}
	want := func(n float64) {
		t.Helper()
		var got float64
		for _, metric := range scrape(t, m)["ballast_alerts_firing"].GetMetric() {
			got += metric.GetGauge().GetValue()
		}
		if got != n {
			t.Errorf("%v alerts are firing, want %v", got, n)
		}
	}
	m.Commit(firing(1, "a", "b", "a"))
	m.Commit(firing(2, "c"))
	want(3)
	m.Commit(work(1, "a"))
	want(2)
	m.Status(hooks.Status{Tasks: []hooks.Task{{ID: 1}}})
	want(1)
}

func TestEpisodeGaugesAreCappedWithWarningsFirst(t *testing.T) {
	m := newMetrics(t, 0)
	w := &hooks.Work{Task: 1, ListsOpenAlerts: true}
	open := func(host, name, severity string) {
		series := hooks.Series{Monitor: "m", Labels: map[string]string{"host": host}}
		w.OpenAlerts = append(w.OpenAlerts, hooks.OpenAlert{Series: series, Alert: arrowio.Alert{Kind: "rule", Name: name, Severity: severity}})
	}
	for i := range maxEpisodeGauges + 4 {
		open(fmt.Sprint("a", i), "", arrowio.SeverityInfo)
	}
	open("z\"\n", "first", arrowio.SeverityWarning)
	open("z\"\n", "second", arrowio.SeverityWarning)
	m.Commit(w)
	families := scrape(t, m)
	byHost := map[string]float64{}
	for _, metric := range families["ballast_open_episodes"].GetMetric() {
		byHost[metric.GetLabel()[0].GetValue()] = metric.GetGauge().GetValue()
	}
	omitted := families["ballast_open_episodes_omitted"].GetMetric()[0].GetGauge().GetValue()
	if len(byHost) != maxEpisodeGauges || byHost["z\"\n"] != 2 || omitted != 5 {
		t.Errorf("%d gauges, %v for the warnings, and %v omitted", len(byHost), byHost["z\"\n"], omitted)
	}
}

func TestMetricsFollowTheMonitors(t *testing.T) {
	m := newMetrics(t, 1)
	m.Commit(work(1, "a"))
	m.SetMonitors([]config.Monitor{{Name: "new"}})
	monitors := map[string]bool{}
	for _, family := range scrape(t, m) {
		for _, metric := range family.GetMetric() {
			for _, label := range metric.GetLabel() {
				if label.GetName() == "monitor" {
					monitors[label.GetValue()] = true
				}
			}
		}
	}
	if !maps.Equal(monitors, map[string]bool{"new": true}) {
		t.Errorf("there are metrics of %v", monitors)
	}
}

func TestObservedQuantilesHaveGaugesEvenWithoutAFit(t *testing.T) {
	m, w := newMetrics(t, 1), work(1, "a")
	s := w.Windows[0].Snapshot
	s.Params, s.Quantiles = nil, nil
	s.Observed = []arrowio.ObservedQuantile{{Name: "p95", Estimate: 7}}
	m.Commit(w)
	families := scrape(t, m)
	got := families["ballast_posterior_estimate"].GetMetric()
	if len(got) != 1 || got[0].GetLabel()[2].GetValue() != "observed_p95" || got[0].GetGauge().GetValue() != 7 {
		t.Errorf("got %v", got)
	}
	if families["ballast_posterior_outlier_fraction"] != nil {
		t.Error("a window with no fit has a share of outliers")
	}
}
