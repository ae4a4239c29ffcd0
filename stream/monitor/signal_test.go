package monitor

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
)

func expectNear(t *testing.T, s *arrowio.Snapshot, name string, want, within float64) {
	t.Helper()
	if got := param(t, s, name).Estimate; !(math.Abs(got-want) <= within) {
		t.Errorf("window to %v: %s is %v, want %v within %v", s.WindowEnd, name, got, want, within)
	}
}

func TestWarmAndColdStartsGiveTheSamePosterior(t *testing.T) {
	const yaml = "monitors: [{value: y, window: {size: 500s, slide: 100s}}]"
	rows := steadyRows(1, 0, 400+100*fewerIfShort(11), 20)
	warm := snapshotsOf(t, yaml, rows)
	for i := 4; i < 4+fewerIfShort(11); i++ {
		own := slices.Clone(rows[(i-4)*100 : (i+1)*100])
		s := newService(t, yaml)
		s.add(own...)
		s.monitors[0].seriesByKey[""].previous.warm = nil
		cold := s.keep(s.Flush(background)).Snapshots[0]
		if cold.ID != warm[i].ID || cold.WarmStart || !warm[i].WarmStart {
			t.Fatalf("window %d: ids %s and %s, warm starts %t and %t", i, cold.ID, warm[i].ID, cold.WarmStart, warm[i].WarmStart)
		}
		for j, c := range cold.Params {
			w := warm[i].Params[j]
			if d := max(math.Abs(w.Estimate-c.Estimate), math.Abs(w.Lower-c.Lower), math.Abs(w.Upper-c.Upper)); d > 0.05*c.SD {
				t.Errorf("window %d: warm %+v, cold %+v", i, w, c)
			}
		}
	}
	if warm[0].WarmStart {
		t.Error("the first window claims a warm start")
	}
}

func TestAJumpIsFollowedOnceItIsTheMajority(t *testing.T) {
	for _, jump := range []float64{100, -100} {
		rows := slices.Concat(steadyRows(1, 0, 1000, 0), steadyRows(2, 1000, 1000, jump))
		for i, s := range snapshotsOf(t, "monitors: [{value: y, window: {size: 1000 rows, slide: 20 rows}, draws: 100}]", rows)[49:] {
			switch share := 2 * i; {
			case share < 30:
				expectNear(t, s, "mu", 0, 0.2)
			case share >= 70:
				expectNear(t, s, "mu", jump, 0.2)
			}
		}
	}
}

func TestHugeOutliersNeitherMoveNorOverflow(t *testing.T) {
	for _, settings := range []string{"value: y", "value: y, model: lognormal", "value: y, model: gamma", "value: y, trend: true", "value: [y, x], model: mvnormal"} {
		yaml := "monitors: [{window: 400 rows, draws: 100, " + settings + "}]"
		rows := steadyRows(1, 0, 400, 10)
		clean := snapshotsOf(t, yaml, rows)[0].Params[0]
		for i, y := range []float64{1e300, -1e300, math.Inf(1), math.Inf(-1), math.MaxFloat64, math.MaxFloat64, math.MaxFloat64} {
			rows[40*i].y = y
		}
		got := snapshotsOf(t, yaml, append(rows, rows[1:3]...))
		encodeAll(t, got)
		expectNear(t, got[0], clean.Name, clean.Estimate, clean.SD)
		if want := 3 * (math.MaxFloat64 / 400); math.Abs(got[0].PlainMean/want-1) > 0.01 {
			t.Errorf("%s: the plain mean is %v, want about %v", settings, got[0].PlainMean, want)
		}
	}
	for _, y := range []float64{math.Inf(1), math.MaxFloat64, 1e200} {
		rows := steadyRows(1, 0, 100, 0)
		for i := range rows {
			rows[i].y *= y
		}
		encodeAll(t, snapshotsOf(t, "monitors: [{value: y, window: 100 rows, include_draws: true}]", rows))
	}
}

func TestRowsThatShareATimeAreNotTakenForCorrelated(t *testing.T) {
	rows := steadyRows(1, 0, 1000, 0)
	for i := range rows {
		rows[i].at = float64(i / 250)
	}
	if s := snapshotsOf(t, "monitors: [{value: y, window: 1m}]", rows)[0]; s.EffectiveN < 700 {
		t.Errorf("1000 independent rows are said to be worth %v", s.EffectiveN)
	}
}

func TestRatesSurviveResetsRepeatsAndUnevenSpacing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var rows []row
	total := 1e9
	for now := 0.0; now < 3000; {
		step := float64(1 + random.IntN(9))
		now += step
		total += step * (50 + random.NormFloat64())
		if random.IntN(50) == 0 {
			total = 3
		}
		rows = append(rows, row{at: now, y: total})
		if random.IntN(10) == 0 {
			rows = append(rows, row{at: now, y: total})
		}
	}
	for _, window := range []string{"1000s", "{size: 200 rows, slide: 150 rows}"} {
		for _, s := range snapshotsOf(t, "monitors: [{value: y, transform: rate, window: "+window+"}]", rows)[:3] {
			expectNear(t, s, "mu", 50, 0.3)
			expectNear(t, s, "sigma", 1, 0.25)
		}
	}
}

