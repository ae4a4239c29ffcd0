package posterior

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

func TestUnitsDoNotMatter(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		if c.model.Support().Discrete() {
			return
		}
		x := simulate(c.model, c.theta, 400, c.outlier, 1)
		for _, s := range []Solver{Auto, Sampled} {
			base := mustBeOK(t, fit(t, c.model, x, solver(s), dependent))
			changes := [][2]float64{{0, 1e-9}, {0, 1e6}, {0, 1e-200}, {0, 1e200}}
			if c.model == (Normal{}) {
				changes = append(changes, [2]float64{1e12, 2e5})
			}
			for _, change := range changes {
				shift, scale := change[0], change[1]
				p := mustBeOK(t, fit(t, c.model, numeric.Mapped(x, func(v float64) float64 { return shift + scale*v }), solver(s), dependent))
				for i := range 1000 {
					want := slices.Clone(base.Draws.RawRowView(i))
					if rescale := specOf(c.model).rescale; rescale != nil {
						rescale(want, shift, scale)
					} else {
						want[0] += math.Log(scale)
					}
					for j, s := range p.Params {
						near(t, fmt.Sprint(change, s.Name), p.Draws.At(i, j), want[j], 1e-4*s.SD)
						if t.Failed() {
							return
						}
					}
				}
				for k, q := range base.Quantiles {
					near(t, q.Name, p.Quantiles[k].Upper, shift+scale*q.Upper, 1e-3*scale*(q.Upper-q.Lower))
				}
			}
		}
	})
}

func TestWarmStartIsQuickerAndTheSame(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		x := simulate(c.model, c.theta, 4000, c.outlier, 1)
		var warmSteps, coldSteps int
		last := fit(t, c.model, x[:1000], draws(50))
		for at := 100; at <= 3000; at += 100 {
			cold := mustBeOK(t, fit(t, c.model, x[at:at+1000], draws(50)))
			last = mustBeOK(t, fit(t, c.model, x[at:at+1000], draws(50), warm(last)))
			if cold.WarmStart || !last.WarmStart {
				t.Fatalf("warm starts are reported as %t for cold and %t for warm", cold.WarmStart, last.WarmStart)
			}
			warmSteps, coldSteps = warmSteps+last.Steps, coldSteps+cold.Steps
			for j, s := range cold.Params {
				near(t, s.Name, last.Params[j].Estimate, s.Estimate, 1e-4*s.SD)
				near(t, s.Name+" upper", last.Params[j].Upper, s.Upper, 1e-2*s.SD)
			}
		}
		t.Logf("%d steps warm, %d cold", warmSteps, coldSteps)
		if warmSteps >= coldSteps && c.model != (Bernoulli{}) {
			t.Error("warm starts save nothing")
		}
	})
}

func TestLevelShift(t *testing.T) {
	for _, n := range []int{100, 1000} {
		for _, sigma := range []float64{1, 0.1, 10} {
			x := normals(2*n, 4)
			for i := n; i < 2*n; i++ {
				x[i] = 100 + sigma*x[i]
			}
			last := fit(t, Normal{}, x[:n])
			for fresh := 0; fresh <= n; fresh += n / 50 {
				window := x[fresh : fresh+n]
				last = fit(t, Normal{}, window, draws(200), warm(last))
				for _, p := range []*Posterior{last, fit(t, Normal{}, window, draws(200))} {
					what := fmt.Sprintf("mu with %d of %d rows at sigma %v", fresh, n, sigma)
					if 10*fresh <= 3*n {
						near(t, what, mustBeOK(t, p).Params[0].Estimate, 0, 0.5)
					} else if 10*fresh >= 7*n {
						near(t, what, mustBeOK(t, p).Params[0].Estimate, 100, sigma/2)
					}
				}
			}
		}
	}
}

