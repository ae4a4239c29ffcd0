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
	failed := window("db 1", 0, 1)
	failed.Snapshot.Status = arrowio.StatusNotConverged
	commit(b, 1, window("web-10", 0, 1), spiking(window("web-2", 0, 1)), window("web-1", 0, 1), failed, alerting(window("Zed", 0, 1), ""))
	for query, want := range map[string][]string{
		"": {"Zed", "db 1", "web-1", "web-2", "web-10"}, "WEB 0": {"web-10"}, "zed": {"Zed"}, "shift": {"Zed"}, "alerting": {"Zed"}, "warning": {"Zed"},
		"failed": {"db 1"}, "(": nil, "host=web-1": {"web-1"}, "host=web-1*": {"web-1", "web-10"}, "*-2, monitor=m": {"web-2"},
		`host="db 1"`: {"db 1"}, "host=web.1": nil, "zone=*": nil, "\xff*": nil,
	} {
		checkListed(t, b, query, want...)
	}
}

func TestAlertBeginsAndEnds(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	raised := alerting(window("b", 0, 1), "it rose")
	other := alerting(window("c", 0, 1), "it fell")
	commit(b, 1, window("a", 0, 1), raised, other)
	checkContains(t, get(t, b, "/"), "2 warning", "it rose", "<title>(2) ")
	checkContains(t, get(t, b, "/?series="+idOf("b")), "Since 2025-01-01 00:00:59: it rose", ">ongoing<", "-4 to 6")

	commit(b, 1, ending(window("b", 1, 1), raised, arrowio.OutcomeRecovered), ending(window("c", 1, 1), other, arrowio.OutcomeAccepted))
	checkContains(t, get(t, b, "/?series="+idOf("b")), "over after 1m1s")
	checkContains(t, get(t, b, "/?series="+idOf("c")), "accepted as the new normal after 1m1s")
	checkListed(t, b, "alerting")
	checkListed(t, b, "", "c", "b", "a")
	checkContains(t, get(t, b, "/?from=2025-01-01T00:01:30Z&to=2025-01-01T00:05:00Z"), "host=b")
	if page := get(t, b, "/?from=2025-01-01T00:03:00Z&to=2025-01-01T00:05:00Z"); strings.Contains(page, "host=b") {
		t.Error("a series is listed for a time in which it had no alert")
	}

	// Hours later, only the accepted shift still shows.
	commit(b, 1, window("b", 200, 1), window("c", 200, 1))
	checkListed(t, b, "", "c", "a", "b")
	checkListed(t, b, "ok", "a", "b")
}

func TestReportDrawsTheWorstAndListsAll(t *testing.T) {
	const hosts = maxPictures + 10
	b := newReportBoard(parse(t, hostsConfig))
	brief, long := alerting(window("brief", 0, 1), ""), alerting(window("long", 0, 1), "")
	commit(b, 0, brief, long, ending(window("brief", 1, 1), brief, arrowio.OutcomeRecovered), ending(window("long", 9, 1), long, arrowio.OutcomeRecovered))
	for host := range hosts {
		commit(b, 0, spiking(window(fmt.Sprint("web-", host), 0, 1)), spiking(window(fmt.Sprint("web-", host), 1, 1)))
	}
	// Many later spikes must not push a warning out of the few alerts that a series keeps.
	for n := range 2 * maxAlerts {
		commit(b, 0, spiking(window("long", 100+n, 1)))
	}
	var page strings.Builder
	if err := b.writeReport(&page, "file"); err != nil {
		t.Fatal(err)
	}
	if got := listed(b, "")[:2]; !slices.Equal(got, []string{"long", "brief"}) {
		t.Errorf("the list begins with %q", got)
	}
	checkContains(t, page.String(), `<article id="s`+idOf("long"), `<article id="s`+idOf("brief"))
	if n := strings.Count(page.String(), `<a class="entry"`); n != hosts+2 {
		t.Errorf("%d series are listed", n)
	}
}

func TestSeriesWithNoUsableRowsIsShown(t *testing.T) {
	b := newReportBoard(parse(t, "input: {time: ts, series: [host]}\nmonitors: [{name: m, value: y, model: lognormal, window: 1h}]"))
	work := &hooks.Work{}
	engine, _ := monitor.New(b.cfg, monitor.Options{})
	rows := &arrowio.Batch{
		Rows: 5, Times: make([]int64, 5), Labels: map[string][]string{"host": {"bad", "bad", "bad", "new", "new"}},
		Numbers: map[string][]float64{"y": {math.NaN(), -1, -2, math.NaN(), 1}},
	}
	if _, err := engine.Add(work.Context(t.Context()), rows, epoch); err != nil {
		t.Fatal(err)
	}
	b.Commit(work)
	checkListed(t, b, `"no usable rows"`, "bad")
	checkContains(t, get(t, b, "/"), "1 row missing, 2 rows rejected (outside_support)", "no window yet")
	checkContains(t, get(t, b, "/?series="+idOf("bad")), "none of its rows could be used", "-1 is not above 0")
}