func TestEachRateIsInOneWindow(t *testing.T) {
	s := newService(t, "monitors: [{value: y, transform: rate, window: {size: 10s, grace: 10s}}]")
	s.add(row{at: 9, y: 100}, row{at: 14, y: 130}, row{at: 10, y: 101}, row{at: 10, y: 102}, row{at: 16, y: -1}, row{at: 24, y: 50})
	var got []string
	for _, v := range s.finish() {
		got = append(got, fmt.Sprint(v.N, v.PlainMean))
	}
	// The rates are 2 and 7, and then 5 from a counter that began again.
	if want := []string{"0 0", "2 4.5", "1 5"}; !slices.Equal(got, want) || len(s.Rejected) != 1 {
		t.Errorf("got %q and %+v, want %q and the negative reading rejected", got, s.Rejected, want)
	}
}

func TestACategoryFirstSeenMidStreamKeepsTheBaseline(t *testing.T) {
	effects := map[string]float64{"api": -3, "db": 0, "web": 5}
	s := newService(t, "monitors: [{value: y, covariates: [x, kind], window: 300 rows, draws: 100}]")
	for i, c := range []struct {
		kinds []string
		want  map[string]float64
	}{
		{[]string{"web", "db"}, map[string]float64{"intercept": 10, "kind[web]": 5}},
		{[]string{"web", "db", "api"}, map[string]float64{"intercept": 10, "kind[api]": -3, "kind[web]": 5}},
		{[]string{"web", "api"}, map[string]float64{"intercept": 7, "kind[web]": 8}},
		{[]string{"web"}, map[string]float64{"intercept": 15}},
	} {
		rows := steadyRows(uint64(i), 300*i, 300, 10)
		for j := range rows {
			r := &rows[j]
			r.kind = c.kinds[j%len(c.kinds)]
			r.y += effects[r.kind] + 2*r.x
		}
		rows[0].kind = "seen once"
		got := s.add(rows...).Snapshots[0]
		c.want["x"], c.want["sigma"] = 2, 1
		for name, want := range c.want {
			expectNear(t, got, name, want, 0.4)
		}
		if len(got.Params) != len(c.want) {
			t.Errorf("window %d has parameters %q", i, paramNames(got))
		}
		s.restart()
	}
}

func TestRareCategoriesShareOneCoefficient(t *testing.T) {
	var texts []string
	for level := range 100 {
		texts = append(texts, slices.Repeat([]string{fmt.Sprintf("%02d", level)}, 1+level/10)...)
	}
	columns, baseline := indicatorColumns("id", texts, "")
	if len(columns) != maxCategories || baseline != "60" || columns[maxCategories-2].Name != "id[99]" || columns[maxCategories-1].Name != "id[(other)]" {
		t.Errorf("got %d columns, the last %s, and baseline %q", len(columns), columns[len(columns)-1].Name, baseline)
	}
}

func TestACovariateMayComeAsTextAndAsNumbers(t *testing.T) {
	s := newService(t, "monitors: [{value: y, covariates: [x], window: 200 rows, draws: 100}]")
	numbers := steadyRows(1, 0, 100, 10)
	for i := range numbers {
		numbers[i].x = 200
	}
	s.add(numbers...)
	text := batchOf(slices.Concat(steadyRows(2, 100, 50, 10), steadyRows(3, 150, 50, 14))...)
	text.Labels["x"] = slices.Concat(slices.Repeat([]string{"200"}, 50), slices.Repeat([]string{"5xx"}, 50))
	delete(text.Numbers, "x")
	got := s.keep(s.Add(background, text, epoch)).Snapshots[0]
	expectNear(t, got, "x[5xx]", 4, 0.5)
	if len(got.Params) != 3 {
		t.Errorf("got parameters %q", paramNames(got))
	}
}

func TestAStrayTimeInTheLastRowDoesNotCarryTheInterceptAway(t *testing.T) {
	const year = 365 * 86400
	for _, stray := range []float64{-50 * year, 70 * year} {
		rows := noisyRows(1, 600, func(i int) float64 { return float64(i) / 60 })
		rows[len(rows)-1].at = stray
		s := snapshotsOf(t, "monitors: [{value: y, trend: true, window: 600 rows, draws: 100}]", rows)[0]
		expectNear(t, s, "intercept", 110, 0.5)
		if median := s.Quantiles[0].Estimate; s.N != 600 || math.Abs(median-110) > 0.5 {
			t.Errorf("got a median of %v from %d rows, want 110 from 600", median, s.N)
		}
	}
}

func TestTrendIsPerHourAndTheInterceptIsNow(t *testing.T) {
	rows := steadyRows(1, 0, 3600, 10)
	for i := range rows {
		rows[i].y += 6 * rows[i].at / 3600
	}
	s := snapshotsOf(t, "monitors: [{value: y, trend: true, window: 1h, draws: 100}]", rows)[0]
	expectNear(t, s, "trend", 6, 0.2)
	expectNear(t, s, "intercept", 16, 0.15)
}
