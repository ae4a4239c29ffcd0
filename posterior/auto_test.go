package posterior

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

func auto(tb testing.TB, x []float64, change ...func(*Options)) *Posterior {
	tb.Helper()
	p, err := FitAuto(tb.Context(), x, nil, options(append([]func(*Options){draws(100), dependent}, change...)...))
	return sound(tb, p, err)
}

// slide fits windows of a stream in turn, each warm from the last, and visits them with the index after their last row.
func slide(tb testing.TB, x []float64, size, step int, visit func(end int, p *Posterior)) {
	tb.Helper()
	var warm map[string]float64
	for end := size; end <= len(x); end += step {
		p := auto(tb, x[end-size:end], seed(uint64(end)), func(o *Options) { o.Warm, o.NewRows = warm, step })
		warm = p.Warm()
		visit(end, p)
	}
}

func latencies(n int, median float64, seed uint64) []float64 {
	return simulate(Lognormal{}, []float64{math.Log(median), 0.3}, n, 0, seed)
}

// replace puts a value in a random share of the rows.
func replace(x []float64, share, value float64, seed uint64) []float64 {
	rng := newRand(^seed)
	for i := range x {
		if rng.Float64() < share {
			x[i] = value
		}
	}
	return x
}

// awkwardSignals are shapes that real telemetry has, with the words that Family should begin with.
func awkwardSignals(n int, seed uint64) map[string][]float64 {
	capped := numeric.Mapped(humps(n, seed, hump{1, 96, 4}), func(v float64) float64 { return min(math.Round(10*v)/10, 100) })
	return map[string][]float64{
		"normal":                          humps(n, seed, hump{1, -3, 2}),
		"lognormal":                       simulate(Lognormal{}, []float64{2, 1}, n, 0, seed),
		"gamma":                           simulate(Exponential{}, []float64{2}, n, 0, seed),
		"poisson":                         simulate(Poisson{}, []float64{2}, n, 90, seed),
		"negative_binomial":               simulate(NegativeBinomial{}, []float64{12, 2}, n, 0, seed),
		"bernoulli":                       simulate(Bernoulli{}, []float64{0.05}, n, 0, seed),
		"constant":                        replace(numeric.Ones(n), 0.03, 5000, seed),
		"lognormal and a point mass at 0": replace(latencies(n, 50, seed), 0.06, 0, seed),
		"mixture of 2 normals":            humps(n, seed, hump{0.5, -10, 1}, hump{0.5, 10, 3}),
		"mixture of 2 lognormals":         numeric.Mapped(humps(n, seed, hump{0.5, 0, 0.5}, hump{0.5, 5, 0.5}), math.Exp),
		"a point mass at 100":             capped,
	}
}

func TestAutoFindsTheFamily(t *testing.T) {
	for want, x := range awkwardSignals(1000, 1) {
		p := auto(t, x)
		if !strings.HasPrefix(p.Family, want) && !strings.HasSuffix(p.Family, want) {
			t.Errorf("%s was taken for %q (%s)", want, p.Family, p.Reason)
			continue
		}
		d, ok := AutoDistribution(p.Warm())
		if !ok {
			t.Fatalf("%s: no distribution in %v", want, p.Warm())
		}
		bulk := slices.Clone(x)
		for _, row := range slices.Backward(p.Outliers) {
			bulk = slices.Delete(bulk, row, row+1)
		}
		slices.Sort(bulk)
		var shares float64
		for _, c := range p.Components {
			shares += c.Share
		}
		near(t, want+": the modes' shares", shares, 1, 1e-9)
		near(t, want+": outliers", p.OutlierFraction, 0.03, 0.03)
		for _, q := range p.Quantiles {
			below, upTo := float64(sample.FirstFrom(bulk, q.Estimate))/float64(len(bulk)), float64(sample.FirstAbove(bulk, q.Estimate))/float64(len(bulk))
			slack := 3 * math.Sqrt(q.P*(1-q.P)/1000)
			if below > q.P+slack || upTo < q.P-slack || q.Upper > bulk[len(bulk)-1] && p.OutlierFraction == 0 {
				t.Errorf("%s: %+v has %.3f to %.3f of the bulk below it", want, q, below, upTo)
			}
			near(t, want+": the saved distribution", d.CDF(d.Quantile(q.P)+1e-9), (q.P+max(upTo, q.P))/2, slack+upTo-below)
		}
	}
}