func TestOutliersOfAnySize(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		if c.outlier == 0 {
			return
		}
		x := simulate(c.model, c.theta, 400, 0, 5)
		withOutliers := func(size float64) *Posterior {
			for i := 0; i < len(x); i += 10 {
				x[i] = size
				if c.model.Support() == Reals && i%20 == 0 {
					x[i] = -size
				}
			}
			return mustBeOK(t, fit(t, c.model, x, dependent))
		}
		base := withOutliers(1e6)
		recovers(t, base, c.theta, 4)
		for _, size := range []float64{1e12, 1e160, 1e300, math.MaxFloat64, math.Inf(1)} {
			p := withOutliers(size)
			near(t, "outlier fraction", p.OutlierFraction, 0.1, 0.01)
			for j, s := range base.Params {
				near(t, fmt.Sprint(s.Name, " with ", size), p.Params[j].Estimate, s.Estimate, 1e-3*s.SD)
				near(t, fmt.Sprint(s.Name, " SD with ", size), p.Params[j].SD, s.SD, 0.1*s.SD)
			}
		}
	})
}

// With few rows some draws have no minimiser. Each must be a minimiser or be counted.
func TestFewRowsConvergeOrSaySo(t *testing.T) {
	t.Parallel()
	for _, c := range []modelCase{modelCases["normal"], modelCases["inverse_gaussian"]} {
		var fits, failures int
		for n := 20; n <= 50; n += 10 {
			for run := range uint64(5) {
				x := simulate(c.model, c.theta, n, c.outlier, run)
				p := fit(t, c.model, x, draws(200))
				fits++
				if p.Status != OK {
					failures++
					continue
				}
				if (p.Unconverged > 0) != strings.Contains(p.Reason, "did not converge") {
					t.Errorf("%d unconverged draws, with the reason %q", p.Unconverged, p.Reason)
				}
				sorted, weights := weightsOf(t, c.model, x, options())
				astray := 0
				for i := range 200 {
					if !isMinimum(c.model, sorted, weights(i), p.Draws.RawRowView(i), p) {
						astray++
					}
				}
				if astray > p.Unconverged {
					t.Errorf("%T, n = %d, run %d: %d draws are not minimisers, and %d are counted", c.model, n, run, astray, p.Unconverged)
				}
			}
		}
		t.Logf("%T: %d of %d fits failed", c.model, failures, fits)
		if failures > fits/5 {
			t.Error("too many fits fail")
		}
	}
}

// isMinimum reports whether the oracle's loss rises a tenth of a posterior SD away on every side of theta.
func isMinimum(m Model, x, w, theta []float64, p *Posterior) bool {
	loss := oracleLoss(m, gridFor(modelCase{model: m, theta: theta}), x, w)
	here := loss(theta)
	for j, s := range p.Params {
		for _, way := range []float64{-1, 1} {
			moved := slices.Clone(theta)
			moved[j] += way * min(s.SD, theta[j]) / 10
			if loss(moved) < here {
				return false
			}
		}
	}
	return true
}

func TestWorkersDoNotChangeTheResult(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		for _, n := range []int{30, 500} {
			x := simulate(c.model, c.theta, n, c.outlier, 6)
			kept := slices.Clone(x)
			one := fit(t, c.model, x, draws(203), dependent)
			many := fit(t, c.model, x, draws(203), dependent, func(o *Options) { o.Workers = 5 })
			if !reflect.DeepEqual(one.Draws, many.Draws) || !reflect.DeepEqual(one.Quantiles, many.Quantiles) {
				t.Errorf("%d rows: five workers give another result", n)
			}
			if other := fit(t, c.model, x, draws(203), seed(2)); other.Status == OK && reflect.DeepEqual(one.Draws, other.Draws) {
				t.Error("the seed changes nothing")
			}
			if !slices.Equal(x, kept) {
				t.Error("the values were changed")
			}
		}
	})
}

// cancelling ends a context when a fit first samples from it for long.
type cancelling struct {
	Normal
	calls  *int
	cancel context.CancelFunc
}

