package posterior

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

func gammaDivergence(o *Options) { o.Divergence = GammaDivergence }

// freeMassLoss is the density power divergence at α = 0.5 of a model whose total mass is the best one, given the
// weighted mean of √f over the rows and the integral of f^1.5. The package never computes it in this form.
func freeMassLoss(meanRoot, integral float64) float64 {
	mass := meanRoot / integral
	return math.Pow(mass, 1.5)*integral/1.5 - 2*math.Sqrt(mass)*meanRoot
}

func TestGammaDrawsAreMinimisers(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		x := simulate(c.model, c.theta, 1000, c.outlier, 1)
		exact := c
		if c.model == (Lognormal{}) {
			exact.model = Normal{}
		}
		g := gridFor(exact)
		for _, s := range []Solver{Auto, Sampled} {
			p := mustBeOK(t, fit(t, c.model, x, solver(s), gammaDivergence))
			sorted, weights := weightsOf(t, c.model, x, options(solver(s), gammaDivergence))
			if exact.model != c.model {
				sorted = numeric.Mapped(sorted, math.Log)
			}
			lossAt := func(w []float64) func([]float64) float64 {
				return func(theta []float64) float64 {
					f, meanRoot := textbook(exact.model, theta), 0.0
					for i, v := range sorted {
						meanRoot += w[i] * math.Sqrt(f(v))
					}
					return freeMassLoss(meanRoot, g.power(f, 1.5))
				}
			}
			for j, want := range minimise(t, lossAt(slices.Repeat([]float64{1e-3}, 1000)), p) {
				near(t, p.Params[j].Name, p.Params[j].Estimate, want, 0.005*p.Params[j].SD)
			}
			checkDraws(t, p, 15, func(draw int) func([]float64) float64 { return lossAt(weights(draw)) })
		}
	})
}

// With a third of the rows far out, the fit is that of the others alone.
func TestFarOutliersDoNotMoveAGammaFit(t *testing.T) {
	same := func(t *testing.T, got, want *Posterior) {
		for j, s := range mustBeOK(t, want).Params {
			near(t, s.Name, mustBeOK(t, got).Params[j].Estimate, s.Estimate, 0.01*s.SD)
		}
	}
	farOut := func(clean []float64) []float64 {
		return append(slices.Clone(clean), slices.Repeat([]float64{1e9}, len(clean)/2)...)
	}
	repeated := func(clean []float64) []float64 { return append(slices.Clone(clean), clean[:len(clean)/2]...) }
	eachModel(t, func(t *testing.T, c modelCase) {
		if c.outlier != 0 {
			x := simulate(c.model, c.theta, 600, 0, 1)
			same(t, fit(t, c.model, farOut(x), gammaDivergence), fit(t, c.model, x, gammaDivergence))
		}
	})
	eachRegression(t, func(t *testing.T, c regressionCase) {
		if c.outlier != 0 {
			y, x := c.simulate(600, 0, 1)
			more := []Column{{x[0].Name, repeated(x[0].Values)}, {x[1].Name, repeated(x[1].Values)}}
			same(t, regress(t, c.model, farOut(y), more, gammaDivergence, draws(50)), regress(t, c.model, y, x, gammaDivergence, draws(50)))
		}
	})
	a, b := normals(600, 1), normals(600, 2)
	same(t, fitMV(t, []Column{{"a", farOut(a)}, {"b", repeated(b)}}, nil, gammaDivergence, draws(50)),
		fitMV(t, []Column{{"a", a}, {"b", b}}, nil, gammaDivergence, draws(50)))
}

func TestThePaperSolverRefusesTheGammaDivergence(t *testing.T) {
	for _, o := range []Options{options(gammaDivergence, solver(Paper)), options(func(o *Options) { o.Divergence = "beta" })} {
		if _, err := Fit(t.Context(), Normal{}, normals(50, 1), o); err == nil || !strings.Contains(err.Error(), "divergence") {
			t.Errorf("%s with %s gave %v", o.Solver, o.Divergence, err)
		}
	}
}
