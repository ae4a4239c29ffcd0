package monitor

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
)

// alertingConfig has few draws, as alerts other than rules use only the estimate.
const alertingConfig = "monitors: [{value: y, window: {size: 1000 rows, slide: 12 rows}, draws: 2, quantiles: []}]"

// makeRows returns n rows, a step of seconds apart, with the values that y gives.
func makeRows(seed uint64, n int, step float64, y func(i int, random *rand.Rand) float64) []row {
	random := rand.New(rand.NewPCG(seed, 7))
	rows := make([]row, n)
	for i := range rows {
		rows[i] = row{at: float64(i) * step, host: "a", kind: "web", y: y(i, random), x: random.NormFloat64()}
	}
	return rows
}

// noisyRows is a row a second of 100 plus standard normal noise, plus what extra gives.
func noisyRows(seed uint64, n int, extra func(i int) float64) []row {
	return makeRows(seed, n, 1, func(i int, random *rand.Rand) float64 { return 100 + random.NormFloat64() + extra(i) })
}

// stepAt adds size to the row with index first, and to every row after it.
func stepAt(first int, size float64) func(int) float64 {
	return func(i int) float64 { return size * float64(min(max(i-first+1, 0), 1)) }
}

// spikesAt adds a size to each of the rows whose indices are in the map.
func spikesAt(sizes map[int]float64) func(int) float64 {
	return func(i int) float64 { return sizes[i] }
}

func alertsOf(snapshots []*arrowio.Snapshot, kinds ...string) (alerts []arrowio.Alert) {
	for _, s := range snapshots {
		for _, a := range s.Alerts {
			if len(kinds) == 0 || slices.Contains(kinds, a.Kind) {
				alerts = append(alerts, a)
			}
		}
	}
	return alerts
}

// secondOf returns the seconds from the epoch to t.
func secondOf(t time.Time) int { return int(t.Sub(epoch).Seconds()) }

// expectAlerts wants one alert for each of want, written as a kind and a second or a range of them: "shift 10-20".
func expectAlerts(t *testing.T, snapshots []*arrowio.Snapshot, want ...string) []arrowio.Alert {
	t.Helper()
	encodeAll(t, snapshots)
	checkEpisodes(t, snapshots)
	got := alertsOf(snapshots)
	ok := len(got) == len(want)
	for i := 0; ok && i < len(want); i++ {
		var kind string
		var first, last int
		_, _ = fmt.Sscanf(want[i], "%s %d-%d", &kind, &first, &last)
		ok = got[i].Kind == kind && secondOf(got[i].Time) >= first && secondOf(got[i].Time) <= max(first, last)
	}
	if !ok {
		for _, a := range got {
			t.Logf("%s at %d, score %.2f: %s", a.Kind, secondOf(a.Time), a.Score, a.Message)
		}
		t.Fatalf("got %d alerts, want %q", len(got), want)
	}
	return got
}

// checkEpisodes checks that each snapshot's Firing lists exactly the episodes that have begun and not ended.
func checkEpisodes(t fataler, snapshots []*arrowio.Snapshot) {
	t.Helper()
	open := map[string][]string{}
	for _, s := range snapshots {
		key := string(s.Key())
		for _, a := range s.Alerts {
			open[key] = append(open[key], fmt.Sprint(a.Kind, a.Name, a.Time))
		}
		for _, e := range s.Ended {
			i := slices.Index(open[key], fmt.Sprint(e.Kind, e.Name, e.Since))
			if i < 0 {
				t.Fatalf("%+v ends, and was not open", e)
			}
			open[key] = slices.Delete(open[key], i, i+1)
		}
		var firing []string
		for _, e := range s.Firing {
			firing = append(firing, fmt.Sprint(e.Kind, e.Name, e.Since))
		}
		slices.Sort(firing)
		slices.Sort(open[key])
		if !slices.Equal(firing, open[key]) {
			t.Fatalf("at %v %q are firing, and %q are open", s.WindowEnd, firing, open[key])
		}
	}
}

