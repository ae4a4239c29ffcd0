package posterior

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

var observedRuns = flag.Int("observed-runs", 1000, "the runs in each case of TestObservedCoverage")

func observe(t testing.TB, x []float64, dependent bool) *Observed {
	t.Helper()
	o, err := NewObserved(Column{Values: x}, dependent)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

// Each shape is a rising function of a standard normal value, so it gives the true quantiles as well as the rows.
func TestObservedCoverage(t *testing.T) {
	shapes := []struct {
		name string
		of   func(z float64) float64
		tied bool
	}{
		{"normal", func(z float64) float64 { return z }, false},
		{"pareto with no mean", func(z float64) float64 { return 1 / distuv.UnitNormal.Survival(z) }, false},
		{"whole numbers", func(z float64) float64 { return math.Round(10 * math.Exp(0.5*z)) }, true},
	}
	probabilities := []float64{0.5, 0.95, 0.99}
	for _, shape := range shapes {
		for _, correlation := range []float64{0, 0.8} {
			t.Run(fmt.Sprint(shape.name, " at ", correlation), func(t *testing.T) {
				t.Parallel()
				x := make([]float64, 1000)
				var covered, tooFew [3]float64
				for run := range uint64(*observedRuns) {
					for i, z := range autoregressive(len(x), correlation, run) {
						x[i] = shape.of(z)
					}
					o := observe(t, x, true)
					for i, p := range probabilities {
						q, truth := o.Quantile(p), shape.of(mathext.NormalQuantile(p))
						if q.Lower <= truth && truth <= q.Upper {
							covered[i] += 100 / float64(*observedRuns)
						}
						if q.TooFewRows {
							tooFew[i] += 100 / float64(*observedRuns)
						}
					}
				}
				t.Logf("p50, p95 and p99 are covered in %.1f%% of runs, and have too few rows in %.1f%%", covered, tooFew)
				least, most := 93.0, 98.0
				if correlation > 0 {
					least = 90
				}
				if shape.tied { // An end that lands on the true value covers it, so ties can only add.
					most = 100.001
				}
				if slices.Min(covered[:]) < least || slices.Max(covered[:]) > most {
					t.Errorf("coverage is %.1f%%, want %v to %v%%", covered, least, most)
				}
			})
		}
	}
}

func TestObservedAgreesWithTheBinomialDistribution(t *testing.T) {
	for _, n := range []int{400, 1000, 20_000} {
		ranks := make([]float64, n)
		for i := range ranks {
			ranks[i] = float64(i + 1)
		}
		o := observe(t, ranks, false)
		for _, p := range []float64{0.01, 0.07, 0.5, 0.95, 0.99} {
			q, below := o.Quantile(p), distuv.Binomial{N: float64(n), P: p}
			near(t, "estimate", q.Estimate, math.Round(p*float64(n)), 0)
			// The row of rank k is above the quantile if fewer than k rows are below it.
			for end, want := range map[float64]float64{q.Lower: 0.025, q.Upper: 0.975} {
				if below.CDF(math.Floor(end)-1) > want+0.002 || below.CDF(math.Ceil(end)-1) < want-0.002 {
					t.Errorf("n %d, p %v: the interval ends at rank %v", n, p, end)
				}
				near(t, "probability at an end", o.QuantileBelow(p, end), want, 0.025)
				near(t, "both sides", o.QuantileBelow(p, end+1e-6)+o.QuantileAbove(p, end+1e-6), 1, 1e-9)
			}
		}
	}
}

func TestObservedSaysWhenTheRowsAreTooFew(t *testing.T) {
	// All of n rows are below the p-quantile with probability p^n, which passes 2.5% between these sizes.
	for p, enough := range map[float64]int{0.5: 6, 0.95: 72, 0.99: 368, 0.01: 368} {
		x := autoregressive(enough, 0, 1)
		short := observe(t, x[1:], false).Quantile(p)
		stopsAtAnEnd := short.Upper == slices.Max(x[1:]) || short.Lower == slices.Min(x[1:])
		if !short.TooFewRows || !stopsAtAnEnd || observe(t, x, false).Quantile(p).TooFewRows {
			t.Errorf("p %v needs %d rows, and one fewer gave %+v", p, enough, short)
		}
	}
	if q := observe(t, autoregressive(1000, 0.99, 1), true).Quantile(0.95); !q.TooFewRows {
		t.Errorf("a slow drift gave %+v", q)
	}
}

func TestObservedTakesAnyRows(t *testing.T) {
	inf := math.Inf(1)
	for _, x := range [][]float64{{3}, {3, 3, 3}, {-inf, inf}, {1, 2, inf, inf}, {-math.MaxFloat64, 0, math.MaxFloat64}, slices.Repeat([]float64{0, 0, 100}, 50)} {
		o := observe(t, x, true)
		for _, p := range []float64{1e-9, 0.5, 0.99} {
			q := o.Quantile(p)
			inOrder := -inf < q.Lower && q.Lower <= q.Estimate && q.Estimate <= q.Upper && q.Upper < inf
			want := stat.Quantile(p, stat.Empirical, slices.Sorted(slices.Values(x)), nil)
			if !inOrder || q.Estimate != want && !math.IsInf(want, 0) || !(o.QuantileAbove(p, 2) >= 0) {
				t.Errorf("%v gave %+v", x, q)
			}
		}
	}
	// Most rows are at a ceiling, so p95 is neither above it nor below it.
	ceiling := observe(t, slices.Repeat([]float64{100, 100, 7}, 50), true)
	near(t, "off the ceiling", ceiling.QuantileAbove(0.95, 100)+ceiling.QuantileBelow(0.95, 100), 0, 1e-9)
	for _, x := range [][]float64{nil, {1, math.NaN()}} {
		if _, err := NewObserved(Column{Values: x}, false); err == nil {
			t.Errorf("took %v", x)
		}
	}
}

func TestOutlierShareIsCalibrated(t *testing.T) {
	const runs, truth = 1000, 0.1
	for _, correlation := range []float64{0, 0.8} {
		var covered, sureAbove float64
		for run := range uint64(runs) {
			p := &Posterior{N: 500}
			for row, x := range autoregressive(p.N, correlation, run) {
				if x < mathext.NormalQuantile(truth) {
					p.Outliers = append(p.Outliers, row)
				}
			}
			share := p.OutlierShare(true)
			if lower, upper := share.Interval(); lower < truth && truth < upper {
				covered++
			}
			if share.Above(truth) > 0.9 {
				sureAbove++
			}
		}
		if least := map[float64]float64{0: 0.93, 0.8: 0.9}[correlation]; covered/runs < least || covered/runs > 0.98 {
			t.Errorf("at correlation %v the coverage is %v", correlation, covered/runs)
		}
		near(t, "runs that are 90% sure of too high a share", sureAbove/runs, 0.1, 0.04)
	}
}

// BenchmarkObserved is to be compared with a fit to as many rows.
func BenchmarkObserved(b *testing.B) {
	x := autoregressive(1000, 0, 1)
	o := DefaultOptions()
	o.Dependent = true
	o.Workers = 1
	b.Run("observed", func(b *testing.B) {
		for b.Loop() {
			observed := observe(b, x, true)
			for _, p := range o.Quantiles {
				observed.Quantile(p)
			}
		}
	})
	b.Run("normal fit", func(b *testing.B) {
		for b.Loop() {
			if _, err := Fit(b.Context(), Normal{}, x, o); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func TestAnObservedInTheOptionsChangesNoResult(t *testing.T) {
	x, other := contaminated(300, 1), contaminated(300, 2)
	o := options(draws(50))
	want, err := Fit(t.Context(), Normal{}, x, o)
	if err != nil {
		t.Fatal(err)
	}
	for name, values := range map[string][]float64{"the same values": x, "others": other, "fewer": x[:200]} {
		if o.Observed, err = NewObserved(Column{Values: values}, false); err != nil {
			t.Fatal(err)
		}
		got, err := Fit(t.Context(), Normal{}, x, o)
		if err != nil || !slices.Equal(got.Params, want.Params) || !slices.IsSorted(o.Observed.sorted) {
			t.Errorf("with an Observed of %s: %v, %v, want %v", name, got.Params, err, want.Params)
		}
	}
}
