package posterior

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// A hump is a normal mode to simulate, with its share of the rows.
type hump struct{ share, mu, sigma float64 }

// humps draws n values, in random order.
func humps(n int, seed uint64, all ...hump) []float64 {
	rng, x := newRand(seed), make([]float64, n)
	for i := range x {
		u, k := rng.Float64(), 0
		for ; k < len(all)-1 && u > all[k].share; k++ {
			u -= all[k].share
		}
		x[i] = all[k].mu + all[k].sigma*rng.NormFloat64()
	}
	return x
}

func TestFitMixtureRecoversItsComponentsBesideOutliers(t *testing.T) {
	x := humps(2000, 1, hump{0.57, 10, 1}, hump{0.38, 15, 2}, hump{0.05, 90, 1})
	for _, d := range []Divergence{DPD, GammaDivergence} {
		o := options(draws(300), func(o *Options) { o.Divergence = d })
		p, err := FitMixture(t.Context(), x, 2, o)
		recovers(t, sound(t, p, err), []float64{0.6, 10, 1, 0.4, 15, 2}, 3)
		near(t, "outliers", p.OutlierFraction, 0.05, 0.012)
		if p.Params[4].Name != "mu[2]" || p.N != len(x) || x[p.Outliers[len(p.Outliers)/2]] < 80 {
			t.Errorf("got %+v", p)
		}
		o.Warm = p.Warm()
		if again, _ := FitMixture(t.Context(), x, 2, o); !again.WarmStart {
			t.Error("the warm start was not used")
		}
	}
	if _, err := FitMixture(t.Context(), x, 9, options()); err == nil {
		t.Error("nine components were taken")
	}
}

// mixtureOracle is the gamma divergence of a mixture, from textbook densities and a fine even grid.
func mixtureOracle(f *mixtureFit, x, w []float64, prior func(grad, z []float64) float64) func(z []float64) float64 {
	alpha := f.o.Alpha
	g := newGrid(Reals, x[0]-3, x[len(x)-1]+3)
	return func(z []float64) float64 {
		components := f.family.AppendComponents(nil, z)
		density := func(x float64) (sum float64) {
			for _, c := range components {
				sum += c.Share * distuv.Normal{Mu: c.Mean, Sigma: c.SD}.Prob(x)
			}
			return sum
		}
		var mean float64
		for i, v := range x {
			mean += w[i] * math.Pow(density(v), alpha)
		}
		return -mean/alpha/math.Pow(g.power(density, 1+alpha), alpha/(1+alpha)) + prior(make([]float64, len(z)), z)
	}
}

func TestTheQuantilesOfMixtureDrawsAreThoseOfMinimisers(t *testing.T) {
	long(t)
	for name, x := range map[string][]float64{
		"apart":         humps(1000, 1, hump{0.7, 0, 1}, hump{0.3, 8, 1.5}),
		"overlapping":   humps(1000, 2, hump{0.6, 0, 1}, hump{0.4, 3, 1}),
		"three":         humps(1000, 3, hump{0.3, 0, 1}, hump{0.45, 6, 2}, hump{0.25, 16, 2}),
		"skewed again":  numeric.Mapped(simulate(Gamma{}, []float64{5, 1}, 1000, 0, 5), func(v float64) float64 { return -v }),
		"skewed thrice": numeric.Mapped(simulate(Gamma{}, []float64{2, 1}, 1000, 0, 6), func(v float64) float64 { return -v }),
		"skewed":        numeric.Mapped(simulate(Gamma{}, []float64{3, 1}, 1000, 0, 4), func(v float64) float64 { return -v }),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const compared = 30
			o := options(gammaDivergence, alpha(0.25), draws(400))
			rows := findBulkRows(x, robust.Sorted(x), nil, nil, 0)
			f := newMixtureFit(rows, rows.values, rows.parts, &o)
			coordinates, err := f.drawComponents(t.Context(), &Posterior{})
			if err != nil || coordinates == nil || len(f.family.Start) < 2 {
				t.Fatalf("%v, for %+v", err, rows.parts)
			}
			b, _ := bootstrap.Converging(f.problem, f.centre)
			weights := singleWeights(b.Counts, o.Seed)
			standardised := f.units.StandardiseAll(make([]float64, len(rows.sorted)), rows.sorted)
			var exact [compared][]float64
			for i := range exact {
				loss := mixtureOracle(f, standardised, weights(i), f.prior)
				gradient := func(grad, z []float64) { fd.Gradient(grad, loss, z, &fd.Settings{Formula: fd.Central}) }
				result, _ := optimize.Minimize(optimize.Problem{Func: loss, Grad: gradient}, f.centre.Z, &optimize.Settings{GradientThreshold: 1e-6}, &optimize.BFGS{})
				exact[i] = result.X
			}
			for _, p := range o.Quantiles {
				quantile := func(z []float64) float64 {
					m := f.mixtureAt(z, f.counts)
					return m.Quantile(p)
				}
				all := make([]float64, o.Draws)
				for i := range all {
					all[i] = quantile(coordinates.RawRowView(i))
				}
				var squares float64
				for i, z := range exact {
					squares += math.Pow(all[i]-quantile(z), 2)
				}
				rms := math.Sqrt(squares/compared) / stat.StdDev(all, nil)
				t.Logf("%d components, p%g: %.4f SD from the minimisers", len(f.family.Start), 100*p, rms)
				if rms > 0.05 {
					t.Error("that is too far")
				}
			}
		})
	}
}