func expectCalmEnd(t *testing.T, snapshots []*arrowio.Snapshot) {
	t.Helper()
	if firing := snapshots[len(snapshots)-1].Firing; len(firing) > 0 {
		t.Errorf("%+v never ended", firing)
	}
}

var healthySeeds = flag.Uint64("healthy-seeds", 1, "the number of healthy series of each sort")

func TestHealthySeriesRarelyAlert(t *testing.T) {
	var state float64
	for name, y := range map[string]func(int, *rand.Rand) float64{
		"normal":    func(_ int, r *rand.Rand) float64 { return r.NormFloat64() },
		"AR(1)":     func(_ int, r *rand.Rand) float64 { state = 0.9*state + r.NormFloat64(); return state },
		"lognormal": func(_ int, r *rand.Rand) float64 { return math.Exp(r.NormFloat64()) },
		"two modes": func(_ int, r *rand.Rand) float64 { return cacheLatency(r, 0.8) },
	} {
		for _, step := range []float64{1, 300} {
			t.Run(fmt.Sprint(name, " every ", step, "s"), func(t *testing.T) {
				var counts []int
				for seed := range *healthySeeds {
					counts = append(counts, len(alertsOf(snapshotsOf(t, strings.Replace(alertingConfig, "12 rows", "200 rows", 1), makeRows(seed, 100_000, step, y)))))
				}
				t.Log("alerts:", counts)
				if slices.Max(counts) > 10 {
					t.Errorf("got %v alerts in 100,000 rows", counts)
				}
			})
		}
	}
}

func TestAShiftOfThreeSigmaIsRaisedWithin20Rows(t *testing.T) {
	covered := 0
	seeds := seedCount(40)
	var delays []int
	for seed := range seeds {
		size := 3 * float64(1-2*int(seed%2))
		alerts := alertsOf(snapshotsOf(t, alertingConfig, noisyRows(seed, 1260, stepAt(1200+int(seed%12), size))), "shift")
		if len(alerts) != 1 {
			t.Fatalf("seed %d: got %+v", seed, alerts)
		}
		a := alerts[0]
		delays = append(delays, secondOf(a.Time)-1200-int(seed%12)+1)
		if a.Measure != "level" || a.Probability < 0.99 {
			t.Errorf("seed %d: got %+v", seed, a)
		}
		if a.Lower <= size && size <= a.Upper {
			covered++
		}
	}
	slices.Sort(delays)
	t.Logf("rows to raise: %v; %d intervals of %d cover the size", delays, covered, seeds)
	if delays[0] < 1 || delays[len(delays)-1] > 20 || 10*covered < 8*int(seeds) {
		t.Errorf("it took %v rows, and %d intervals of %d cover the size", delays, covered, seeds)
	}
}

// seedCount returns seeds, or under -short an eighth of them.
func seedCount(seeds uint64) uint64 {
	if testing.Short() {
		return max(seeds/8, 1)
	}
	return seeds
}

func TestGrossOutliersAreContaminationAndNoShift(t *testing.T) {
	for seed := range seedCount(8) {
		for _, start := range []int{0, 1500} {
			snapshots := snapshotsOf(t, alertingConfig, makeRows(seed, 4000, 1, func(i int, r *rand.Rand) float64 {
				if i >= start && r.IntN(20) == 0 {
					return 50 + 10*r.NormFloat64()
				}
				return r.NormFloat64()
			}))
			shifts, shares := alertsOf(snapshots, "shift"), alertsOf(snapshots, "contamination")
			if len(shifts) > 0 || len(alertsOf(snapshots)) > 10 || start > 0 && (len(shares) == 0 || secondOf(shares[0].Time) < start) {
				t.Errorf("seed %d, from row %d: got %d alerts, with shifts %+v and contaminations %+v", seed, start, len(alertsOf(snapshots)), shifts, shares)
			}
		}
	}
}

