package monitor

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
)

const secondsPerDay = 24 * 3600

// quickConfig has a long slide, so that few windows are fitted. settings go into the monitor.
func quickConfig(settings string) string {
	return byHost + "monitors: [{value: y, window: {size: 1000 rows, slide: 200 rows}, draws: 2, quantiles: [], " + settings + "}]"
}

func latency(r *rand.Rand) float64 { return 100 * math.Exp(0.2*r.NormFloat64()) }

// cacheLatency is about 2 for a share of the rows, and about 80 for the rest.
func cacheLatency(r *rand.Rand, hits float64) float64 {
	if r.Float64() < hits {
		return latency(r) / 50
	}
	return 0.8 * latency(r)
}

// between returns factor for the rows from first up to end, and 1 for the others.
func between(i, first, end int, factor float64) float64 {
	if i >= first && i < end {
		return factor
	}
	return 1
}

func endedOf(snapshots []*arrowio.Snapshot, kind string) (ended []arrowio.Episode) {
	for _, s := range snapshots {
		ended = append(ended, slices.DeleteFunc(slices.Clone(s.Ended), func(e arrowio.Episode) bool { return e.Kind != kind })...)
	}
	return ended
}

func TestEachOfTwentyLikeOutagesIsAShift(t *testing.T) {
	for seed, c := range []struct {
		model           string
		step, factor    float64
		length, spacing int
	}{
		{"normal", 60, 5, 40, 700}, {"lognormal", 60, 5, 40, 500}, {"normal", 10, 2, 30, 300},
		{"gamma", 300, 0.2, 20, 300}, {"lognormal", 1, 3, 120, 500}, {"normal", 3600, 10, 8, 200},
		{"normal", 900, 5, 40, 900}, {"auto", 60, 0, 20, 400},
	} {
		random := rand.New(rand.NewPCG(uint64(seed), 1))
		rows := makeRows(uint64(seed), 1000+20*c.spacing, c.step, func(_ int, r *rand.Rand) float64 { return latency(r) })
		var starts []int
		for k := range 20 {
			start := 600 + k*c.spacing + random.IntN(c.spacing-c.length-60)
			starts = append(starts, start)
			for i := range c.length {
				rows[start+i].y *= c.factor
			}
		}
		snapshots := snapshotsOf(t, quickConfig("model: "+c.model), rows)
		checkEpisodes(t, snapshots)
		shifts := alertsOf(snapshots, "shift")
		for _, start := range starts {
			if !raisedIn(shifts, start*int(c.step), 16*int(c.step)) {
				t.Errorf("%+v: no shift within 16 rows of row %d", c, start)
			}
		}
		if ended := endedOf(snapshots, "shift"); len(shifts) != 20 || len(ended) != 20 {
			t.Errorf("%+v: %d shifts began and %d ended", c, len(shifts), len(ended))
		}
	}
}

func TestAQuietWeekendExcusesNoWeekday(t *testing.T) {
	for _, step := range []int{120, 300} {
		for _, factor := range []float64{0, 0.3} {
			const outage = 23*secondsPerDay + 11*3600 // The epoch is a Monday.
			rows := makeRows(1, 25*secondsPerDay/step, float64(step), func(i int, r *rand.Rand) float64 {
				second := i * step
				mean := 275 - 225*math.Cos(2*math.Pi*float64(second)/secondsPerDay)
				mean *= between(second/secondsPerDay%7, 5, 7, 0.3) * between(second, outage, outage+3*3600, factor)
				return max(math.Round(mean+math.Sqrt(mean+mean*mean/400)*r.NormFloat64()), 0)
			})
			alerts := slices.DeleteFunc(alertsOf(snapshotsOf(t, quickConfig(""), rows)), func(a arrowio.Alert) bool {
				return secondOf(a.Time) < 7*secondsPerDay+200*step // The first window is only fitted.
			})
			if len(alerts) != 1 || alerts[0].Kind != "shift" || !raisedIn(alerts, outage, 3600) {
				t.Errorf("every %d s, times %v: got %+v", step, factor, alerts)
			}
		}
	}
}

func TestANightlyJobIsQuietUntilItOverruns(t *testing.T) {
	const night = 1440
	rows := makeRows(1, 8*night, 60, func(i int, r *rand.Rand) float64 {
		return latency(r) * max(between(i%night, 300, 330, 5), between(i, 7*night+300, 7*night+500, 5))
	})
	shifts := alertsOf(snapshotsOf(t, quickConfig(""), rows), "shift")
	if len(shifts) != 2 || !raisedIn(shifts, 300*60, 600) || !raisedIn(shifts, (7*night+330)*60, 90*60) {
		t.Errorf("got %+v", shifts)
	}
}

