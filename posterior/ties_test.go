package posterior

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/refdata"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

func rounded(x []float64, step float64) []float64 {
	return numeric.Mapped(x, func(v float64) float64 { return step * math.Round(v/step) })
}

func TestRoundedValuesKeepTheirSpread(t *testing.T) {
	for _, step := range []float64{0.1, 0.5, 1, 2, 3} {
		for run := range uint64(5) {
			for _, x := range [][]float64{normals(1000, run), contaminated(1000, run)} {
				p := mustBeOK(t, fit(t, Normal{}, rounded(x, step), dependent))
				near(t, fmt.Sprint("mu at step ", step), p.Params[0].Estimate, 0, 0.2)
				near(t, fmt.Sprint("sigma at step ", step), p.Params[1].Estimate, 1, 0.1)
				if p.Advice != "" {
					t.Errorf("step %v: %s", step, p.Advice)
				}
			}
		}
	}
	for _, c := range []modelCase{{Lognormal{}, []float64{1.2, 0.25}, 0}, {Gamma{}, []float64{20, 5}, 0}, {Exponential{}, []float64{0.8}, 0}} {
		recovers(t, fit(t, c.model, rounded(simulate(c.model, c.theta, 2000, 50, 1), 1)), c.theta, 3.5)
	}
}

// withShare returns n values, of which the given share are level and the rest come from others.
func withShare(level, share float64, others []float64) []float64 {
	rng := newRand(9)
	return numeric.Mapped(others, func(v float64) float64 {
		if rng.Float64() < share {
			return level
		}
		return v
	})
}

func TestConstant(t *testing.T) {
	bursts, level := simulate(Lognormal{}, []float64{10, 2}, 500, 0, 1), func(v float64) []float64 { return withShare(v, 1, normals(500, 1)) }
	for name, c := range map[string]struct {
		m               Model
		x               []float64
		value, outliers float64
	}{
		"all equal":              {Normal{}, level(7), 7, 0},
		"equal but for rounding": {Normal{}, withShare(0.3, 0.5, level(math.Nextafter(0.3, 1))), 0.3, 0},
		"mostly zero":            {Normal{}, withShare(0, 0.9, bursts), 0, 0.1},
		"over half zero":         {Normal{}, withShare(0, 0.6, bursts), 0, 0.4},
		"a rare second level":    {Normal{}, withShare(5, 0.8, level(6)), 5, 0.2},
		"zero counts":            {Poisson{}, level(0), 0, 0},
		"zeros and bursts":       {Poisson{}, withShare(0, 0.9, level(1000)), 0, 0.1},
		"never true":             {Bernoulli{}, level(0), 0, 0},
		"gamma":                  {Gamma{}, withShare(2, 0.9, bursts), 2, 0.1},
	} {
		p := fit(t, c.m, c.x)
		if p.Status != Constant {
			t.Errorf("%s: %s %+v", name, p.Status, p.Params)
			continue
		}
		near(t, name, p.Params[0].Estimate, c.value, 1e-15)
		near(t, name+" p99", p.Quantiles[2].Estimate, c.value, 1e-15)
		near(t, name+" outliers", p.OutlierFraction, c.outliers, 0.05)
	}
}

func TestTiesThatAreNotTheBulk(t *testing.T) {
	two := mustBeOK(t, fit(t, Normal{}, withShare(0, 0.45, withShare(100, 1, normals(500, 1)))))
	near(t, "mu of two levels", two.Params[0].Estimate, 55, 10)
	near(t, "sigma of two levels", two.Params[1].Estimate, 50, 25)
	if !strings.Contains(two.Advice, "two levels, 0 and 100") {
		t.Errorf("advice %q for two levels", two.Advice)
	}
	stuck := mustBeOK(t, fit(t, Normal{}, withShare(0.123, 0.35, normals(500, 1))))
	near(t, "sigma with a stuck sensor", stuck.Params[1].Estimate, 0.8, 0.3)
	if !strings.Contains(stuck.Advice, "exactly 0.123") {
		t.Errorf("advice %q for a stuck sensor", stuck.Advice)
	}
}

func TestTiedOutliersAreSetAsideAsTheyAre(t *testing.T) {
	x := withShare(8, 0.2, normals(500, 1))
	tied, far := mustBeOK(t, fit(t, Normal{}, x)), mustBeOK(t, fit(t, Normal{}, withShare(1e6, 0.2, normals(500, 1))))
	for j, s := range far.Params {
		near(t, s.Name, tied.Params[j].Estimate, s.Estimate, 0.01*s.SD)
	}
	if !strings.Contains(tied.Advice, "exactly 8 and are set aside") {
		t.Errorf("advice %q", tied.Advice)
	}
}

func TestRealTelemetry(t *testing.T) {
	long(t)
	t.Parallel()
	files, err := filepath.Glob(refdata.Path(t, "data", "nab", "*", "*.csv"))
	if err != nil || len(files) == 0 {
		t.Fatalf("%d files: %v", len(files), err)
	}
	const size = 288
	statuses, windows := map[Status]int{}, 0
	for _, file := range files {
		x, last := readColumns(t, file)["value"], &Posterior{}
		for at := 0; at+size <= len(x); at += size {
			last = fit(t, Normal{}, x[at:at+size], dependent, warm(last))
			statuses[last.Status]++
			windows++
			if last.Status == NotConverged {
				t.Logf("%s at %d: %s", filepath.Base(file), at, last.Reason)
			}
			// A fit has collapsed if it is far narrower than the densest half of the rows, or their resolution.
			sorted := robust.Sorted(x[at : at+size])
			_, half := robust.ShortestHalf(sorted)
			if last.Status == OK && (last.Params[1].Estimate < max(half/4, resolution(sorted)/4) || last.OutlierFraction > 0.5) {
				t.Errorf("%s at %d: sigma %g sets aside %.2f, where the densest half suggests %g",
					filepath.Base(file), at, last.Params[1].Estimate, last.OutlierFraction, half)
			}
		}
	}
	t.Log(statuses)
	if 100*(statuses[OK]+statuses[Constant]) < 99*windows {
		t.Errorf("under 99%% of %d windows are usable", windows)
	}
}

func resolution(sorted []float64) float64 {
	least := math.Inf(1)
	last := math.Inf(-1)
	sample.EachRun(sorted, func(run sample.Run) {
		least = min(least, run.Value-last)
		last = run.Value
	})
	return least
}