func TestALastingRiseAlertsOnceAndBecomesTheNewNormal(t *testing.T) {
	for _, window := range []string{"{size: 1000 rows, slide: 12 rows}", "50 rows", "500 rows", "{size: 10m, slide: 30s}", "{size: 100 rows, slide: 1 row}"} {
		for _, size := range []float64{4, 10, -1000} {
			t.Run(fmt.Sprint(window, size), func(t *testing.T) {
				rise := stepAt(1500, size)
				spike := spikesAt(map[int]float64{3500: 15})
				snapshots := snapshotsOf(t, "monitors: [{value: y, draws: 2, alerts: {accept_after: 20m}, window: "+window+"}]", noisyRows(1, 4000, func(i int) float64 { return rise(i) + spike(i) }))
				expectAlerts(t, snapshots, "shift 1500-1520", "spike 3500")
				expectCalmEnd(t, snapshots)
			})
		}
	}
}

// For a day, the new level is also unlike that of the same hour on earlier days.
func TestALastingRiseAlertsOnceInASeriesOfManyDays(t *testing.T) {
	for seed := range seedCount(16) {
		rise := stepAt(5000, 2+float64(seed%4))
		rows := makeRows(seed, 7500, 60, func(i int, r *rand.Rand) float64 { return r.NormFloat64() + rise(i) })
		alerts := alertsOf(snapshotsOf(t, "monitors: [{value: y, window: {size: 4h, slide: 30m}, draws: 2}]", rows), "shift")
		if len(alerts) != 1 {
			t.Errorf("seed %d: got %+v", seed, alerts)
		}
	}
}

func TestTheSmallestShiftThatAlerts(t *testing.T) {
	const seeds = 10
	for size, least := range map[float64]int{0.5: 0, 1: 5, 1.5: seeds} {
		raised := 0
		for seed := range uint64(seeds) {
			raised += min(len(alertsOf(snapshotsOf(t, strings.Replace(alertingConfig, "12 rows", "50 rows", 1), noisyRows(seed, 1500, stepAt(1000, size))), "shift")), 1)
		}
		t.Logf("%v sigma: %d of %d", size, raised, seeds)
		if raised < least || least == 0 && raised > 0 {
			t.Fail()
		}
	}
}

func TestAShiftHidesNoOtherTrouble(t *testing.T) {
	for name, c := range map[string]struct {
		then func(int) float64
		want string
	}{
		"a spike on top": {spikesAt(map[int]float64{1700: 30}), "spike 1700"},
		"a second step":  {stepAt(1700, 10), "shift 1700-1720"},
		"a reversal":     {stepAt(1700, -20), "shift 1700-1720"},
	} {
		t.Run(name, func(t *testing.T) {
			expectAlerts(t, snapshotsOf(t, alertingConfig, noisyRows(1, 1900, func(i int) float64 { return stepAt(1500, 10)(i) + c.then(i) })), "shift 1500-1520", c.want)
		})
	}
	snapshots := snapshotsOf(t, alertingConfig, noisyRows(1, 1900, func(i int) float64 { return stepAt(1500, 10)(i) - stepAt(1700, 10)(i) }))
	expectAlerts(t, snapshots, "shift 1500-1520")
	expectCalmEnd(t, snapshots)
}

func TestAChangeOfSpreadIsAShift(t *testing.T) {
	const seeds = 20
	for _, factor := range []float64{3, 10, 0.1} {
		var alone, covered int
		for seed := range uint64(seeds) {
			alerts := alertsOf(snapshotsOf(t, strings.Replace(alertingConfig, "12 rows", "50 rows", 1), makeRows(seed, 2200, 1, func(i int, r *rand.Rand) float64 {
				return r.NormFloat64() * (1 + stepAt(1000, factor-1)(i))
			})), "shift")
			i := slices.IndexFunc(alerts, func(a arrowio.Alert) bool { return a.Measure == "spread" })
			if i < 0 || secondOf(alerts[i].Time) < 1000 || secondOf(alerts[i].Time) > 1128 {
				t.Fatalf("times %v, seed %d: got %+v", factor, seed, alerts)
			}
			if len(alerts) == 1 {
				alone++
			}
			if alerts[i].Lower <= factor && factor <= alerts[i].Upper {
				covered++
			}
		}
		t.Logf("times %v: of %d, %d are the only shift and %d cover the factor", factor, seeds, alone, covered)
		if alone < 15 || covered < 15 {
			t.Fail()
		}
	}
}