func TestAutoDoesNotDependOnUnitsOrWorkers(t *testing.T) {
	for name, x := range awkwardSignals(400, 2) {
		if m, ok := Lookup(name); ok && m.Support().Discrete() { // Counts have no units.
			continue
		}
		want := auto(t, x)
		for _, unit := range []float64{1e-120, 0.37, 1e150} {
			got := auto(t, numeric.Mapped(x, func(v float64) float64 { return unit * v }), func(o *Options) { o.Workers = 3 })
			for i, q := range want.Quantiles {
				tolerance := 1e-3*(q.Upper-q.Lower) + 1e-9*math.Abs(q.Estimate)
				near(t, fmt.Sprint(name, " times ", unit, ": ", q.Name), got.Quantiles[i].Estimate/unit, q.Estimate, tolerance)
				near(t, fmt.Sprint(name, " times ", unit, ": upper end of ", q.Name), got.Quantiles[i].Upper/unit, q.Upper, 20*tolerance)
			}
		}
	}
}

func TestAFarClusterIsOutliersUnderATenthAndAModeAbove(t *testing.T) {
	for share, modes := range map[float64]int{0.02: 1, 0.07: 1, 0.14: 2, 0.4: 2} {
		for _, spread := range []float64{0, 300} {
			x := latencies(1000, 100, 1)
			for i, far := range humps(int(1000*share), 2, hump{1, 5000, spread}) {
				x[i] = far
			}
			newRand(3).Shuffle(len(x), func(i, j int) { x[i], x[j] = x[j], x[i] })
			p := auto(t, x)
			if len(p.Components) != modes || (p.Quantiles[2].Estimate > 1000) != (modes == 2) {
				t.Errorf("a share of %v with spread %v gives the modes %v and %+v", share, spread, p.Components, p.Quantiles[2])
			}
		}
	}
}

// A component that is wide for the sake of one tail, or on logarithms, must not make outliers look near.
func TestOutliersAreFarFromEveryShapeOfBulk(t *testing.T) {
	uniform := func(low, high float64, seed uint64) []float64 {
		return numeric.Mapped(normals(1000, seed), func(v float64) float64 { return low + (high-low)*numeric.Phi(v) })
	}
	for seed := range uint64(3) {
		for name, c := range map[string]struct{ bulk, outliers []float64 }{
			"exponential":    {simulate(Exponential{}, []float64{1}, 1000, 0, seed), humps(1000, 9, hump{1, 50, 3})},
			"uniform":        {uniform(0, 1, seed), humps(1000, 9, hump{1, 5, 0.3})},
			"two modes":      {humps(1000, seed, hump{0.4, 50, 5}, hump{0.6, 100, 8}), uniform(250, 500, 9)},
			"on either side": {humps(1000, seed, hump{1, 100, 5}), humps(1000, 9, hump{1, 100, 300})},
		} {
			want := robust.SortedQuantile(robust.Sorted(c.bulk), 0.95)
			for i := 0; i < len(c.bulk); i += 16 {
				c.bulk[i] = c.outliers[i]
			}
			near(t, name+": p95", auto(t, c.bulk).Quantiles[1].Estimate, want, 0.08*want)
		}
	}
}

