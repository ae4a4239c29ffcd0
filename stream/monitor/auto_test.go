package monitor

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
)

const autoMonitors = byHost + `monitors:
  - {name: sliding, value: y, model: auto, window: {size: 2m, slide: 40s, grace: 10s}, draws: 20, alerts: {rules: [{quantity: p95, above: 12}]}}
  - {name: rate, value: x, model: auto, transform: rate, window: {size: 2m, grace: 10s}, draws: 20}
  - {name: explained, value: y, model: auto, covariates: [kind], trend: true, window: {size: 2m, slide: 1m, grace: 10s}, draws: 20}
`

// latencyRows returns lognormal rows about 100, one a second. From one row to another, every third is a timeout.
func latencyRows(n, timeoutsFrom, timeoutsTo int) []row {
	return makeRows(1, n, 1, func(i int, random *rand.Rand) float64 {
		if i >= timeoutsFrom && i < timeoutsTo && i%3 == 0 {
			return 5000 + 50*random.NormFloat64()
		}
		return 100 * math.Exp(0.3*random.NormFloat64())
	})
}

func TestAutoSnapshotsDependOnTheRowsAlone(t *testing.T) {
	for seed := range uint64(fewerIfShort(4)) {
		random := rand.New(rand.NewPCG(seed, 0))
		checkRepeatable(t, random, autoMonitors, trafficRows(random, 400, 1+random.IntN(2)), 10)
	}
	// The age of a far cluster is part of the state, with alerts on or off.
	const yaml = `monitors:
  - {name: rows, value: y, model: auto, window: {size: 200 rows, slide: 50 rows}, draws: 20}
  - {name: time, value: y, model: auto, window: {size: 200s, slide: 50s}, draws: 20, alerts: false}`
	snapshots := checkRepeatable(t, rand.New(rand.NewPCG(1, 0)), yaml, latencyRows(900, 400, 900), 0)
	if !slices.ContainsFunc(snapshots, func(s *arrowio.Snapshot) bool { return strings.Contains(s.Reason, "unless they last") }) {
		t.Error("no window had a cluster that was waiting to become a mode")
	}
}

func TestAutoTakesAClusterAsAModeOnceItHasLastedAWindow(t *testing.T) {
	for _, window := range []string{"{size: 400 rows, slide: 50 rows}", "{size: 400s, slide: 50s}"} {
		for _, s := range snapshotsOf(t, "monitors: [{value: y, model: auto, draws: 20, window: "+window+"}]", latencyRows(1400, 600, 1400)) {
			end, p95 := secondOf(s.WindowEnd), s.Quantiles[1].Estimate
			isBurst, isMode := end > 400 && end <= 950, end > 1150 && end <= 1400
			if isBurst && p95 > 200 || isMode && (p95 < 4000 || len(s.Components) < 2) {
				t.Errorf("%s, at %v: p95 is %v, from a %s with %v", window, end, p95, s.Family, s.Components)
			}
		}
	}
}

func TestAutoKeepsItsPastThroughAWindowWithNoFit(t *testing.T) {
	rows := latencyRows(600, 400, 500)
	rows = slices.Delete(rows, 203, 400)
	s := newService(t, "monitors: [{value: y, model: auto, draws: 20, window: 200s}]")
	s.add(rows[:210]...)
	s.restart()
	s.add(rows[210:]...)
	got := s.finish()
	if got[1].Status != arrowio.StatusInsufficient || got[2].OutlierFraction < 0.15 {
		t.Errorf("after a window that was %s, a burst in a sixth of the rows gave %v outliers", got[1].Status, got[2].OutlierFraction)
	}
}

func TestAutoRejectsNoNumberAndAlertsOnTheValuesOwnScale(t *testing.T) {
	for _, settings := range []string{"", "covariates: [x],"} {
		rows := latencyRows(1600, 0, 0)
		for i := range rows[1200:] {
			rows[1200+i].y *= 3
		}
		rows[700].y, rows[800].y, rows[900].y = 0, -5, math.Inf(1)
		s := newService(t, "monitors: [{value: y, model: auto, draws: 20, "+settings+" window: {size: 400 rows, slide: 100 rows}}]")
		s.add(rows...)
		snapshots := s.finish()
		encodeAll(t, snapshots)
		if len(s.Rejected) > 0 {
			t.Errorf("%s rejected %+v", settings, s.Rejected)
		}
		if first := snapshots[7]; len(first.Surprises) == 0 || first.Surprises[0].Value != 0 {
			t.Errorf("%s a %s was surprised by %+v, and not most by a 0", settings, first.Family, first.Surprises)
		}
		shifts := alertsOf(snapshots, "shift")
		if len(shifts) != 1 || secondOf(shifts[0].Time) < 1200 || shifts[0].Size < 100 || shifts[0].Size > 400 {
			t.Errorf("%s a rise of 200 gave %+v", settings, shifts)
		}
	}
}

func TestSnapshotsNameTheDivergenceThatWasMinimised(t *testing.T) {
	rows := steadyRows(1, 0, 2000, 0)
	for i := range 600 {
		rows[3*i].y += 1000
	}
	for settings, want := range map[string]string{
		"model: normal": "dpd", "divergence: gamma": "gamma", "model: auto": "gamma", "model: auto, divergence: dpd": "dpd",
	} {
		s := snapshotsOf(t, "monitors: [{value: y, window: 2000 rows, draws: 20, "+settings+"}]", rows)[0]
		if s.Divergence != want || (s.Family != "") != (s.Model == "auto") {
			t.Errorf("%s: got divergence %q and family %q", settings, s.Divergence, s.Family)
		}
		// So many outliers widen the density power divergence's sigma by about an eighth.
		if s.Model == "normal" && (param(t, s, "sigma").Estimate > 1.07) != (want == "dpd") {
			t.Errorf("%s: sigma is %v", settings, param(t, s, "sigma").Estimate)
		}
	}
}