func TestOneUnitOnAFlatSeriesIsNotSevere(t *testing.T) {
	for _, c := range []struct{ level, unit float64 }{{0, 1}, {42, 1}, {1, -1}, {0.5, 0.1}, {99.99, -0.01}, {2, 0.25}, {1e9, 1}} {
		for _, rows := range []int{1, 1000} {
			move := func(units float64) []arrowio.Alert {
				return alertsOf(snapshotsOf(t, alertingConfig, makeRows(1, 2196, 1, func(i int, _ *rand.Rand) float64 {
					return c.level + units*(stepAt(1200, c.unit)(i)-stepAt(1200+rows, c.unit)(i))
				})))
			}
			if got := move(1); len(got) > 1 || len(got) == 1 && got[0].Score > 0.7 {
				t.Errorf("%+v for %d rows: got %+v", c, rows, got)
			}
			if got := move(1e10); len(got) != 1 || got[0].Score < 0.99 {
				t.Errorf("%+v, a huge move for %d rows: got %+v", c, rows, got)
			}
		}
	}
}

func TestAMostlyZeroSeriesIsNotAlwaysAlerting(t *testing.T) {
	for _, model := range []string{"normal", "poisson", "negative_binomial"} {
		for _, every := range []int{10, 100} {
			rows := makeRows(1, 10_000, 60, func(_ int, r *rand.Rand) float64 {
				return float64(max(1-r.IntN(every), 0)) * math.Ceil(20*r.ExpFloat64())
			})
			rows[9000].y = 5000
			snapshots := snapshotsOf(t, "monitors: [{value: y, window: {size: 1000 rows, slide: 100 rows}, draws: 2, model: "+model+"}]", rows)
			alerts := alertsOf(snapshots)
			if len(alerts) > 10 || !slices.ContainsFunc(alerts, func(a arrowio.Alert) bool { return a.Size == 5000 }) {
				t.Errorf("%s, one row in %d: got %d alerts: %+v", model, every, len(alerts), alerts)
			}
		}
	}
}

func TestTheSecondOfTwoNearbySpikesIsSeen(t *testing.T) {
	for _, gap := range []int{5, 12, 30, 200} {
		for _, sizes := range [][2]float64{{10, 10}, {1e6, 8}, {math.Inf(1), -8}} {
			snapshots := snapshotsOf(t, alertingConfig, noisyRows(1, 1800, spikesAt(map[int]float64{1500: sizes[0], 1500 + gap: sizes[1]})))
			expectAlerts(t, snapshots, "spike 1500", fmt.Sprint("spike ", 1500+gap))
			expectCalmEnd(t, snapshots)
		}
	}
}

func TestRareSpikesStayNewsUnlessTheyComeDaily(t *testing.T) {
	every := func(rows int) []*arrowio.Snapshot {
		return snapshotsOf(t, strings.Replace(alertingConfig, "12 rows", "100 rows", 1), makeRows(1, 12_000, 60, func(i int, r *rand.Rand) float64 {
			return r.NormFloat64() + 20*float64(max(i%rows-rows+2, 0))
		}))
	}
	if got := alertsOf(every(1900)); len(got) != 6 {
		t.Errorf("6 rare spikes gave %+v", got)
	}
	if got := alertsOf(every(1440)); len(got) > 2 {
		t.Errorf("8 daily spikes gave %+v", got)
	}
}

func TestADailyPatternDoesNotAlertAcrossAClockChange(t *testing.T) {
	zone := must(time.LoadLocation("Europe/Berlin"))
	const day = 24 * 3600
	for _, change := range []int{90, 300} { // days after the epoch: 31 March and 27 October
		for _, seasons := range []string{"[]", "[24h]"} {
			rows := makeRows(1, 16*144, 600, func(_ int, r *rand.Rand) float64 { return r.NormFloat64() })
			for i := range rows {
				rows[i].at += float64((change - 12) * day)
				local := epoch.Add(time.Duration(rows[i].at) * time.Second).In(zone)
				rows[i].y += 30 * math.Tanh(2*math.Sin(2*math.Pi*float64(local.Hour()*60+local.Minute())/1440))
			}
			yaml := "input: {time_zone: Europe/Berlin}\nmonitors: [{value: y, window: {size: 7d, slide: 4h}, draws: 2, seasons: " + seasons + "}]"
			for _, a := range alertsOf(snapshotsOf(t, yaml, rows)) {
				if secondOf(a.Time) > (change-7)*day {
					t.Errorf("seasons %s: got %+v", seasons, a)
				}
			}
		}
	}
}

