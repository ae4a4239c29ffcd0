package main

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

func TestScoringRule(t *testing.T) {
	anomalies := []rowRange{{200, 299}, {600, 699}}
	for _, c := range []struct {
		name   string
		alerts []int
		want   float64
	}{
		{"none", nil, 0},
		{"perfect", []int{200, 600}, 100},
		{"only the first in an anomaly counts", []int{200, 250, 299}, 50},
		{"the first rows are ignored", []int{149, 200, 600}, 100},
		{"before any anomaly", []int{150, 200, 600}, 100 - 2.75},
		// The function earliness(d) equals -tanh(2.5 d).
		{"halfway", []int{250}, 25 * (1 + math.Tanh(1.25)/math.Tanh(2.5))},
		{"a width after", []int{398}, -2.75 * math.Tanh(2.5)},
		{"long after", []int{999}, -2.75},
	} {
		if got := tallyAlerts(1000, anomalies, c.alerts).score(); math.Abs(got-c.want) > 1e-9 {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestF1Rule(t *testing.T) {
	incidents := []rowRange{{10, 20}, {100, 102}, {200, 200}}
	got := tallyIncidents(300, incidents, []int{15, 47, 98, 98, 99, 105, 106, 204})
	if want := (tally{anomalies: 2, found: 1, falseAlerts: 3}); got != want || got.f1() != 1.0/3 {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestScoresDoNotFall(t *testing.T) {
	if testing.Short() {
		t.Skip("it fits 24,000 windows")
	}
	score := func(c collection) tally {
		all, err := c.read(refdata.Path(t, "data", c.name))
		if err != nil {
			t.Fatal(err)
		}
		h, err := c.score(t.Context(), all, ballast("normal", config.SensitivityNormal))
		if err != nil {
			t.Fatal(err)
		}
		return h.all()
	}
	if got := score(nab); got.anomalies != 61 || got.score() < 65 {
		t.Errorf("NAB's score is %.1f, from %+v", got.score(), got)
	}
	if got := score(cloud); got.anomalies != 122 || got.f1() < 0.48 {
		t.Errorf("F1 is %.3f, from %+v", got.f1(), got)
	}
}

func TestCloneIsScoredInTwoSets(t *testing.T) {
	const seen, unseen = "realKnownCause/art_noisy.csv", "realKnownCause/other.csv"
	start := time.Date(2014, 1, 1, 0, 0, 0, 0, time.UTC)
	rows := "timestamp,value\n"
	for minute := range 600 {
		value := 10 + math.Sin(float64(minute*minute))
		if minute == 500 {
			value = 1000
		}
		rows += fmt.Sprintf("%s,%g\n", start.Add(time.Duration(minute)*time.Minute).Format(time.DateTime), value)
	}
	const atMinute500 = `[["2014-01-01 08:20:00.000000", "2014-01-01 08:40:00.000000"]]`
	const atMinute300 = `[["2014-01-01 05:00:00.000000", "2014-01-01 05:20:00.000000"]]`
	clone := t.TempDir()
	err := os.CopyFS(clone, fstest.MapFS{
		"cloud/a/b.csv":                    {Data: []byte(rows)},
		"nab/data/" + seen:                 {Data: []byte(rows)},
		"nab/data/" + unseen:               {Data: []byte(rows)},
		"nab/labels/combined_windows.json": {Data: fmt.Appendf(nil, "{%q: %s, %q: %s}", seen, atMinute500, unseen, atMinute300)},
	})
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := run(t.Context(), clone, []detector{{"median", rollingMedian}, ballast("normal", config.SensitivityNormal)}, &out); err != nil {
		t.Fatal(err)
	}
	words := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"nab median 47.2 100.0 -5.5 1 of 2 1", "nab Ballast, normal 47.2 100.0 -5.5 1 of 2 1"} {
		if !strings.Contains(words, want) {
			t.Errorf("no line like %q in\n%s", want, &out)
		}
	}
}
