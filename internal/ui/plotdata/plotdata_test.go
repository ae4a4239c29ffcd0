package plotdata_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// table has a row a second, in which x is uniform on 0 to 1 and y is drawn given x.
func table(rows int, y func(r *rand.Rand, row int, x float64) float64) *arrowio.Batch {
	r := rand.New(rand.NewPCG(1, 1))
	b := &arrowio.Batch{Rows: rows, Numbers: map[string][]float64{}}
	for row := range rows {
		x := r.Float64()
		b.Times = append(b.Times, int64(row)*1e9)
		b.Numbers["x"] = append(b.Numbers["x"], x)
		b.Numbers["y"] = append(b.Numbers["y"], y(r, row, x))
	}
	return b
}

// run returns the snapshots that one monitor with the given settings makes of a batch.
func run(ctx context.Context, tb testing.TB, settings string, b *arrowio.Batch) []*arrowio.Snapshot {
	tb.Helper()
	cfg, err := config.Parse([]byte("input: {time: ts}\nmonitors: [{name: m, "+settings+"}]"), "test")
	if err != nil {
		tb.Fatal(err)
	}
	engine, err := monitor.New(cfg, monitor.Options{Workers: 1})
	if err != nil {
		tb.Fatal(err)
	}
	added, err := engine.Add(ctx, b, time.Unix(0, 0))
	rest, flushErr := engine.Flush(ctx)
	if err != nil || flushErr != nil {
		tb.Fatal(err, flushErr)
	}
	return append(added.Snapshots, rest.Snapshots...)
}

// plotted is a window's snapshot with its plot data.
type plotted struct {
	Snapshot *arrowio.Snapshot
	Columns  []plotdata.Column
}

func plotWindows(tb testing.TB, settings string, b *arrowio.Batch) []plotted {
	tb.Helper()
	work := &hooks.Work{PlotData: func(f *hooks.Fit) any { return plotdata.Columns(f) }}
	for _, s := range run(work.Context(tb.Context()), tb, settings, b) {
		work.Publish(s)
	}
	var windows []plotted
	for _, w := range work.Windows {
		windows = append(windows, plotted{w.Snapshot, w.PlotData.([]plotdata.Column)})
	}
	return windows
}