func TestAMissingDailyPeakIsAShift(t *testing.T) {
	rows := makeRows(1, 10*288, 300, func(i int, r *rand.Rand) float64 {
		if hour := i % 288 / 12; hour >= 9 && hour < 18 && i/288 != 8 {
			return 80 + r.NormFloat64()
		}
		return 20 + r.NormFloat64()
	})
	late := slices.DeleteFunc(alertsOf(snapshotsOf(t, alertingConfig, rows)), func(a arrowio.Alert) bool { return secondOf(a.Time) < 4*24*3600 })
	if len(late) != 1 || secondOf(late[0].Time)/3600 != 8*24+10 || !strings.Contains(late[0].Message, "time of day") {
		t.Errorf("got %+v", late)
	}
}

func TestASteadyShareOfMissingValuesIsNoChange(t *testing.T) {
	rows := noisyRows(1, 3000, spikesAt(nil))
	for i := range rows {
		if i%7 == 0 {
			rows[i].y = math.NaN()
		}
	}
	expectAlerts(t, snapshotsOf(t, alertingConfig, rows))
	expectAlerts(t, snapshotsOf(t, "monitors: [{value: y, window: {size: 5m, slide: 1m}, draws: 2}]", rows))
}

func TestANewSeriesSaysThatItIsWarmingUp(t *testing.T) {
	snapshots := snapshotsOf(t, alertingConfig, noisyRows(1, 300, spikesAt(map[int]float64{30: 50})))
	expectAlerts(t, snapshots)
	for _, s := range snapshots {
		if (s.AlertStatus == arrowio.AlertsWarmingUp) != (s.N < 48) || (s.AlertStatus == arrowio.AlertsWatching) != (s.N >= 48) {
			t.Errorf("at %d rows the status is %q", s.N, s.AlertStatus)
		}
	}
}

func TestAlertsCanBeOffOrLessOrMoreSensitive(t *testing.T) {
	rows := noisyRows(1, 3000, spikesAt(nil))
	rows[1000].y = 100 - 5.8
	rows[1500].y = 104.1
	with := func(alerts string) []*arrowio.Snapshot {
		return snapshotsOf(t, strings.Replace(alertingConfig, "draws", "alerts: "+alerts+", draws", 1), rows)
	}
	expectAlerts(t, with("{sensitivity: low}"))
	expectAlerts(t, with("true"), "spike 1000")
	if got := alertsOf(with("{sensitivity: high}")); len(got) < 2 {
		t.Errorf("high sensitivity gave %+v", got)
	}
	rows[2000].y = 1000
	off := with("false")
	expectAlerts(t, off)
	if off[100].AlertStatus != arrowio.AlertsOff || len(off[2000/12].Surprises) == 0 {
		t.Errorf("got status %q and surprises %v", off[100].AlertStatus, off[2000/12].Surprises)
	}
}

func TestAlertsUseOnlyThePast(t *testing.T) {
	rows := noisyRows(1, 2400, func(i int) float64 { return stepAt(1500, 5)(i) + spikesAt(map[int]float64{700: 20, 2000: -30})(i) })
	all := encodeAll(t, snapshotsOf(t, alertingConfig, rows))
	for _, n := range []int{708, 1500, 1512, 2004} {
		expectSameLines(t, encodeAll(t, snapshotsOf(t, alertingConfig, rows[:n])), all[:n/12])
	}
}