func TestTroubleHasABanner(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	b.Status(hooks.Status{Ready: true, Stalled: 75 * time.Second, RejectingAll: true})
	checkContains(t, get(t, b, "/"), "Unable to read or commit for 75 s", "rejecting all input")
}

func TestSeriesGoWithTheirTaskOrInTime(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	checkContains(t, get(t, b, "/"), "not ready", "No series yet")
	commit(b, 1, window("a", 0, 1))
	commit(b, 2, window("b", 0, 1))
	b.Status(hooks.Status{Ready: true, Tasks: []hooks.Task{
		{ID: 0, Partitions: []hooks.Partition{{Topic: "in", ID: 0, Lag: 2}, {Topic: "in", ID: 1, Lag: 3}, {Topic: "in", ID: 2}, {Topic: "in", ID: 7}}},
		{ID: 2, Partitions: []hooks.Partition{{Topic: "shuffle", ID: 1}}},
	}})
	checkListed(t, b, "", "b")
	checkContains(t, get(t, b, "/?series="+idOf("a")), "moved to another instance", "Only this instance",
		"holds partitions 0–2, 7 of in (lag 5) and partition 1 of shuffle (lag 0)")

	b.now = func() time.Time { return time.Now().Add(8 * 24 * time.Hour) }
	checkContains(t, get(t, b, "/"), "No series yet")
}

// A series is fitted elsewhere, then here, then elsewhere again. However the topic's snapshots fall between the
// instance's own commits, each window must be there once and in order, and its own windows must keep their rows.
func TestTopicAndCommitsMergeInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const total = 9
		firstOwn := rapid.IntRange(0, total-1).Draw(t, "first own")
		afterOwn := rapid.IntRange(firstOwn+1, total).Draw(t, "after own")
		raisedAt := rapid.IntRange(0, total-1).Draw(t, "raised")
		raised := alerting(window("a", raisedAt, float64(raisedAt)), "it rose")
		windowAt := func(n int) hooks.Window {
			switch {
			case n == raisedAt:
				return raised
			case n > raisedAt:
				return firingSince(window("a", n, float64(n)), raised)
			}
			return window("a", n, float64(n))
		}
		b := NewLive(parse(t, hostsConfig))
		b.Following(nil)
		for own, published := firstOwn, 0; own < afterOwn || published < total; {
			if own < afterOwn && (published == afterOwn || rapid.Bool().Draw(t, "commit")) {
				commit(b, 1, windowAt(own))
				own++
				if own == afterOwn {
					b.Status(hooks.Status{})
				}
				continue
			}
			if s := windowAt(published).Snapshot; b.WantsSnapshot(s.Key(), false) {
				b.Published([]*arrowio.Snapshot{s})
			}
			published++
		}
		s := b.series[idOf("a")]
		steps := s.histories[0].steps
		for n, step := range steps {
			if isOwn := n >= firstOwn && n < afterOwn; step.Level.Estimate != float64(n) || isOwn != (len(step.Points) > 0) || !step.Expected.Known() {
				t.Fatalf("step %d is %+v", n, step)
			}
		}
		if e := s.entry; len(steps) != total || e.level.Estimate != total-1 || e.Alerts != 1 || e.State != stateWarning || e.cause.Message != "it rose" {
			t.Fatalf("%d steps, and the entry %+v", len(steps), e)
		}
	})
}

func TestAFloodOfQuietSnapshotsIsSampled(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	now := epoch
	b.now = func() time.Time { return now }
	first := window("a", 0, 1).Snapshot
	b.Published([]*arrowio.Snapshot{first})
	key := first.Key()
	// wanted offers snapshots for ten seconds, and returns how many a second were wanted.
	wanted := func(perSecond int, hasAlerts bool) (n int) {
		for range 10 * perSecond {
			now = now.Add(time.Second / time.Duration(perSecond))
			if b.WantsSnapshot(key, hasAlerts) {
				n++
			}
		}
		return n / 10
	}
	const flood = 20 * decodesPerSecond
	wanted(flood, false) // This uses up what was saved.
	if quiet, alerting := wanted(flood, false), wanted(flood, true); quiet < decodesPerSecond/2 || quiet > 2*decodesPerSecond || alerting != flood {
		t.Errorf("of %d a second, %d quiet ones and %d with alerts were wanted", flood, quiet, alerting)
	}
	b.Published([]*arrowio.Snapshot{window("a", 9, 1).Snapshot})
	if steps := onlyHistory(b).steps; steps[1].From != steps[0].To {
		t.Error("the windows that were passed over leave a gap")
	}
}

