package posterior

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/posterior/internal/dirichlet"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A regressionCase is a model with the shared parameter to simulate from, if it has one.
type regressionCase struct {
	model   Model
	shape   []float64
	outlier float64
}

var regressionCases = map[string]regressionCase{
	"normal":            {Normal{}, []float64{0.5}, 30},
	"lognormal":         {Lognormal{}, []float64{0.5}, 1e5},
	"gamma":             {Gamma{}, []float64{5}, 200},
	"poisson":           {Poisson{}, nil, 60},
	"negative_binomial": {NegativeBinomial{}, []float64{4}, 300},
	"bernoulli":         {Bernoulli{}, nil, 0},
}

func eachRegression(t *testing.T, run func(t *testing.T, c regressionCase)) {
	t.Helper()
	for _, name := range Names() {
		m, _ := Lookup(name)
		c, ok := regressionCases[name]
		if ok != HasRegression(m) {
			t.Fatalf("%s: HasRegression is %t", name, !ok)
		}
		if ok {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				run(t, c)
			})
		}
	}
}

// rowParams returns the model's parameters for row i, given coefficients followed by any shape.
func rowParams(m Model, params []float64, x []Column, i int) []float64 {
	eta, shape := params[0], params[len(params)-1]
	for j, c := range x {
		eta += params[j+1] * c.Values[i]
	}
	switch m.(type) {
	case Gamma:
		return []float64{shape, shape / math.Exp(eta)}
	case Poisson:
		return []float64{math.Exp(eta)}
	case NegativeBinomial:
		return []float64{math.Exp(eta), shape}
	case Bernoulli:
		return []float64{1 / (1 + math.Exp(-eta))}
	}
	return []float64{eta, shape}
}

func (c regressionCase) truth() []float64 { return append([]float64{1.2, 0.4, -0.3}, c.shape...) }

// simulate returns rows with a trend and a correlated covariate, and outliers in every so many rows.
func (c regressionCase) simulate(n, every int, seed uint64) (y []float64, x []Column) {
	rng := newRand(seed)
	x = []Column{{"trend", make([]float64, n)}, {"load", normals(n, ^seed)}}
	for i := range n {
		x[0].Values[i] = 3*float64(i)/float64(n) - 1
		x[1].Values[i] += x[0].Values[i] / 2
		y = append(y, c.model.Rand(rowParams(c.model, c.truth(), x, i), rng))
		if every > 0 && i%every == 1 && c.outlier != 0 {
			y[i] = c.outlier
		}
	}
	return y, x
}

func TestRegressionDrawsAreMinimisers(t *testing.T) {
	long(t)
	t.Run("dpd", func(t *testing.T) { checkRegressionDraws(t, DPD) })
	t.Run("gamma", func(t *testing.T) { checkRegressionDraws(t, GammaDivergence) })
}

// rowLoss is the loss of one row at α = 0.5, given its density and the integral of the density to the power 1.5.
func rowLoss(d Divergence, density, integral float64) float64 {
	if d == GammaDivergence {
		return -math.Sqrt(density) / math.Cbrt(integral)
	}
	return integral/1.5 - 2*math.Sqrt(density)
}

func checkRegressionDraws(t *testing.T, d Divergence) {
	divergence := func(o *Options) { o.Divergence = d }
	eachRegression(t, func(t *testing.T, c regressionCase) {
		y, x := c.simulate(1000, 20, 1)
		// Few patterns of covariates keep the oracle's integrals few.
		x = []Column{{"trend", rounded(x[0].Values, 1)}, {"load", rounded(x[1].Values, 2)}}
		p := mustBeOK(t, regress(t, c.model, y, x, draws(300), divergence))
		sampled := mustBeOK(t, regress(t, c.model, y, x, draws(300), solver(Sampled), divergence))
		for j, s := range p.Params {
			near(t, s.Name+" when sampled", sampled.Params[j].Upper, s.Upper, 0.01*s.SD)
		}
		weights := regressionWeights(y, x)
		m := c.model
		if m == (Lognormal{}) {
			m, y = Normal{}, numeric.Mapped(y, math.Log)
		}
		patterns := map[[2]float64][]int{}
		for i := range y {
			key := [2]float64{x[0].Values[i], x[1].Values[i]}
			patterns[key] = append(patterns[key], i)
		}
		grids := map[int]grid{}
		for _, rows := range patterns {
			grids[rows[0]] = gridFor(modelCase{model: m, theta: rowParams(m, p.estimates(), x, rows[0])})
		}
		checkDraws(t, p, 6, func(draw int) func([]float64) float64 {
			w := weights(draw)
			return func(params []float64) (loss float64) {
				for _, rows := range patterns {
					f := textbook(m, rowParams(m, params, x, rows[0]))
					integral := grids[rows[0]].power(f, 1.5)
					for _, i := range rows {
						loss += w[i] * rowLoss(d, f(y[i]), integral)
					}
				}
				return loss
			}
		})
	})
}