func TestAlertsDoNotDependOnUnits(t *testing.T) {
	for _, unit := range []float64{1e-9, 1e-200, 1e200} {
		rows := noisyRows(1, 2000, func(i int) float64 { return stepAt(1500, 5)(i) + spikesAt(map[int]float64{700: 20})(i) })
		for i := range rows {
			rows[i].y *= unit
		}
		expectAlerts(t, snapshotsOf(t, alertingConfig, rows), "spike 700", "shift 1500-1520")
	}
}

// troubledRows returns days of rows from two hosts, with every kind of trouble.
func troubledRows(random *rand.Rand) (rows []row) {
	level := map[string]float64{}
	now := 0.0
	for i := range 3000 {
		r := row{host: "ab"[i%2:][:1], kind: "uvw"[i%3:][:1], x: random.NormFloat64()}
		now += 150
		if random.IntN(600) == 0 {
			now += 20_000
		}
		if random.IntN(400) == 0 {
			level[r.host] = 20 * random.Float64()
		}
		r.at = now
		r.y = 50 + level[r.host] + random.NormFloat64()
		switch {
		case random.IntN(300) == 0 || i > 2200 && random.IntN(6) == 0:
			r.y += 100 * random.ExpFloat64()
		case random.IntN(100) == 0 || i/100 == 15:
			r.y = math.NaN()
		}
		rows = append(rows, r)
	}
	return rows
}

func TestAlertsDependOnTheRowsAlone(t *testing.T) {
	const timed = byHost + `monitors:
  - {name: timed, value: y, window: {size: 2d, slide: 3h, grace: 20m}, draws: 10, alerts: {rules: {quantity: p95, above: 58}}}
  - {name: joint, value: [y, x], model: mvnormal, window: {size: 1d, grace: 20m}, draws: 2}
  - {name: explained, value: y, model: lognormal, covariates: [kind], trend: true, window: {size: 1d, grace: 20m}, draws: 2}
`
	kinds := map[string]bool{}
	for seed := range seedCount(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		yaml := timed
		grace := 1200.0
		if seed%2 == 0 {
			yaml += "  - {name: rows, value: y, window: {size: 500 rows, slide: 25 rows}, draws: 2}"
			grace = 0
		}
		snapshots := checkRepeatable(t, random, yaml, troubledRows(random), grace)
		checkEpisodes(t, snapshots)
		for _, a := range alertsOf(snapshots) {
			kinds[a.Kind] = true
		}
	}
	if len(kinds) != 5 {
		t.Errorf("the rows raised only %v", kinds)
	}
}

func TestWhatAlertsRememberIsBounded(t *testing.T) {
	s := newService(t, "monitors: [{value: y, window: 500 rows, draws: 2}]")
	for rows := range slices.Chunk(makeRows(1, 30_000, 600, func(_ int, r *rand.Rand) float64 { return r.ExpFloat64() }), 5000) {
		s.add(rows...)
		s.commit()
		if size := len(s.topic[string(recordKey{alertRecord, "y", "", 0}.encode())]); size == 0 || size > 6<<10 {
			t.Fatalf("the record has %d bytes", size)
		}
	}
}

func TestAlertSettingsCanChangeAtARestart(t *testing.T) {
	const before = "monitors: [{value: y, window: 100 rows, draws: 20, alerts: {rules: {quantity: mu, above: 0}}}]"
	rows := noisyRows(1, 1000, spikesAt(map[int]float64{650: 30}))
	for settings, want := range map[string][]string{
		"alerts: {sensitivity: low, rules: {quantity: mu, above: 0}}": {"spike 650"},
		"alerts: {rules: {quantity: mu, above: 1}}":                   {"spike 650", "rule 699"},
		"alerts: false":    nil,
		"model: lognormal": nil, // which has no forecast until its first window
		"trend: true":      nil,
	} {
		s := newService(t, before)
		s.add(rows[:600]...)
		s.cfg = parse("monitors: [{value: y, window: 100 rows, draws: 20, " + settings + "}]")
		s.restart()
		var got []string
		for _, a := range alertsOf(s.add(rows[600:]...).Snapshots) {
			got = append(got, fmt.Sprint(a.Kind, " ", secondOf(a.Time)))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", settings, got, want)
		}
	}
}