func TestAJobMaySkipTheWeekend(t *testing.T) {
	const night = 288
	rows := makeRows(1, 30*night, 300, func(i int, r *rand.Rand) float64 {
		isWeekday := i/night%7 < 5
		if isWeekday && i >= 7*night {
			return latency(r) * between(i%night, 60, 68, 5)
		}
		return latency(r)
	})
	shifts := alertsOf(snapshotsOf(t, quickConfig(""), rows), "shift")
	if len(shifts) < 2 || secondOf(shifts[len(shifts)-1].Time) > 12*secondsPerDay {
		t.Errorf("a job that began on day 7 should alert on two nights or more, and only in that week; got %+v", shifts)
	}
}

func TestAFaultThatIsBackOnTheNextDayIsNoJob(t *testing.T) {
	const first, second = 20 * 288, 21 * 288
	rows := makeRows(1, 22*288, 300, func(i int, r *rand.Rand) float64 {
		return latency(r) * between(i, first, first+12, 5) * between(i, second, second+12, 5)
	})
	if shifts := alertsOf(snapshotsOf(t, quickConfig(""), rows), "shift"); len(shifts) != 2 {
		t.Errorf("got %+v", shifts)
	}
}

func TestShortOutagesAreNoTrickle(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	rows := makeRows(1, 7000, 60, func(_ int, r *rand.Rand) float64 { return latency(r) })
	for k := range 20 {
		start := 1000 + 300*k + random.IntN(250)
		for i := range 4 {
			rows[start+i].y *= 10
		}
	}
	warnings := slices.DeleteFunc(alertsOf(snapshotsOf(t, quickConfig(""), rows)), func(a arrowio.Alert) bool {
		return a.Severity != arrowio.SeverityWarning
	})
	if len(warnings) != 20 {
		t.Errorf("got %d warnings: %+v", len(warnings), warnings)
	}
}

// The level wanders over a tenfold range with no pattern, so a fall to 0 is small beside its usual errors.
func TestACollapseOfAWanderingSeriesIsAShift(t *testing.T) {
	for seed := range seedCount(8) {
		const outage = 4000
		rows := makeRows(seed, outage+200, 300, func(i int, r *rand.Rand) float64 {
			wander := math.Exp(0.7*math.Sin(float64(i)/7) + 0.5*math.Sin(float64(i)/31+float64(seed)))
			return wander * latency(r) * between(i, outage, outage+30, 0)
		})
		if shifts := alertsOf(snapshotsOf(t, quickConfig(""), rows), "shift"); !raisedIn(shifts, outage*300, 16*300) {
			t.Errorf("seed %d: got %+v", seed, shifts)
		}
	}
}

func TestAFaultInTheWarmUpHidesNoLaterOne(t *testing.T) {
	rows := noisyRows(1, 400, func(i int) float64 { return between(i, 25, 33, 500) + between(i, 300, 330, 20) })
	expectAlerts(t, snapshotsOf(t, alertingConfig, rows), "shift 300-316")
}

func TestANewSeriesWithTwoModesIsSeldomTakenForAFault(t *testing.T) {
	const seeds = 40
	for _, model := range []string{"normal", "auto"} {
		alerting := 0
		for seed := range uint64(seeds) {
			rows := makeRows(seed, 300, 1, func(_ int, r *rand.Rand) float64 { return cacheLatency(r, 0.8) })
			alerting += min(len(alertsOf(snapshotsOf(t, strings.Replace(alertingConfig, "draws", "model: "+model+", draws", 1), rows))), 1)
		}
		t.Logf("%s: %d of %d series alert", model, alerting, seeds)
		if alerting > seeds/10 {
			t.Fail()
		}
	}
}

func TestAFleetWithTimeoutsWakesAlmostNobody(t *testing.T) {
	hosts := fewerIfShort(400)
	warnings := 0
	for seed := range uint64(hosts) {
		rows := makeRows(seed, 1000, 10, func(_ int, r *rand.Rand) float64 { return latency(r) * between(r.IntN(500), 0, 1, 50) })
		for _, a := range alertsOf(snapshotsOf(t, strings.Replace(quickConfig(""), "200 rows", "100 rows", 1), rows)) {
			if a.Severity != arrowio.SeverityInfo {
				warnings++
			}
		}
	}
	if warnings > hosts/200 {
		t.Errorf("%d hosts gave %d warnings", hosts, warnings)
	}
}

