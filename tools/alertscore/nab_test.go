package main

import (
	"fmt"
	"math"
	"testing"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

func TestScoringRule(t *testing.T) {
	windows := []span{{200, 299}, {600, 699}}
	for _, c := range []struct {
		name   string
		alerts []int
		want   float64
	}{
		{"none", nil, 0},
		{"perfect", []int{200, 600}, 100},
		{"only the first in a window counts", []int{200, 250, 299}, 50},
		{"probation is ignored", []int{149, 200, 600}, 100},
		{"before any window", []int{150, 200, 600}, 100 - 2.75},
		// S(-0.5)/S(-1) = tanh(1.25)/tanh(2.5), and S(1) = -tanh(2.5).
		{"halfway", []int{250}, 25 * (1 + math.Tanh(1.25)/math.Tanh(2.5))},
		{"a width after", []int{398}, -2.75 * math.Tanh(2.5)},
		{"long after", []int{999}, -2.75},
	} {
		if got := judge(1000, windows, c.alerts).score(); math.Abs(got-c.want) > 1e-9 {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestScoreIsAtLeast65(t *testing.T) {
	if testing.Short() {
		t.Skip("it fits 14,000 windows")
	}
	dir := refdata.Path(t, "data", "nab")
	cfg, err := config.Parse(fmt.Appendf(nil, settings, config.SensitivityNormal), "nab")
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
	all := total(files, "robust", raised)
	if t.Logf("%.1f, from %+v", all.score(), all); len(files) != 29 || all.score() < 65 {
		t.Errorf("got %.1f on %d files", all.score(), len(files))
	}
}
