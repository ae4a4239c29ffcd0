package posterior

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/dirichlet"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// plainProblem returns the problem that Fit solves if the values have no heavy ties.
func plainProblem(m Model, x []float64, o *Options) (*scalarFit, *bootstrap.Problem) {
	s := newScalarFit(nil, m, x, o)
	return s, s.problem(s.exactValues(s.sorted))
}

// weightsOf returns the sorted values, and a function that gives each one's weight in a draw of Fit. The
// total of a group of rows is split at random, as the weights of single rows would be.
func weightsOf(t *testing.T, m Model, x []float64, o Options) (sorted []float64, weights func(draw int) []float64) {
	s, p := plainProblem(m, x, &o)
	b, _ := bootstrap.Converging(p, bootstrap.FindCentre(t.Context(), p, nil).Best)
	return s.sorted, singleWeights(b.Counts, o.Seed)
}

// singleWeights returns the function that gives each row's weight in a draw, for groups of the given sizes.
func singleWeights(counts []float64, seed uint64) func(draw int) []float64 {
	sampler, totals := dirichlet.New(counts), make([]float64, len(counts))
	return func(draw int) (w []float64) {
		rng := sampler.Draw(totals, seed, draw)
		for g, count := range counts {
			shares := make([]float64, int(count))
			for i := range shares {
				shares[i] = rng.ExpFloat64()
			}
			floats.Scale(totals[g]/floats.Sum(shares), shares)
			w = append(w, shares...)
		}
		return w
	}
}

// checkDraws compares the first draws of p with the minimisers of their losses.
func checkDraws(t *testing.T, p *Posterior, count int, lossOf func(draw int) func([]float64) float64) {
	t.Helper()
	squares := make([]float64, len(p.Params))
	for i := range count {
		for j, exact := range minimise(t, lossOf(i), p) {
			squares[j] += math.Pow((p.Draws.At(i, j)-exact)/p.Params[j].SD, 2)
		}
	}
	for j, s := range p.Params {
		rms := math.Sqrt(squares[j] / float64(count))
		t.Logf("%s: %.4f SD from the minimisers", s.Name, rms)
		if rms > 0.05 {
			t.Errorf("%s is too far from the minimisers", s.Name)
		}
	}
}

func TestDrawsAreMinimisers(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		sizes := []int{1000}
		if !testing.Short() && (c.model == Normal{} || c.model == InverseGaussian{}) {
			sizes = []int{100, 1000, 10000}
		}
		for _, n := range sizes {
			for _, s := range []Solver{Auto, Sampled} {
				t.Run(fmt.Sprint(s, n), func(t *testing.T) {
					x := simulate(c.model, c.theta, n, c.outlier, 1)
					p := mustBeOK(t, fit(t, c.model, x, solver(s)))
					sorted, weights := weightsOf(t, c.model, x, options(solver(s)))
					exact := c
					if c.model == (Lognormal{}) {
						exact.model, sorted = Normal{}, numeric.Mapped(sorted, math.Log)
					}
					g, count := gridFor(exact), 40
					if testing.Short() {
						count = 15
					}
					checkDraws(t, p, count, func(i int) func([]float64) float64 {
						return oracleLoss(exact.model, g, sorted, weights(i))
					})
				})
			}
		}
	})
}

// At alpha 0 a Poisson draw is the weighted mean, however much more than Poisson counts the rows vary.
func TestDrawsOfOverdispersedCounts(t *testing.T) {
	for _, n := range []int{20, 150} {
		x := numeric.Mapped(normals(n, 1), func(v float64) float64 { return math.Round(1e5 * math.Exp(v/2)) })
		p := mustBeOK(t, fit(t, Poisson{}, x, alpha(0)))
		sorted, weights := weightsOf(t, Poisson{}, x, options(alpha(0)))
		for i := range 1000 {
			near(t, "a draw", p.Draws.At(i, 0), floats.Dot(sorted, weights(i)), 0.05*p.Params[0].SD)
		}
	}
}

// On few skewed values the posterior is skewed too, which a normal approximation or one linear step would miss.
func TestTailsMatchTheExactBootstrap(t *testing.T) {
	long(t)
	t.Parallel()
	x := simulate(Lognormal{}, []float64{0, 0.8}, 80, 0, 3)
	for _, c := range []modelCase{{Normal{}, []float64{1, 1.5}, 0}, {InverseGaussian{}, []float64{1.4, 1}, 0}} {
		p := mustBeOK(t, fit(t, c.model, x))
		sorted, weights := weightsOf(t, c.model, x, options())
		g, exact := gridFor(c), numeric.Columns(2, 1000)
		for i := range 1000 {
			theta := minimise(t, oracleLoss(c.model, g, sorted, weights(i)), p)
			exact[0][i], exact[1][i] = theta[0], theta[1]
		}
		var lopsided bool
		for j, s := range p.Params {
			slices.Sort(exact[j])
			lower, upper := stat.Quantile(0.025, stat.LinInterp, exact[j], nil), stat.Quantile(0.975, stat.LinInterp, exact[j], nil)
			near(t, s.Name+" lower", s.Lower, lower, 0.05*s.SD)
			near(t, s.Name+" upper", s.Upper, upper, 0.05*s.SD)
			lopsided = lopsided || math.Abs(upper+lower-2*s.Estimate) > 0.4*s.SD
		}
		if !lopsided {
			t.Errorf("%T: the exact intervals are symmetric, so this shows nothing", c.model)
		}
	}
}

func TestMergedRowsGiveTheUnmergedPosterior(t *testing.T) {
	long(t)
	eachModel(t, func(t *testing.T, c modelCase) {
		const count = 8000
		o := options(draws(count))
		_, p := plainProblem(c.model, simulate(c.model, c.theta, 500, c.outlier, 2), &o)
		centre := bootstrap.FindCentre(t.Context(), p, nil).Best
		var results [2]Posterior
		for i := range results {
			b, _ := bootstrap.Converging(p, centre)
			d, err := b.Run(t.Context(), o.Draws, o.Seed, o.Workers)
			if err != nil {
				t.Fatal(err)
			}
			results[i].summarise(d.Draws, p, centre)
			// Hiding the objective's type stops the merging.
			p.Objective = struct{ loss.Objective }{p.Objective}
			o.Seed = 2
		}
		// The standard error of the difference of two 2.5% points is 3.8 SD/√draws.
		for j, a := range results[0].Params {
			b, tolerance := results[1].Params[j], 3.5*3.8*a.SD/math.Sqrt(count)
			near(t, a.Name+" lower", a.Lower, b.Lower, tolerance)
			near(t, a.Name+" median", a.Median, b.Median, tolerance/2)
			near(t, a.Name+" upper", a.Upper, b.Upper, tolerance)
		}
	})
}
