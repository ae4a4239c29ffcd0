package monitor

import (
	"math"
	"math/rand/v2"
	"testing"
)

func ruleConfig(settings, rules string) string {
	return "monitors: [{value: y, window: {size: 100 rows, slide: 20 rows}, draws: 200, " + settings + " alerts: {rules: " + rules + "}}]"
}

func TestARuleFiresOnceAnEpisodeAndOnlyOnItsSide(t *testing.T) {
	// The level goes far down, comes back, goes up to hover about the limit and over it, and comes back.
	rows := noisyRows(1, 2400, func(i int) float64 {
		return -stepAt(400, 90)(i) + stepAt(800, 90)(i) + stepAt(1200, 8.8)(i) + stepAt(1700, 5)(i) - stepAt(2000, 13.8)(i)
	})
	snapshots := snapshotsOf(t, ruleConfig("", "[{quantity: p95, above: 110}, {name: low, quantity: mu, below: 50}]"), rows)
	checkEpisodes(t, snapshots)
	if ended := endedOf(snapshots, "rule"); len(ended) != len(alertsOf(snapshots, "rule")) {
		t.Errorf("only %+v ended", ended)
	}
	counts := map[string]int{}
	for _, a := range alertsOf(snapshots, "rule") {
		counts[a.Name]++
		if at := secondOf(a.Time); a.Probability <= 0.9 || a.Name == "low" && (at < 400 || at > 800) || a.Name != "low" && at < 1200 {
			t.Errorf("got %+v", a)
		}
	}
	if counts["low"] != 1 || counts["p95 > 110"] < 1 || counts["p95 > 110"] > 2 {
		t.Errorf("got %v", counts)
	}
	for _, s := range snapshots {
		if len(s.Params) > 0 && len(s.Rules) != 2 {
			t.Fatalf("a snapshot has rules %v", s.Rules)
		}
	}
}

func TestARuleOnHighValuesNeverFiresOnLowOnes(t *testing.T) {
	for _, size := range []float64{-5, -90, -1e6} {
		rows := noisyRows(1, 1000, func(i int) float64 { return stepAt(400, size)(i) + spikesAt(map[int]float64{200: size})(i) })
		if got := alertsOf(snapshotsOf(t, ruleConfig("", "[{quantity: p95, above: 110}, {quantity: p99, above: 110}]"), rows), "rule"); len(got) > 0 {
			t.Errorf("a fall of %v gave %+v", size, got)
		}
	}
}

func TestARulesProbabilityIsTheShareOfDraws(t *testing.T) {
	for _, settings := range []string{"", "covariates: [x],"} {
		rows := noisyRows(1, 100, spikesAt(nil))
		s := snapshotsOf(t, ruleConfig(settings+"include_draws: true,", "[{quantity: p90, above: 101.2}, {quantity: p90, below: 101.2}, {quantity: sigma, above: 1}]"), rows)[4]
		var want [3]float64
		for _, draw := range s.Draws {
			centre, sigma := draw[0], draw[len(draw)-1]
			if len(draw) == 3 {
				centre += draw[1] * rows[99].x
			}
			for i, holds := range []bool{centre+1.2815515655*sigma > 101.2, centre+1.2815515655*sigma < 101.2, sigma > 1} {
				if holds {
					want[i] += 1.0 / 200
				}
			}
		}
		for i, r := range s.Rules {
			if math.Abs(r.Probability-want[i]) > 1e-9 || len(s.Rules) != 3 || want[0] == 0 || want[1] == 0 {
				t.Errorf("%s got %v, want %v", settings, s.Rules, want)
			}
		}
	}
}

func TestRulesOnConstantsCountsAndColumns(t *testing.T) {
	flat := makeRows(1, 100, 1, func(int, *rand.Rand) float64 { return 5 })
	counts := makeRows(1, 100, 1, func(i int, _ *rand.Rand) float64 { return float64(min(i%10, 1)) })
	for _, c := range []struct {
		yaml string
		rows []row
	}{
		{ruleConfig("", "[{quantity: p95, above: 4}, {quantity: p95, above: 5}]"), flat},
		{ruleConfig("model: bernoulli,", "[{quantity: p50, below: 1.5}, {quantity: p50, below: 1}]"), counts},
		{"monitors: [{value: [y, x], model: mvnormal, window: 100 rows, alerts: {rules: [{quantity: 'p50[y]', above: 50}, {quantity: 'p50[x]', above: 50}]}}]", noisyRows(1, 100, spikesAt(nil))},
	} {
		snapshots := snapshotsOf(t, c.yaml, c.rows)
		if got := snapshots[len(snapshots)-1].Rules; len(got) != 2 || got[0].Probability != 1 || got[1].Probability != 0 {
			t.Errorf("%s: got %v", c.yaml, got)
		}
	}
}
