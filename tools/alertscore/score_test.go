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

func TestScoreIsAtLeast65(t *testing.T) {
	if testing.Short() {
		t.Skip("it fits 14,000 windows")
	}
	dir := refdata.Path(t, "data", "nab")
	cfg, err := newConfig(config.SensitivityNormal)
	if err != nil {
		t.Fatal(err)
	}
	// A forecast uses the estimate, which the number of draws does not move.
	cfg.Monitors = cfg.Monitors[:1]
	cfg.Monitors[0].Draws = 2
	files, err := replayAll(t.Context(), cfg, dir)
	if err != nil {
		t.Fatal(err)
	}
	all := total(files, robust, raisedAt)
	t.Logf("%.1f, from %+v", all.score(), all)
	if len(files) != 29 || all.score() < 65 {
		t.Errorf("got %.1f on %d files", all.score(), len(files))
	}
}

func TestCloneIsScoredInTwoSets(t *testing.T) {
	const seen, unseen = "realKnownCause/nyc_taxi.csv", "realKnownCause/other.csv"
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
		"data/" + seen:                 {Data: []byte(rows)},
		"data/" + unseen:               {Data: []byte(rows)},
		"labels/combined_windows.json": {Data: fmt.Appendf(nil, "{%q: %s, %q: %s}", seen, atMinute500, unseen, atMinute300)},
	})
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := run(t.Context(), clone, config.SensitivityNormal, &out); err != nil {
		t.Fatal(err)
	}
	words := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"1 development robust 100.0 1 of 1 0", "1 unseen robust -5.5 0 of 1 1", "2 in all robust"} {
		if !strings.Contains(words, want) {
			t.Errorf("no line like %q in\n%s", want, &out)
		}
	}
}