func TestWindowsAfterTheLastRowDoNotHideTheLastFullOne(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	emptying := window("a", 1, 777)
	emptying.PlotData.([]plotdata.Column)[0].Points = nil
	commit(b, 1, window("a", 0, 123), emptying)
	if page := get(t, b, "/?series="+idOf("a")); !strings.Contains(page, "<dd>123.0") || strings.Contains(page, "777.") {
		t.Error("the page does not end with the last window that had new rows")
	}
}

func TestRestoredEpisodesShowWithoutASnapshot(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	silence := arrowio.Alert{Time: epoch, Kind: "silence", Severity: arrowio.SeverityWarning, Message: "it has stopped"}
	b.Commit(&hooks.Work{Task: 1, ListsOpenAlerts: true, OpenAlerts: []hooks.OpenAlert{{Series: seriesOf("a"), Alert: silence}}})
	checkContains(t, get(t, b, "/?series="+idOf("a")), "it has stopped", ">ongoing<")
	checkListed(t, b, "alerting", "a")
	b.Commit(&hooks.Work{Task: 1, ListsOpenAlerts: true})
	checkListed(t, b, "alerting")
}

func TestFullBoardMakesRoomOnlyForWarnings(t *testing.T) {
	b := NewLive(parse(t, hostsConfig+"http: {dashboard_series: 2}"))
	commit(b, 1, window("a", 0, 1), alerting(window("b", 0, 1), ""), spiking(window("c", 0, 1)))
	checkListed(t, b, "", "b", "a")
	commit(b, 1, alerting(window("d", 0, 1), ""), alerting(window("e", 0, 1), ""))
	checkListed(t, b, "", "b", "d")
	checkContains(t, get(t, b, "/"), "only 2 are kept")
}

func onlyHistory(b *Board) history { return b.series[idOf("a")].histories[0] }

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
	checkContains(t, page.String(), ",9000")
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
	commitFleet(b, 10_000, 30)
	used := heapBytes() - before
	t.Logf("the board holds %d MiB, with room for %d windows and %d alerts of each series", used>>20, b.capacity.steps, b.capacity.alerts)
	if used > historyBytes+10_000*2048 {
		t.Error("that is too much")
	}
	page := get(t, b, "/")
	checkContains(t, page, "10000 series", "9950 more")
	if len(page) > 100<<10 {
		t.Errorf("the page has %d bytes", len(page))
	}

	raised := alerting(window("web-7", 30, 100), "")
	commit(b, 1, raised)
	for n := 31; n < 200; n++ {
		commit(b, 1, firingSince(window("web-7", n, 100), raised))
	}
	if first := b.series[idOf("web-7")].histories[0].steps[0]; first.To >= raised.Snapshot.WindowEnd.UnixNano() {
		t.Error("a series with a warning has lost the time before it")
	}
}

func TestPagesAreServedDuringCommits(t *testing.T) {
	b := NewLive(parse(t, hostsConfig))
	commitFleet(b, 1, 1)
	var writer sync.WaitGroup
	// A series' history holds all of these minutes, so it cannot move past a page's range while that page is written.
	writer.Go(func() { commitFleet(b, 50, 20) })
	for range 5 {
		if n := checkPictures(t, get(t, b, "/?q=web-0")+get(t, b, "/?series="+idOf("web-0"))); n != 4 {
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

		follower := NewLive(board.cfg)
		follower.Published(append(added.Snapshots, rest.Snapshots...))
		for id := range follower.series {
			checkPictures(t, get(t, follower, "/")+get(t, follower, "/?series="+id))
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
	bulk, all, _ := strings.Cut(get(t, b, "/?series="+idOf("a")), "all rows, outliers included")
	checkContains(t, bulk, "with outliers set aside", "90 to 110", "mixture of 2 normals: 70% near 2.000, 30% near 80.00")
	checkContains(t, all, "observed p95", "120 to 5000", "too few rows")
}
