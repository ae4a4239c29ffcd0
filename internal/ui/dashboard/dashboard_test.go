package dashboard

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor"
)

func TestListPutsTroubleFirstAndSearches(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	failed := window("db", 0, 1)
	failed.Snapshot.Status = arrowio.StatusNotConverged
	commit(b, 1, window("web-10", 0, 1), window("web-2", 0, 1), failed, alerting(window("Zed", 0, 1), ""))
	for query, want := range map[string][]string{
		"": {"Zed", "db", "web-2", "web-10"}, "WEB 1": {"web-10"}, "zed": {"Zed"}, "shift": {"Zed"}, "alerting": {"Zed"}, "failed": {"db"}, "(": nil,
	} {
		if got := names(b.list(query, 10)); !slices.Equal(got, want) {
			t.Errorf("%q found %q, want %q", query, got, want)
		}
	}
}

func TestAlertBeginsAndEnds(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	raised := alerting(window("a", 0, 1), "it rose")
	commit(b, 1, raised)
	checkContains(t, get(t, b, "/"), "1 alerting", "Since 2025-01-01 00:00:59: it rose", ">ongoing<", ">shift</text>")

	calm := window("a", 1, 1)
	calm.Snapshot.Ended = []arrowio.Episode{{Kind: "shift", Since: raised.Snapshot.Alerts[0].Time, Time: calm.Snapshot.WindowEnd}}
	commit(b, 1, calm)
	page := get(t, b, "/")
	checkContains(t, page, "over after 1m1s", "1 alert<")
	if strings.Contains(page, "1 alerting") {
		t.Error("the series still counts as alerting")
	}

	commit(b, 1, window("A", 0, 1))
	soon := names(b.list("", 2))
	b.now = func() time.Time { return time.Now().Add(time.Hour) }
	if later := names(b.list("", 2)); soon[0] != "a" || later[0] != "A" {
		t.Errorf("listed %q, and an hour later %q", soon, later)
	}
}

func TestSeriesGoWithTheirTaskOrInTime(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	checkContains(t, get(t, b, "/"), "not ready", "No series yet")
	commit(b, 1, window("a", 0, 1))
	commit(b, 2, window("b", 0, 1))
	gone := b.list("host=a", 1).Entries[0].ID
	b.Status(hooks.Status{Ready: true, Tasks: []hooks.Task{
		{ID: 0, Partitions: []hooks.Partition{{Topic: "in", ID: 0, Lag: 2}, {Topic: "in", ID: 1, Lag: 3}, {Topic: "in", ID: 2}, {Topic: "in", ID: 7}}},
		{ID: 2, Partitions: []hooks.Partition{{Topic: "shuffle", ID: 1}}},
	}})
	checkContains(t, get(t, b, "/?series="+gone), "1 series", "moved to another instance",
		"holds partitions 0–2, 7 of in (lag 5) and partition 1 of shuffle (lag 0)")

	b.now = func() time.Time { return time.Now().Add(8 * 24 * time.Hour) }
	checkContains(t, get(t, b, "/"), "0 series")
}

func TestFullBoardMakesRoomOnlyForAlerts(t *testing.T) {
	b := NewLive(parse(t, hostsConfig+"http: {dashboard_series: 2}"))
	commit(b, 1, window("a", 0, 1), alerting(window("b", 0, 1), ""), window("c", 0, 1))
	if got := names(b.list("", 9)); !slices.Equal(got, []string{"b", "a"}) {
		t.Errorf("listed %q", got)
	}
	commit(b, 1, alerting(window("d", 0, 1), ""), alerting(window("e", 0, 1), ""))
	if got := names(b.list("", 9)); !slices.Equal(got, []string{"b", "d"}) {
		t.Errorf("listed %q", got)
	}
	checkContains(t, get(t, b, "/"), "only 2 are kept")
}

func onlyHistory(b *Board) history { return b.series[b.list("", 1).Entries[0].ID].histories[0] }

func TestLiveHistoryKeepsTheEndAndAReportKeepsAll(t *testing.T) {
	const minutes = 5000
	live, report := NewLive(parse(t, hostsConfig)), newReportBoard(parse(t, hostsConfig))
	for n := range minutes {
		w := window("a", n, 100)
		if n == 1234 {
			c := &w.PlotData.([]plotdata.Column)[0]
			c.Mean = 500
			c.Outliers = []plotdata.Point{{Time: c.Points[0].Time, Value: 9000}}
		}
		commit(live, 1, w)
		commit(report, 1, w)
	}
	for b, first := range map[*Board]int{live: minutes - 360, report: 0} {
		steps := onlyHistory(b).steps
		points := 0
		for _, s := range steps {
			points += countPoints(s)
		}
		from, to := time.Unix(0, steps[0].From).Sub(epoch), time.Unix(0, steps[len(steps)-1].To).Sub(epoch)
		coversPeriod := int(from.Minutes()) == first && to == minutes*time.Minute
		if !coversPeriod || len(steps) > 720 || points > 3600 || points < 1500 {
			t.Errorf("%d steps with %d points cover %v to %v", len(steps), points, from, to)
		}
	}
	var page strings.Builder
	if err := report.writeReport(&page, "file"); err != nil {
		t.Fatal(err)
	}
	checkContains(t, page.String(), "up to 9000")
}

func TestWrongClockDoesNotSqueezeThePicture(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	commit(b, 1, window("a", -20_000_000, 1), window("a", 20_000_000, 1))
	for n := range 30 {
		commit(b, 1, window("a", n, 1))
	}
	if steps := withoutStrays(onlyHistory(b).steps); len(steps) != 30 {
		t.Errorf("%d steps are drawn, want 30", len(steps))
	}
	commit(b, 1, window("a", 10_000, 1))
	if steps := withoutStrays(onlyHistory(b).steps); steps[len(steps)-1].To != epoch.Add(10_001*time.Minute).UnixNano() {
		t.Error("the first window after an outage is not the last that is drawn")
	}
}