// regressionWeights gives each row's weight in a draw. Equal rows share one, in order of first appearance.
func regressionWeights(y []float64, x []Column) func(draw int) []float64 {
	var counts []float64
	group, seen := make([]int, len(y)), map[[3]float64]int{}
	for i := range y {
		row := [3]float64{y[i], x[0].Values[i], x[1].Values[i]}
		if _, ok := seen[row]; !ok {
			seen[row], counts = len(counts), append(counts, 0)
		}
		group[i] = seen[row]
		counts[group[i]]++
	}
	return func(draw int) (w []float64) {
		totals := make([]float64, len(counts))
		dirichlet.New(counts).Draw(totals, 1, draw)
		for _, g := range group {
			w = append(w, totals[g]/counts[g])
		}
		return w
	}
}

func TestRegressionRecoversTheTruth(t *testing.T) {
	eachRegression(t, func(t *testing.T, c regressionCase) {
		y, x := c.simulate(1000, 20, 2)
		p := regress(t, c.model, y, x, draws(100), dependent)
		recovers(t, p, c.truth(), 3.5)
		if p.Advice != "" || p.Params[2].Name != "load" {
			t.Errorf("advice %q, parameters %+v", p.Advice, p.Params)
		}
		if c.outlier != 0 {
			near(t, "outlier fraction", p.OutlierFraction, 0.05, 0.006)
		}
		want := specOf(c.model).numerics.Quantile(0.95, rowParams(c.model, p.estimates(), x, 999))
		near(t, "the last row's p95", p.Quantiles[1].Estimate, want, 1e-9*want)

		again := regress(t, c.model, y, x, draws(100), dependent, func(o *Options) { o.Workers = 3 })
		if !reflect.DeepEqual(again.Draws, p.Draws) {
			t.Error("three workers give other draws")
		}
		warmed := regress(t, c.model, y, x, draws(100), dependent, warm(p))
		if !warmed.WarmStart || warmed.Steps >= p.Steps {
			t.Errorf("warm start %t, in %d steps against %d", warmed.WarmStart, warmed.Steps, p.Steps)
		}
		y, x = c.simulate(500, 0, 2)
		recovers(t, regress(t, c.model, y, x, draws(100), alpha(0)), c.truth(), 3.5)
	})
}

// A run of wrong rows at one end of a trend has the leverage to tilt a less robust start.
func TestRegressionSurvivesARunOfWrongRows(t *testing.T) {
	eachRegression(t, func(t *testing.T, c regressionCase) {
		if c.outlier == 0 {
			return
		}
		for _, from := range []int{0, 150, 300} {
			for _, wrong := range []float64{c.outlier, 1e300} {
				y, x := c.simulate(400, 0, uint64(from))
				for i := from; i < from+100; i++ {
					y[i] = wrong + float64(i%7)
				}
				p := mustBeOK(t, regress(t, c.model, y, x, draws(50)))
				informed := regress(t, c.model, y, x, draws(50), func(o *Options) {
					o.Warm = map[string]float64{}
					for j, s := range p.Params {
						o.Warm[s.Name] = c.truth()[j]
					}
				})
				for j, s := range p.Params[:3] {
					what := fmt.Sprint(s.Name, " with ", wrong, " from ", from)
					near(t, what+" against a start at the truth", s.Estimate, informed.Params[j].Estimate, 1e-3)
					// A wrong row keeps its model term, which favours a wider distribution there. For the negative
					// binomial that moves the minimum itself by 0.4.
					if c.model != (NegativeBinomial{}) {
						near(t, what, s.Estimate, c.truth()[j], 0.25)
					}
				}
			}
		}
	})
}

