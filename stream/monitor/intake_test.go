package monitor

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	inputparse "github.com/ballast-stream/ballast/internal/input/parse"
)

func TestExceptLeavesOutWhatWhereWouldKeep(t *testing.T) {
	var rows []row
	for _, host := range []string{"web-1", "web-2", "web-22", "canary-a/b", "a*", "ab"} {
		rows = append(rows, row{host: host, kind: "get"}, row{host: host, kind: "put"})
	}
	for except, filtered := range map[string]int{
		`{host: [web-2, "canary-*"]}`: 4,
		`{host: "web-?"}`:             4,
		`{host: 'a\*'}`:               2,
		`{host: "web-*", kind: put}`:  3,
		`{host: "web."}`:              0,
	} {
		counts := newService(t, "monitors: [{value: y, window: 1m, except: "+except+"}]").add(rows...).Counts[0]
		if counts.Filtered != filtered || counts.Used != len(rows)-filtered {
			t.Errorf("%s: got %+v, want %d filtered", except, counts, filtered)
		}
	}
}

func TestASeriesAddedToExceptIsForgotten(t *testing.T) {
	const yaml = "input: {series: host}\nmonitors: [{value: y, window: 1m}]"
	s := newService(t, yaml)
	s.add(row{host: "web"}, row{host: "canary-1"})
	s.cfg = parse(strings.Replace(yaml, "1m", `1m, except: {host: "canary-*"}`, 1))
	s.restart()
	s.cfg = parse(yaml)
	s.restart()
	if got := s.Series(); !slices.Equal(got, []string{"web"}) {
		t.Errorf("the series are %q", got)
	}
}

func TestTextInANumberColumnIsRejectedOnlyByMonitorsThatWantTheRow(t *testing.T) {
	s := newService(t, "monitors: [{name: a, value: y, window: 1m, where: {kind: a}}, {name: b, value: y, window: 1m, where: {kind: b}}]")
	s.add(row{kind: "a", y: inputparse.Unreadable()}, row{kind: "b", y: math.NaN()})
	if len(s.Rejected) != 1 || s.Rejected[0].Monitor != "a" || s.Rejected[0].Reason != ReasonMalformed {
		t.Errorf("got %+v", s.Rejected)
	}
}

func TestCountersThatFallRaiseNoAlertWhereverTheWindowsEnd(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var rows []row
	total := 0x1p32 - 5e5
	for i := range 1500 {
		total += 1000 + 30*random.NormFloat64()
		rows = append(rows, row{at: float64(i), y: math.Mod(total, 0x1p32)})
		if i > 600 && i%101 < 2 { // Over time, the failed polls fall on each side of a window's end.
			rows[i].y = 0
		}
	}
	rows[999].y = 0
	for _, s := range snapshotsOf(t, "monitors: [{value: y, transform: rate, window: 100s}]", rows) {
		if len(s.Alerts) > 0 || math.Abs(s.PlainMean-1000) > 15 {
			t.Errorf("%v: a mean of %v, with alerts %+v", s.WindowEnd, s.PlainMean, s.Alerts)
		}
	}
}

// Two histograms share a series. Each point's mean must come from its own last point, across restarts of the engine and
// of the sender.
func TestCumulativePointsGiveTheMeanSinceTheLast(t *testing.T) {
	points := []struct{ at, id, start, count, sum, mean float64 }{
		{1, 7, 0, 100, 5000, 0},
		{1, 8, 0, 1, 1, 0},
		{2, 7, 0, 110, 5030, 3},
		{2, 7, 0, 110, 5030, 0}, // It is sent again.
		{2, 8, 0, 3, 21, 10},
		{3, 7, 0, 110, 5030, 0}, // Nothing was observed.
		{4, 7, 3, 200, 800, 4},  // The sender has restarted.
		{5, 8, 0, 2, 12, 6},     // So has this one, which gives no start.
	}
	for _, restarts := range []bool{false, true} {
		s := newService(t, "monitors: [{value: value, window: 1 rows}]")
		var want, got []float64
		for _, p := range points {
			b := batchOf(row{at: p.at})
			b.Numbers = map[string][]float64{
				"value": {math.NaN()}, inputparse.HistogramColumn: {p.id}, inputparse.StartColumn: {p.start},
				inputparse.CountColumn: {p.count}, inputparse.SumColumn: {p.sum},
			}
			counts := s.keep(s.Add(background, b, epoch)).Counts[0]
			if counts.Used+counts.Missing != 1 || !math.IsNaN(b.Numbers["value"][0]) {
				t.Fatalf("%+v: got %+v, and left the batch with %v", p, counts, b.Numbers["value"])
			}
			if p.mean != 0 {
				want = append(want, p.mean)
			}
			if restarts {
				s.restart()
			}
		}
		for _, snapshot := range s.finish() {
			got = append(got, snapshot.PlainMean)
		}
		if !slices.Equal(got, want) {
			t.Errorf("got means %v, want %v", got, want)
		}
	}
}