func heapBytes() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func TestTenThousandSeriesAreBounded(t *testing.T) {
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	b := NewLive(parse(t, hostsConfig))
	before := heapBytes()
	commitFleet(b, 10_000, 45)
	used := heapBytes() - before
	t.Logf("the board holds %d MiB, with room for %d windows and %d alerts of each series", used>>20, b.capacity.steps, b.capacity.alerts)
	if used > historyBytes+10_000*2048 {
		t.Error("that is too much")
	}
	page := get(t, b, "/")
	checkContains(t, page, "10000 series", "9900 more")
	if len(page) > 100<<10 {
		t.Errorf("the page has %d bytes", len(page))
	}
}

func TestPagesAreServedDuringCommits(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	commitFleet(b, 1, 1)
	var writer sync.WaitGroup
	writer.Go(func() { commitFleet(b, 2, 500) })
	for range 5 {
		if n := checkPictures(t, get(t, b, "/")); n != 3 {
			t.Errorf("%d pictures", n)
		}
	}
	writer.Wait()
}

// TestAnyRowsCanBeDrawn goes through the engine, so it meets every status that awkward rows bring about.
func TestAnyRowsCanBeDrawn(t *testing.T) {
	models := append(posterior.Names(),
		"normal, covariates: [x]", "poisson, covariates: [x]", "normal, trend: true", "normal, transform: rate", "mvnormal",
	)
	edges := []float64{0, 1, -1, 5e-324, 1e-300, 1e18, 1e300, math.MaxFloat64, -math.MaxFloat64, math.Inf(1), math.Inf(-1)}
	rapid.Check(t, func(t *rapid.T) {
		model := rapid.SampledFrom(models).Draw(t, "model")
		value := "y"
		if model == "mvnormal" {
			value = "[x, y]"
		}
		board := newReportBoard(parse(t, fmt.Sprintf("input: {time: ts}\nmonitors: [{value: %s, draws: 10, window: %s, model: %s}]", value,
			rapid.SampledFrom([]string{"1 rows", "20 rows", "{size: 30 rows, slide: 7 rows}", "20s", "{size: 1h, slide: 30m}"}).Draw(t, "window"), model)))
		b := &arrowio.Batch{Rows: rapid.IntRange(1, 60).Draw(t, "rows"), Numbers: map[string][]float64{}}
		pace := rapid.SampledFrom([]int64{0, 1, 1e9, 7e16}).Draw(t, "pace")
		for _, column := range []string{"x", "y"} {
			base := rapid.SampledFrom(edges[:7]).Draw(t, "base")
			unit := rapid.SampledFrom([]float64{0, 1, 1, 0.37, 5e-324, 1e-9, 1e298}).Draw(t, "unit")
			for range b.Rows {
				x := base + unit*float64(rapid.IntRange(0, 40).Draw(t, "steps"))
				if rapid.IntRange(0, 19).Draw(t, "wild") == 19 {
					x = rapid.SampledFrom(edges).Draw(t, "edge")
				}
				b.Numbers[column] = append(b.Numbers[column], x)
			}
		}
		for row := range b.Rows {
			b.Times = append(b.Times, int64(row-20)*pace)
		}

		work := &hooks.Work{PlotData: board.PlotData}
		engine, _ := monitor.New(board.cfg, monitor.Options{Workers: 1})
		added, err := engine.Add(work.Context(context.Background()), b, epoch)
		rest, flushErr := engine.Flush(work.Context(context.Background()))
		for _, s := range append(added.Snapshots, rest.Snapshots...) {
			work.Publish(s)
		}
		board.Commit(work)
		var page strings.Builder
		writeErr := board.writeReport(&page, "file")
		if err != nil || flushErr != nil || writeErr != nil {
			t.Fatal(err, flushErr, writeErr)
		}
		hasRows := slices.ContainsFunc(work.Windows, func(w hooks.Window) bool { return w.Snapshot.N > 0 })
		if n := checkPictures(t, page.String()); n < 2 && hasRows {
			t.Fatalf("%d pictures for %d windows", n, len(work.Windows))
		}
	})
}

func BenchmarkPage(b *testing.B) {
	for _, hosts := range []int{1, 10_000} {
		board := NewLive(parse(b, hostsConfig))
		commitFleet(board, hosts, max(400/hosts, 40))
		b.Run(fmt.Sprint(hosts, " series"), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(float64(len(get(b, board, "/"))), "bytes")
			}
		})
	}
}

func TestPageShowsTheFamilyAndBothKindsOfQuantile(t *testing.T) {
	b, w := NewLive(parse(t, hostsConfig)), window("a", 0, 1)
	s := w.Snapshot
	s.Family = "mixture of 2 normals"
	s.Components = []arrowio.Component{{Share: 0.7, Median: 2}, {Share: 0.3, Median: 80}}
	s.Quantiles = []arrowio.Quantile{{Name: "p95", Estimate: 100, Lower: 90, Upper: 110}}
	s.Observed = []arrowio.ObservedQuantile{{Name: "p95", Estimate: 5000, Lower: 120, Upper: 5000, TooFewRows: true}}
	commit(b, 1, w)
	bulk, all, _ := strings.Cut(get(t, b, "/"), "all rows, outliers included")
	checkContains(t, bulk, "with outliers set aside", "90 to 110", "mixture of 2 normals: 70% near 2.000, 30% near 80.00")
	checkContains(t, all, "observed p95", "120 to 5000", "too few rows")
}
