package posterior

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

func newRand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 2026)) }

// simulate draws n values of m, and replaces every twentieth by one near outlier.
func simulate(m Model, theta []float64, n int, outlier float64, seed uint64) []float64 {
	rng, x := newRand(seed), make([]float64, n)
	for i := range x {
		x[i] = m.Rand(theta, rng)
		if i%20 == 19 && outlier != 0 {
			x[i] = outlier
			if !m.Support().Discrete() {
				x[i] *= 1 + rng.NormFloat64()/100
			}
		}
	}
	return x
}

func normals(n int, seed uint64) []float64 { return simulate(Normal{}, []float64{0, 1}, n, 0, seed) }

// contaminated is the paper's example: N(0, 1) with 5% of N(10, 0.1²).
func contaminated(n int, seed uint64) []float64 {
	return simulate(Normal{}, []float64{0, 1}, n, 10, seed)
}

func options(change ...func(*Options)) Options {
	o := DefaultOptions()
	o.Workers = 1
	for _, c := range change {
		c(&o)
	}
	return o
}

func draws(n int) func(*Options)       { return func(o *Options) { o.Draws = n } }
func solver(s Solver) func(*Options)   { return func(o *Options) { o.Solver = s } }
func alpha(a float64) func(*Options)   { return func(o *Options) { o.Alpha = a } }
func seed(s uint64) func(*Options)     { return func(o *Options) { o.Seed = s } }
func dependent(o *Options)             { o.Dependent = true }
func warm(p *Posterior) func(*Options) { return func(o *Options) { o.Warm = p.Warm() } }

// fit fails the test on an error or a number that is not finite, whatever the status.
func fit(tb testing.TB, m Model, x []float64, change ...func(*Options)) *Posterior {
	tb.Helper()
	p, err := Fit(tb.Context(), m, x, options(change...))
	return sound(tb, p, err)
}

func regress(tb testing.TB, m Model, y []float64, x []Column, change ...func(*Options)) *Posterior {
	tb.Helper()
	p, err := FitRegression(tb.Context(), m, y, x, options(change...))
	return sound(tb, p, err)
}

func fitMV(tb testing.TB, x []Column, covariance mat.Symmetric, change ...func(*Options)) *Posterior {
	tb.Helper()
	p, err := FitMVNormal(tb.Context(), x, covariance, options(change...))
	return sound(tb, p, err)
}

func sound(tb testing.TB, p *Posterior, err error) *Posterior {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
	numbers := []float64{p.EffectiveN, p.OutlierFraction, p.Misfit}
	for _, s := range p.Params {
		numbers = append(numbers, s.Estimate, s.Mean, s.SD, s.Median, s.Lower, s.Upper)
	}
	for _, q := range p.Quantiles {
		numbers = append(numbers, q.Estimate, q.Lower, q.Upper)
	}
	if p.Status == OK {
		numbers = append(append(numbers, p.Draws.RawMatrix().Data...), p.Covariance.RawSymmetric().Data...)
	}
	if !numeric.AllFinite(numbers) {
		tb.Fatalf("a number is not finite in %+v", p)
	}
	if hasParams := p.Status == OK || p.Status == Constant; hasParams != (len(p.Params) > 0) {
		tb.Fatalf("status %s with %d parameters", p.Status, len(p.Params))
	}
	if p.Status != OK && p.Reason == "" {
		tb.Fatalf("status %s without a reason", p.Status)
	}
	return p
}

func mustBeOK(tb testing.TB, p *Posterior) *Posterior {
	tb.Helper()
	if p.Status != OK {
		tb.Fatalf("status %s: %s", p.Status, p.Reason)
	}
	return p
}

func near(tb testing.TB, what string, got, want, tolerance float64) {
	tb.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		tb.Errorf("%s = %.8g, want %.8g ± %.3g", what, got, want, tolerance)
	}
}

// recovers checks that each estimate is within so many posterior standard deviations of the truth.
func recovers(tb testing.TB, p *Posterior, truth []float64, sds float64) {
	tb.Helper()
	for j, s := range mustBeOK(tb, p).Params {
		near(tb, s.Name, s.Estimate, truth[j], sds*s.SD)
	}
}

// long skips, under -short, a test that only repeats what quicker ones run.
func long(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("a long simulation")
	}
}

// A modelCase is a model with parameters to simulate from.
type modelCase struct {
	model   Model
	theta   []float64
	outlier float64
}

// modelCases has one case for each name, as TestEveryModelHasACase checks.
var modelCases = map[string]modelCase{
	"normal":            {Normal{}, []float64{50, 5}, 100},
	"lognormal":         {Lognormal{}, []float64{4, 0.4}, 3000},
	"gamma":             {Gamma{}, []float64{4, 2}, 20},
	"exponential":       {Exponential{}, []float64{0.2}, 100},
	"inverse_gaussian":  {InverseGaussian{}, []float64{1, 3}, 10},
	"gompertz":          {Gompertz{}, []float64{1, 0.1}, 10},
	"poisson":           {Poisson{}, []float64{6}, 40},
	"negative_binomial": {NegativeBinomial{}, []float64{12, 4}, 150},
	"bernoulli":         {Bernoulli{}, []float64{0.3}, 0},
}

func eachModel(t *testing.T, run func(t *testing.T, c modelCase)) {
	t.Helper()
	for _, name := range Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run(t, modelCases[name])
		})
	}
}