func (m cancelling) Rand(theta []float64, rng *rand.Rand) float64 {
	*m.calls++
	if *m.calls == 10000 {
		m.cancel()
	}
	return m.Normal.Rand(theta, rng)
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	m := cancelling{calls: new(int), cancel: cancel}
	if _, err := Fit(ctx, m, normals(100, 1), options(solver(Paper))); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v after cancelling among the draws", err)
	}
	if *m.calls > 15000 {
		t.Errorf("the fit went on for %d samples", *m.calls-10000)
	}
	if _, err := Fit(ctx, Normal{}, normals(100, 1), options()); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v for a cancelled context", err)
	}
}

// fragile panics once the draws are under way.
type fragile struct {
	Normal
	calls *atomic.Int64
}

func (m fragile) Rand(theta []float64, rng *rand.Rand) float64 {
	if m.calls.Add(1) > 10000 {
		panic("fragile")
	}
	return m.Normal.Rand(theta, rng)
}

func TestAPanicAmongTheDrawsReachesTheCaller(t *testing.T) {
	defer func() {
		if r := recover(); r != "fragile" {
			t.Errorf("recovered %v", r)
		}
	}()
	fit(t, fragile{calls: new(atomic.Int64)}, normals(100, 1), solver(Paper), func(o *Options) { o.Workers = 3 })
}

func TestBadCalls(t *testing.T) {
	x := []float64{1, 2, 0, 4}
	for want, call := range map[string]struct {
		m Model
		x []float64
		o Options
	}{
		"DefaultOptions":            {Normal{}, x, Options{}},
		"alpha 2 is not":            {Normal{}, x, options(alpha(2))},
		`solver "fast"`:             {Normal{}, x, options(solver("fast"))},
		"quantile 1 is not":         {Normal{}, x, options(func(o *Options) { o.Quantiles = []float64{1} })},
		"schedule":                  {Normal{}, x, options(solver(Paper), func(o *Options) { o.Schedule.Steps = 0 })},
		"no parameters":             {nil, x, options()},
		"index 2: 0 is not above 0": {Lognormal{}, x, options()},
		"NaN is not a number":       {Normal{}, []float64{math.NaN()}, options()},
	} {
		if _, err := Fit(t.Context(), call.m, call.x, call.o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want %q in it", err, want)
		}
	}
}

func TestInsufficient(t *testing.T) {
	inf := math.Inf(1)
	for want, x := range map[string][]float64{
		"too few rows: 0":                nil,
		"too few rows: 7":                normals(7, 1),
		"5 of the 9 values are infinite": {1, 2, 3, 4, inf, inf, inf, -inf, -inf},
	} {
		if p := fit(t, Normal{}, x); p.Status != Insufficient || !strings.Contains(p.Reason, want) || p.Warm() != nil {
			t.Errorf("%s: %s, want %q", p.Status, p.Reason, want)
		}
	}
}

// At α = 0 a normal draw is a weighted mean and standard deviation, outliers and all.
func TestAlphaZeroIsTheWeightedLikelihoodBootstrap(t *testing.T) {
	x := contaminated(150, 1)
	p := mustBeOK(t, fit(t, Normal{}, x, alpha(0)))
	sorted, weights := weightsOf(t, Normal{}, x, options(alpha(0)))
	for i := range 100 {
		mean, sd := stat.PopMeanStdDev(sorted, weights(i))
		near(t, "mu", p.Draws.At(i, 0), mean, 0.05*p.Params[0].SD)
		near(t, "sigma", p.Draws.At(i, 1), sd, 0.05*p.Params[1].SD)
	}
	eachModel(t, func(t *testing.T, c modelCase) {
		recovers(t, fit(t, c.model, simulate(c.model, c.theta, 1000, 0, 1), alpha(0)), c.theta, 4)
		mustBeOK(t, fit(t, c.model, simulate(c.model, c.theta, 1000, c.outlier, 1), alpha(0)))
	})
}

func TestAwkwardParameters(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		for _, theta := range awkward[c.model] {
			for _, a := range []float64{0.1, 0.5} {
				p := mustBeOK(t, fit(t, c.model, simulate(c.model, theta, 2000, 0, 1), alpha(a), draws(200)))
				want := specOf(c.model).numerics.Quantile(0.95, theta)
				q := p.Quantiles[1]
				near(t, fmt.Sprint("p95 at ", theta), q.Estimate, want, q.Upper-q.Lower)
			}
		}
	})
}