func TestAShiftEndsOnlyWhenItIsBackOrAccepted(t *testing.T) {
	for _, settings := range []string{"model: normal", "model: lognormal", "model: auto", "covariates: [x]"} {
		for outcome, c := range map[string]struct{ back, ends int }{"recovered": {2500, 2500}, "accepted": {9999, 1000 + 1800}} {
			rows := makeRows(1, 4000, 1, func(i int, r *rand.Rand) float64 { return latency(r) * between(i, 1000, c.back, 4) })
			yaml := byHost + "monitors: [{value: y, window: {size: 400 rows, slide: 100 rows}, draws: 2, alerts: {accept_after: 30m}, " + settings + "}]"
			snapshots := snapshotsOf(t, yaml, rows)
			shifts, ended := alertsOf(snapshots, "shift"), endedOf(snapshots, "shift")
			if len(shifts) != 1 || len(ended) != 1 {
				t.Fatalf("%s, %s: got %+v and %+v", settings, outcome, shifts, ended)
			}
			if late := secondOf(ended[0].Time) - c.ends; ended[0].Outcome != outcome || late < 0 || late > 40 {
				t.Errorf("%s, %s: got %+v", settings, outcome, ended[0])
			}
			if !strings.HasPrefix(shifts[0].Message, "y (host=a) has risen") || shifts[0].Severity != arrowio.SeverityWarning {
				t.Errorf("%s: got %+v", settings, shifts[0])
			}
		}
	}
}

func TestASlowDriftAlerts(t *testing.T) {
	for _, step := range []float64{1, 60} {
		rows := makeRows(1, 30_000, step, func(i int, r *rand.Rand) float64 { return 100 + r.NormFloat64() + float64(max(i-12_000, 0))/3000 })
		shifts := alertsOf(snapshotsOf(t, quickConfig(""), rows), "shift")
		if len(shifts) == 0 || shifts[0].Size <= 0 || float64(secondOf(shifts[0].Time)) < 12_000*step {
			t.Errorf("every %v s: got %+v", step, shifts)
		}
	}
}

func TestRowsThatTurnUnusableAreAShift(t *testing.T) {
	for _, window := range []string{"{size: 10m, slide: 1m}", "{size: 1000 rows, slide: 12 rows}"} {
		for _, bad := range []float64{0, math.NaN()} {
			rows := makeRows(1, 4200, 1, func(i int, r *rand.Rand) float64 { return latency(r) * between(i, 1800, 3600, bad) })
			yaml := "monitors: [{value: y, model: lognormal, draws: 2, window: " + window + "}]"
			snapshots := checkRepeatable(t, rand.New(rand.NewPCG(1, 1)), yaml, rows, 0)
			expectAlerts(t, snapshots, "shift 1800-1860")
			expectCalmEnd(t, snapshots)
			counted := 0
			for _, s := range snapshots {
				var n int
				if _, err := fmt.Sscanf(s.Reason, "%d of", &n); err == nil {
					counted += n
				}
			}
			if counted != 1800 {
				t.Errorf("%s, %v: the snapshots count %d rows", window, bad, counted)
			}

			// The alert must not wait for a usable row.
			if s := newService(t, yaml); len(alertsOf(s.add(rows[:1865]...).Snapshots)) != 1 {
				t.Errorf("%s, %v: there is no alert after 65 rows", window, bad)
			}
		}
	}
}

func TestAColumnThatIsMostlyEmptyIsNoChange(t *testing.T) {
	rows := makeRows(1, 20_000, 1, func(i int, r *rand.Rand) float64 { return latency(r) * between(i%50, 1, 50, math.NaN()) })
	for _, window := range []string{"{size: 10m, slide: 20s}", "{size: 100 rows, slide: 12 rows}"} {
		snapshots := snapshotsOf(t, "monitors: [{value: y, draws: 2, alerts: {kinds: shift}, window: "+window+"}]", rows)
		expectAlerts(t, snapshots)
		if slices.Contains(sizes(snapshots), 0) {
			t.Errorf("%s: there is an empty snapshot", window)
		}
	}
}

func TestKindsDirectionAndMinChange(t *testing.T) {
	rows := noisyRows(1, 3000, func(i int) float64 {
		return spikesAt(map[int]float64{600: 30})(i) + between(i, 1000, 1100, 9) - between(i, 2000, 2100, 21)
	})
	const spike, up, down = "spike 600", "shift 1000-1020", "shift 2000-2020"
	for settings, want := range map[string][]string{
		"kinds: [shift, spike]": {spike, up, down},
		"kinds: shift":          {up, down},
		"kinds: []":             nil,
		"direction: up":         {spike, up},
		"direction: down":       {down},
		"min_change: 10%":       {spike, down},
		"min_change: 25":        {spike},
	} {
		t.Run(settings, func(t *testing.T) {
			expectAlerts(t, snapshotsOf(t, quickConfig("alerts: {"+settings+"}"), rows), want...)
		})
	}
}