func TestEveryModel(t *testing.T) {
	const rows, every = 2000, 50
	poisson := func(r *rand.Rand, mean float64) float64 { return distuv.Poisson{Lambda: mean, Src: r}.Rand() }
	gamma := func(r *rand.Rand, shape, rate float64) float64 {
		return distuv.Gamma{Alpha: shape, Beta: rate, Src: r}.Rand()
	}
	coin := func(r *rand.Rand, p float64) float64 { return distuv.Bernoulli{P: p, Src: r}.Rand() }
	type draw = func(r *rand.Rand, x float64) float64
	for settings, c := range map[string]struct {
		level, outlier float64
		draw           draw
	}{
		"normal":                     {10, 1e3, func(r *rand.Rand, _ float64) float64 { return 10 + r.NormFloat64() }},
		"normal, seed: 2":            {1, math.Inf(1), func(r *rand.Rand, _ float64) float64 { return poisson(r, 60) / 60 }},
		"lognormal":                  {math.E, 1e4, func(r *rand.Rand, _ float64) float64 { return math.Exp(1 + r.NormFloat64()/2) }},
		"exponential":                {math.Ln2, 1e3, func(r *rand.Rand, _ float64) float64 { return r.ExpFloat64() }},
		"exponential, quantiles: []": {math.Ln2, 1e3, func(r *rand.Rand, _ float64) float64 { return r.ExpFloat64() }},
		"gamma":                      {4.671, 1e3, func(r *rand.Rand, _ float64) float64 { return gamma(r, 5, 1) }},
		"gompertz":                   {math.Log1p(math.Ln2), 1e2, func(r *rand.Rand, _ float64) float64 { return math.Log1p(r.ExpFloat64()) }},
		"inverse_gaussian": {1, 1e3, func(r *rand.Rand, _ float64) float64 {
			v := math.Pow(r.NormFloat64(), 2) / 10
			x := 1 + v/2 - math.Sqrt(4*v+v*v)/2
			return math.Pow(x, 2*coin(r, 1/(1+x))-1)
		}},
		"poisson":                    {4, 90, func(r *rand.Rand, _ float64) float64 { return poisson(r, 4) }},
		"negative_binomial":          {20, 900, func(r *rand.Rand, _ float64) float64 { return poisson(r, gamma(r, 5, 0.25)) }},
		"bernoulli":                  {0.4, 0, func(r *rand.Rand, _ float64) float64 { return coin(r, 0.4) }},
		"normal, covariates: [x]":    {15, -40, func(r *rand.Rand, x float64) float64 { return 30*x + r.NormFloat64() }},
		"lognormal, covariates: [x]": {math.E, 1e4, func(r *rand.Rand, x float64) float64 { return math.Exp(2*x + r.NormFloat64()/4) }},
		"gamma, covariates: [x]":     {math.E, 1e4, func(r *rand.Rand, x float64) float64 { return math.Exp(2*x) * gamma(r, 9, 9) }},
		"poisson, covariates: [x]":   {math.E, 90, func(r *rand.Rand, x float64) float64 { return poisson(r, math.Exp(2*x)) }},
		"bernoulli, covariates: [x]": {0.5, 0, func(r *rand.Rand, x float64) float64 { return coin(r, 1/(1+math.Exp(2-4*x))) }},
	} {
		t.Run(settings, func(t *testing.T) {
			b := table(rows, func(r *rand.Rand, row int, x float64) float64 {
				if row%every == 0 && c.outlier != 0 {
					return c.outlier
				}
				return c.draw(r, x)
			})
			w := plotWindows(t, fmt.Sprintf("value: y, window: %d rows, draws: 100, model: %s", rows, settings), b)[0]
			got := w.Columns[0]
			l := got.Level
			near := math.Abs(l.Estimate/c.level-1) < 0.08
			ordered := l.Lower < l.Estimate && l.Estimate < l.Upper
			narrow := l.Upper-l.Lower < 0.2*c.level
			if !near || !ordered || !narrow {
				t.Errorf("level %+v, want about %v", l, c.level)
			}
			if math.Abs(got.Mean/w.Snapshot.PlainMean-1) > 1e-9 {
				t.Errorf("mean %v, and in the snapshot %v", got.Mean, w.Snapshot.PlainMean)
			}
			planted := 0
			for _, p := range got.Outliers {
				if p.Time/1e9%every == 0 {
					planted++
				}
			}
			missedPlanted := c.outlier != 0 && planted != rows/every
			if missedPlanted || float64(len(got.Outliers)) != math.Round(rows*w.Snapshot.OutlierFraction) {
				t.Errorf("%d outliers, %d of them planted, for a share of %v", len(got.Outliers), planted, w.Snapshot.OutlierFraction)
			}
			checkHistogram(t, got.Histogram, rows)
		})
	}
}

func checkHistogram(t *testing.T, h plotdata.Histogram, rows int) {
	t.Helper()
	total := h.Below + h.Above
	for i, b := range h.Bins {
		total += int(b.Rows + b.Outliers)
		if expected := float64(b.Expected); math.Abs(float64(b.Rows)-expected) > 4*math.Sqrt(expected)+4 {
			t.Errorf("bin %d has %d rows where the density expects %.1f", i, b.Rows, expected)
		}
	}
	if total != rows || !h.Fitted || len(h.Bins) > 62 {
		t.Errorf("%d rows in %d bins, fitted: %v", total, len(h.Bins), h.Fitted)
	}
}

func TestOutliersAreThoseOfTheFit(t *testing.T) {
	b := table(1000, func(r *rand.Rand, row int, _ float64) float64 {
		if row%20 == 0 {
			return math.Exp(4 * r.NormFloat64()) // far out on either side
		}
		return math.Exp(r.NormFloat64() / 2)
	})
	for _, model := range []string{"normal", "lognormal", "gamma", "exponential", "lognormal, covariates: [x]"} {
		var want, got []int
		work := &hooks.Work{PlotData: func(f *hooks.Fit) any {
			want = slices.Sorted(slices.Values(f.Posterior.Outliers))
			for _, p := range plotdata.Columns(f)[0].Outliers {
				got = append(got, int(p.Time/1e9))
			}
			return nil
		}}
		run(work.Context(t.Context()), t, "value: y, window: 1000 rows, draws: 20, model: "+model, b)
		if len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("%s: rows %v are marked, but the fit set aside %v", model, got, want)
		}
	}
}