func TestNoQuantileIsAboveACeiling(t *testing.T) {
	x := numeric.Mapped(humps(1000, 1, hump{1, 93, 5}), func(v float64) float64 { return min(math.Round(10*v)/10, 100) })
	sawPile := false
	slide(t, x, 40, 10, func(end int, p *Posterior) {
		sorted := robust.Sorted(x[end-40 : end])
		sawPile = sawPile || sorted[36] == 100 && sorted[35] < 100
		if q := mustBeOK(t, p).Quantiles[2]; sawPile && q.Upper > 100 {
			t.Errorf("at row %d: %+v", end, q)
		}
	})
	if !sawPile {
		t.Error("no window had a pile at the ceiling")
	}
}

func TestABurstIsSetAside(t *testing.T) {
	for run, trickle := range []float64{0, 0.03, 0, 0.03} {
		x := replace(latencies(2000, 100, uint64(run)), trickle, 30_000, 1)
		copy(x[700:], humps(150, 1, hump{1, 30_000, float64(run / 2 * 500)}))
		slide(t, x, 600, 50, func(end int, p *Posterior) {
			near(t, fmt.Sprint("run ", run, ": p95 at row ", end), p.Quantiles[1].Estimate, 163.8, 16)
			if end == 1000 && (!strings.Contains(p.Reason, "set aside") || p.OutlierFraction < 0.25) {
				t.Errorf("during the burst %.2f are outliers, and the reason is %q", p.OutlierFraction, p.Reason)
			}
		})
	}
}

// Timeouts need not be many standard deviations out on logarithms, and need not come once.
func TestNearAndRepeatedBurstsAreSetAside(t *testing.T) {
	for _, step := range []int{60, 200, 600} {
		for _, sigma := range []float64{0.5, 0.6, 0.7} {
			x := simulate(Lognormal{}, []float64{math.Log(100), sigma}, 3000, 0, uint64(step))
			for _, begin := range []int{700, 1210, 2400} {
				numeric.Fill(x[begin:begin+100], 1000)
			}
			want := 100 * math.Exp(1.645*sigma)
			slide(t, x, 600, step, func(end int, p *Posterior) {
				near(t, fmt.Sprint("sigma ", sigma, ", step ", step, ": p95 at row ", end), p.Quantiles[1].Estimate, want, want/5)
			})
		}
	}
}

func TestAFlagIsTheSameInAnyUnits(t *testing.T) {
	for _, on := range []float64{1, 100, 0.01} {
		p := auto(t, replace(make([]float64, 500), 0.08, on, 1))
		near(t, "p95", p.Quantiles[1].Estimate, on, 0)
	}
}

func TestAClusterThatLastsBecomesAMode(t *testing.T) {
	x := latencies(3000, 100, 1)
	replace(x[1000:2000], 0.25, 30_000, 1)
	slide(t, x, 500, 50, func(end int, p *Posterior) {
		isMode := p.Components[len(p.Components)-1].Median == 30_000
		mustBe, mustNotBe := end >= 1550 && end <= 2200, end <= 1450 || end >= 2450
		if isMode && mustNotBe || !isMode && mustBe {
			t.Errorf("at row %d the modes are %v", end, p.Components)
		}
	})
}

func TestIntervalsStayAmongTheRowsThroughAShift(t *testing.T) {
	for _, size := range []int{100, 600} {
		x := slices.Concat(latencies(size, 108, 1), latencies(2*size, 423, 2))
		slide(t, x, size, size/20, func(end int, p *Posterior) {
			rows := x[end-size : end]
			for _, q := range mustBeOK(t, p).Quantiles[:2] {
				if q.Lower < slices.Min(rows) || q.Upper > slices.Max(rows) {
					t.Errorf("%d rows ending at %d: %+v", size, end, q)
				}
			}
			if median := p.Quantiles[0].Estimate; end > 7*size/4 && median < 300 {
				t.Errorf("%d rows ending at %d: p50 is still %v", size, end, median)
			}
		})
	}
}