func TestRegressionUnitsDoNotMatter(t *testing.T) {
	y, x := regressionCases["normal"].simulate(300, 20, 3)
	base := mustBeOK(t, regress(t, Normal{}, y, x, draws(100)))
	x[0].Values = numeric.Mapped(x[0].Values, func(v float64) float64 { return 1.7e9 + 1e5*v })
	x[1].Values = numeric.Mapped(x[1].Values, func(v float64) float64 { return 1e-9 * v })
	p := mustBeOK(t, regress(t, Normal{}, numeric.Mapped(y, func(v float64) float64 { return 1e12 + 1e6*v }), x, draws(100)))
	for j, factor := range map[int]float64{1: 10, 2: 1e15, 3: 1e6} {
		near(t, p.Params[j].Name, p.Params[j].Upper, factor*base.Params[j].Upper, 1e-3*p.Params[j].SD)
	}
}

func TestWildCovariates(t *testing.T) {
	for _, name := range []string{"normal", "poisson"} {
		c := regressionCases[name]
		for _, wild := range []float64{1e3, 1e9, 1e300, math.Inf(1)} {
			y, x := c.simulate(400, 0, 4)
			x[1].Values[7], x[1].Values[90], y[7], y[90] = wild, -wild, 3, 3
			recovers(t, regress(t, c.model, y, x, draws(100)), c.truth(), 3.5)
		}
	}
}

func TestDegenerateRegressions(t *testing.T) {
	const n = 200
	y, x := regressionCases["normal"].simulate(n, 20, 5)
	trend, load := x[0].Values, x[1].Values
	column := func(f func(i int) float64) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = f(i)
		}
		return v
	}
	with := func(name string, v []float64) []Column { return append(slices.Clone(x), Column{name, v}) }
	step := column(func(i int) float64 { return max(0, math.Copysign(1, load[i])) })
	rare := column(func(i int) float64 { return float64(i % 10 / 9) })
	counts, _ := regressionCases["poisson"].simulate(n, 0, 5)
	for _, c := range []struct {
		model  Model
		y      []float64
		x      []Column
		status Status
		reason string
	}{
		{Normal{}, y, with("flat", numeric.Ones(n)), OK, "covariate flat is constant"},
		{Normal{}, y, with("sum", column(func(i int) float64 { return 3 + trend[i] - 2*load[i] })), OK, "covariate sum is collinear"},
		{Normal{}, y, with("once", column(func(i int) float64 { return float64(i / (n - 1)) })), OK, "covariate once is unusual in only 1 row"},
		{Normal{}, y[:4], []Column{{"a", trend[:4]}, {"b", load[:4]}}, Insufficient, "too few rows"},
		{Normal{}, column(func(i int) float64 { return 2 + 3*trend[i] }), x, Constant, "exactly"},
		{Normal{}, withShare(0, 0.9, y), x, Constant, "rows are 0"},
		{Normal{}, rounded(y, 1), x, OK, ""},
		{Normal{}, rounded(normals(n, 1), 2), x, OK, ""},
		{Bernoulli{}, step, x, NotConverged, "separation: the outcome can be told from covariate load"},
		{Bernoulli{}, column(func(i int) float64 { return max(rare[i], float64(i%3/2)) }), with("rare", rare), NotConverged, "covariate rare"},
		{Poisson{}, make([]float64, n), x, Constant, "every row is 0"},
		{Poisson{}, column(func(i int) float64 { return counts[i] * (1 - rare[i]) }), with("rare", rare), NotConverged, "all zero for some values of covariate rare"},
	} {
		if p := regress(t, c.model, c.y, c.x, draws(200)); p.Status != c.status || !strings.Contains(p.Reason, c.reason) {
			t.Errorf("%s (%s) %+v, want %s (%s)", p.Status, p.Reason, p.Params, c.status, c.reason)
		}
	}
}

func TestBadRegressionCalls(t *testing.T) {
	y := []float64{1, 2}
	for want, x := range map[string][]Column{
		"3 values for 2 rows": {{"a", []float64{1, 2, 3}}},
		`"sigma" is empty or`: {{"sigma", y}},
		`"a" is empty or`:     {{"a", y}, {"a", y}},
		"NaN is not a number": {{"a", []float64{1, math.NaN()}}},
	} {
		if _, err := FitRegression(t.Context(), Normal{}, y, x, options()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want %q in it", err, want)
		}
	}
	if _, err := FitRegression(t.Context(), Gompertz{}, y, nil, options()); err == nil {
		t.Error("a model without a link took covariates")
	}
}