func TestOutlierOfTwoColumnsIsOrdinaryInEach(t *testing.T) {
	b := table(500, func(r *rand.Rand, _ int, x float64) float64 { return x + r.NormFloat64()/50 })
	b.Numbers["x"][77], b.Numbers["y"][77] = 0.3, 0.7
	for _, known := range []string{"", ", covariance: [[0.083, 0.083], [0.083, 0.0834]]"} {
		for i, c := range plotWindows(t, "value: [x, y], model: mvnormal, window: 500 rows, draws: 50"+known, b)[0].Columns {
			if want := []plotdata.Point{{Time: 77e9, Value: []float64{0.3, 0.7}[i]}}; !reflect.DeepEqual(c.Outliers, want) {
				t.Errorf("column %d has the outliers %v, want %v", i, c.Outliers, want)
			}
		}
	}
}

func TestWindowsWithNoSpreadOrNoFit(t *testing.T) {
	b := table(100, func(_ *rand.Rand, row int, _ float64) float64 { return 7 + float64(row/99) })
	for _, model := range []string{"normal", "lognormal", "gamma", "gompertz, quantiles: []", "normal, covariates: [x]"} {
		w := plotWindows(t, "value: y, window: 100 rows, model: "+model, b)[0]
		if c := w.Columns[0]; !(math.Abs(c.Level.Estimate-7) < 1e-6) || len(c.Outliers) != 1 || c.Outliers[0].Value != 8 {
			t.Errorf("%s, %s: level %v, outliers %v", model, w.Snapshot.Status, c.Level, c.Outliers)
		}
	}
	if c := plotWindows(t, "value: y, window: 3 rows", b)[0].Columns[0]; c.Level.Known() || len(c.Points) != 3 || c.Histogram.Fitted {
		t.Errorf("three rows gave %+v", c)
	}
}

func noise(r *rand.Rand, _ int, _ float64) float64 { return r.NormFloat64() }

func TestOverlappingWindowsGiveEachRowOnce(t *testing.T) {
	for _, window := range []string{"{size: 50s, slide: 10s}", "{size: 45s, slide: 10s}", "{size: 50 rows, slide: 10 rows}"} {
		settings := "value: y, draws: 20, window: " + window
		b := table(200, noise)
		seen := map[int64]int{}
		plain := run(t.Context(), t, settings, b)
		for i, w := range plotWindows(t, settings, b) {
			if !reflect.DeepEqual(w.Snapshot, plain[i]) {
				t.Fatalf("gathering plot data changed snapshot %d", i)
			}
			for _, p := range append(w.Columns[0].Points, w.Columns[0].Outliers...) {
				seen[p.Time]++
			}
		}
		for _, at := range b.Times {
			if seen[at] != 1 {
				t.Fatalf("%s: the row at %d was given %d times", window, at, seen[at])
			}
		}
	}
}

func TestThinningKeepsTheExtremes(t *testing.T) {
	points := make([]plotdata.Point, 100)
	points[13].Value, points[14].Value = 5, -5
	if got := plotdata.ThinOutliers(points, 2); !reflect.DeepEqual(got, points[13:15]) {
		t.Errorf("kept %v", got)
	}
}

// BenchmarkColumns gives the cost of plot data as the difference between two runs of 100 windows.
func BenchmarkColumns(b *testing.B) {
	const settings = "value: y, window: {size: 1000 rows, slide: 100 rows}"
	rows := table(10_000, noise)
	b.Run("without", func(b *testing.B) {
		for b.Loop() {
			run(b.Context(), b, settings, rows)
		}
	})
	b.Run("with", func(b *testing.B) {
		for b.Loop() {
			plotWindows(b, settings, rows)
		}
	})
}
