//go:build unix

package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

const reloadConfig = `
kafka: {brokers: [%q], group: %[2]s, tasks: 2, commit_interval: 20ms}
input: {topic: %[2]s-in, time: ts, series: [host], time_zone: Europe/Berlin}
output: {topic: %[2]s-out, format: json}
http: {listen: "127.0.0.1:0"}
monitors:
  - {name: untouched-timed, value: latency, draws: 20, window: {size: 120s, slide: 40s, idle: 1h}}
  - {name: untouched-counted, value: latency, draws: 20, window: {size: 100 rows, slide: 60 rows}}
`

// reloadSteps are what is added to reloadConfig at each reload. A refused one has a part of its error.
var reloadSteps = []struct{ more, refusal, check string }{
	{more: "  - {name: changed, value: latency, draws: 20, window: {size: 1h, idle: 1h}}\n  - {name: brief, value: latency, draws: 20, window: 30 rows}",
		check: `"brief" has no saved state`},
	{more: "  - {name: changed, value: latency, window: 1 parsec}", refusal: "ballast.yaml:9"},
	{more: "  - {name: changed, value: latency, window: 10 rows}", refusal: "window has changed", check: "FAILED   cannot carry on"},
	{more: "  - {name: typo, value: latencyy, window: 1m}", refusal: "latencyy"},
	{more: "limits: {series: 7}", refusal: "undo the change of limits.series,"},
	{more: "  - {name: changed, value: latency, draws: 20, model: lognormal, window: {size: 50s, idle: 1h}}",
		check: `from {size: 1h, slide: 1h} to {size: 50s, slide: 50s}; it keeps its rows`},
	{more: "  - {name: changed, value: latency, draws: 20, model: lognormal, window: {size: 70s, idle: 1h}}"},
}

func TestReloadsUnderLoad(t *testing.T) {
	t.Parallel()
	const hosts, seconds = 4, 2400
	const changedRows = `ballast_rows_total{monitor="changed",outcome="used"}`
	cluster := kafkatest.Start(t)
	input, output := cluster.Name+"-in", cluster.Name+"-out"
	cluster.CreateTopic(input, 1)
	base := fmt.Sprintf(reloadConfig, cluster.Brokers[0], cluster.Name)
	path := writeTemp(t, "ballast.yaml", "%s", base)
	rows := kafkatest.Telemetry(3, hosts, seconds)
	file, err := arrowio.Encode(rows, "ts")
	if err != nil {
		t.Fatal(err)
	}
	replayed := spawn(t, "replay", "-c", path, "--format", "json", writeTemp(t, "rows.arrow", "%s", file)).exits(0).lines()

	service := spawn(t, "run", "-c", path)
	metrics := service.logs(`"url":"(.*?)"`)[1] + "metrics"
	service.logs(`"ready"`)
	unsent := kafkatest.Records(t, input, rows, 2*hosts, func(int) int { return 0 })
	producer := cluster.Client()
	// feedUntil keeps rows coming while it waits, but leaves enough for the later steps.
	feedUntil := func(step int, done func() bool) {
		keep := (len(reloadSteps) - step) * 100
		for sent := 0; sent < 40 || !done(); sent++ {
			if len(unsent) <= keep {
				kafkatest.Eventually(t, "the reload", done)
				return
			}
			cluster.Send(producer, unsent[0])
			unsent = unsent[1:]
			time.Sleep(2 * time.Millisecond)
		}
	}
	for i, step := range reloadSteps {
		if err := os.WriteFile(path, []byte(base+step.more), 0o600); err != nil {
			t.Fatal(err)
		}
		if step.check != "" {
			check := spawn(t, "check", "-c", path).exits(min(len(step.refusal), exitFailure))
			if got := strings.Join(check.lines(), ""); !strings.Contains(got, step.check) {
				t.Errorf("check of step %d printed\n%s", i, got)
			}
		}
		logged := len(service.log())
		feedUntil(i, func() bool { return true })
		service.signal(syscall.SIGHUP)
		want, successful := `"reloaded"`, 1
		if step.refusal != "" {
			want, successful = step.refusal, 0
		}
		feedUntil(i, func() bool { return strings.Contains(service.log()[logged:], want) })
		awaitAnswer(t, metrics, fmt.Sprintf("\nballast_config_last_reload_successful %d\n", successful))
		// The next step must find saved state for the changed monitor.
		feedUntil(i, func() bool { return metricValue(t, metrics, changedRows) > 0 })
	}
	cluster.Send(producer, unsent...)
	awaitAnswer(t, metrics, fmt.Sprintf(`ballast_rows_total{monitor="untouched-timed",outcome="used"} %d`+"\n", rows.Rows))
	usedByChanged := metricValue(t, metrics, changedRows)
	service.terminate()

	// The service leaves open the time windows that replay closes at the end of the file.
	lastRow := kafkatest.Epoch.Add((seconds - 1) * time.Second)
	want := slices.DeleteFunc(replayed, func(line string) bool { return snapshotOf(t, line).WindowEnd.After(lastRow) })
	var got []string
	inChanged := 0
	stillOpen := map[string]int{}
	for _, r := range cluster.Read(output) {
		switch s := snapshotOf(t, string(r.Value)); s.Monitor {
		case "changed":
			inChanged += s.N
			stillOpen[s.Series["host"]] = int(lastRow.Sub(s.WindowEnd).Seconds()) + 1
		case "untouched-timed", "untouched-counted":
			got = append(got, string(r.Value)+"\n")
		}
	}
	kafkatest.SameLines(t, got, want)
	for _, n := range stillOpen {
		inChanged += n
	}
	if inChanged != usedByChanged || inChanged == 0 {
		t.Errorf("the changed monitor used %d rows, and its windows have %d", usedByChanged, inChanged)
	}
	if n := strings.Count(service.log(), `"assigned"`); n != 1 {
		t.Errorf("tasks were assigned %d times", n)
	}
}

func snapshotOf(t *testing.T, line string) *arrowio.Snapshot {
	t.Helper()
	s, err := arrowio.DecodeSnapshot([]byte(line))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func metricValue(t *testing.T, url, name string) (value int) {
	t.Helper()
	_, scrape := fetch(t, url)
	_, rest, _ := strings.Cut(scrape, "\n"+name+" ")
	if _, err := fmt.Sscan(rest, &value); err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return value
}