func TestPoissonRates(t *testing.T) {
	for rate := 0.01; rate < 2e7; rate *= 10 {
		for _, s := range []Solver{Auto, Sampled} {
			x := simulate(Poisson{}, []float64{rate}, 1000, math.Round(3*rate+30), 1)
			recovers(t, fit(t, Poisson{}, x, solver(s)), []float64{rate}, 3)
		}
	}
}

func TestLimitingCasesAreUsable(t *testing.T) {
	for run := range uint64(10) {
		p := mustBeOK(t, fit(t, NegativeBinomial{}, simulate(Poisson{}, []float64{8}, 300, 0, run)))
		near(t, "mu of Poisson counts", p.Params[0].Estimate, 8, 0.6)
		if p.Params[1].Estimate < 20 {
			t.Errorf("size %v for Poisson counts", p.Params[1].Estimate)
		}
		p = mustBeOK(t, fit(t, Gompertz{}, simulate(Exponential{}, []float64{2}, 300, 0, run)))
		near(t, "lambda of exponential values", p.Params[1].Estimate, 2, 0.6)
	}
}

func TestSummariesDescribeTheDraws(t *testing.T) {
	p := mustBeOK(t, fit(t, Gamma{}, simulate(Gamma{}, []float64{4, 2}, 100, 0, 1), draws(401)))
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, p.Draws, nil)
	if !mat.EqualApprox(&covariance, p.Covariance, 1e-12) {
		t.Errorf("covariance %v, want %v", p.Covariance, covariance)
	}
	for j, s := range p.Params {
		x := slices.Sorted(slices.Values(mat.Col(nil, j, p.Draws)))
		got, want := []float64{s.Mean, s.SD, s.Lower, s.Median, s.Upper}, []float64{stat.Mean(x, nil), stat.StdDev(x, nil), x[10], x[200], x[390]}
		if !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("%s is summarised as %v, want %v", s.Name, got, want)
		}
	}
}

// Whatever the values, a fit ends with a status, a reason and finite numbers.
func TestArbitraryValues(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		rng, runs := newRand(1), 150
		if testing.Short() {
			runs = 20
		}
		for range runs {
			x := arbitrary(rng, c.model.Support(), 8+rng.IntN(60))
			a := alpha([]float64{0, 0.1, 0.5, 0.5, 1}[rng.IntN(5)])
			fit(t, c.model, x, draws(20), a, dependent, solver([]Solver{Auto, Sampled}[rng.IntN(2)]))
			if HasRegression(c.model) {
				regress(t, c.model, x, []Column{{"a", arbitrary(rng, Reals, len(x))}, {"b", arbitrary(rng, Reals, len(x))}}, draws(10), a, dependent)
			}
			if c.model == (Normal{}) {
				fitMV(t, []Column{{"a", x}, {"b", arbitrary(rng, Reals, len(x))}}, nil, draws(10), a, dependent)
			}
		}
	})
}

// arbitrary mixes a few clusters of any place, width and rounding.
func arbitrary(rng *rand.Rand, support Support, n int) []float64 {
	sizes := []float64{0, 0, 5e-324, 1e-300, 1e-9, 0.1, 1, 1, 1, 3, 10, 1e4, 1e9, 1e18, 1e150, 1e300, math.MaxFloat64, math.Inf(1)}
	clusters := numeric.Columns(1+rng.IntN(3), 2)
	for _, c := range clusters {
		c[0], c[1] = sizes[rng.IntN(len(sizes))], sizes[rng.IntN(len(sizes)-1)]
	}
	x, whole := make([]float64, n), support.Discrete() || rng.IntN(3) == 0
	for i := range x {
		c := clusters[rng.IntN(1+rng.IntN(len(clusters)))]
		x[i] = c[0] + c[1]*rng.NormFloat64()
		if whole {
			x[i] = math.Round(x[i])
		}
		if support.Check(x[i]) != nil {
			x[i] = 1
		}
	}
	return x
}