// With so small a spread, a normal and a lognormal fit about equally well.
func TestAutoKeepsItsChoice(t *testing.T) {
	x := humps(30_000, 1, hump{1, 100, 4})
	var warmChanges, coldChanges int
	var lastWarm, lastCold string
	slide(t, x, 300, 300, func(end int, p *Posterior) {
		cold := auto(t, x[end-300:end])
		if p.Family != lastWarm {
			warmChanges++
		}
		if cold.Family != lastCold {
			coldChanges++
		}
		lastWarm, lastCold = p.Family, cold.Family
	})
	if warmChanges > 5 || coldChanges < 20 {
		t.Errorf("in 100 windows the family changed %d times, and %d times with no past", warmChanges, coldChanges)
	}
}

func TestAMixturesRulesAgreeWithItsIntervals(t *testing.T) {
	x := autoregressive(1000, 0.7, 1)
	for i, v := range x {
		if v > 0.5 {
			x[i] = 10 + 2*v
		}
	}
	p := mustBeOK(t, auto(t, x, draws(1000)))
	d, err := p.Predictive()
	if err != nil || p.EffectiveN > 500 {
		t.Fatal(err, p.EffectiveN)
	}
	for _, q := range p.Quantiles[:2] {
		near(t, "above the lower end", d.QuantileAbove(q.P, q.Lower), 0.975, 0.003)
		near(t, "below the upper end", d.QuantileBelow(q.P, q.Upper), 0.975, 0.003)
	}
}

func TestAutoPicksAmongRegressions(t *testing.T) {
	eachRegression(t, func(t *testing.T, c regressionCase) {
		y, x := c.simulate(1500, 20, 1)
		p, err := FitAuto(t.Context(), y, x, options(draws(50)))
		recovers(t, sound(t, p, err), c.truth(), 4)
		if m, ok := AutoModel(p.Warm()); !ok || m != c.model || !strings.HasSuffix(p.Family, "regression") {
			t.Errorf("it chose %q", p.Family)
		}
	})
}

// Whatever the numbers, there is a sound result, and nearly always a fit.
func TestAutoTakesAnyNumbers(t *testing.T) {
	wild := []float64{0, 1, -1, 5e-324, 1e-300, 1e300, math.MaxFloat64, -math.MaxFloat64, math.Inf(1), math.Inf(-1), 100, 100.00000000000001}
	const windows = 400
	var warm map[string]float64
	failures := 0
	for run := range uint64(windows) {
		rng := newRand(run)
		signals := awkwardSignals([]int{8, 11, 20, 60, 200}[rng.IntN(5)], run)
		names := slices.Sorted(maps.Keys(signals))
		x := signals[names[rng.IntN(len(names))]]
		for k := range uint64(rng.IntN(4)) {
			replace(x, rng.Float64()*rng.Float64(), wild[rng.IntN(len(wild))], 7*run+k)
		}
		var covariates []Column
		if run%10 == 0 {
			covariates = []Column{{"x", normals(len(x), run+1)}}
		}
		p, err := FitAuto(t.Context(), x, covariates, options(draws(50), dependent, func(o *Options) { o.Warm = warm }))
		warm = sound(t, p, err).Warm()
		if !numeric.AllFinite(slices.Collect(maps.Values(warm))) || p.N != len(x) {
			t.Fatalf("run %d has %d rows, and leaves %v", run, p.N, warm)
		}
		for _, q := range p.Quantiles {
			if covariates == nil && !(q.Lower <= q.Upper && p.OutlierFraction <= 0.75) {
				t.Errorf("run %d: %+v, with %v of outliers", run, q, p.OutlierFraction)
			}
		}
		if p.Status == NotConverged && covariates == nil {
			t.Logf("run %d: %s for %.3g", run, p.Reason, x[:8])
			failures++
		}
	}
	if failures > windows/100 {
		t.Errorf("%d of %d windows have no fit", failures, windows)
	}
}
