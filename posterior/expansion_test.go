package posterior

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/dirichlet"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

func expanded(t *testing.T, m Model, x []float64, o Options) (worst, share float64) {
	t.Helper()
	_, p := plainProblem(m, x, &o)
	worst, _, share = shortcutErrors(t, p, o)
	return worst, share
}

// shortcutErrors returns the share of draws that a shortcut makes, and how far they are, in posterior SD, from where a
// patient descent on the loss itself ends: the worst of them, and the root mean square for the worst coordinate.
func shortcutErrors(t *testing.T, p *bootstrap.Problem, o Options) (worst, rms, share float64) {
	t.Helper()
	search := bootstrap.FindCentre(t.Context(), p, nil)
	if search.Failure != "" {
		return 0, 0, 0
	}
	c := search.Best
	b, loss := bootstrap.Converging(p, c)
	b.NewDrawer = func() bootstrap.Drawer { return func([]float64, []float64, *rand.Rand) (bool, int) { return true, 0 } }
	result, err := b.Run(t.Context(), o.Draws, o.Seed, o.Workers)
	if err != nil {
		t.Fatal(err)
	}
	d := solve.Descent{Loss: loss, Bound: p.Bound, Metric: c.Metric, Limits: solve.Limits{Tolerance: c.SD / 1e4, Trust: max(c.Unit/2, c.SD/5), Range: math.Inf(1), Steps: 100}}
	weights, w, grad := dirichlet.New(b.Counts), make([]float64, len(b.Counts)), make([]float64, len(c.Z))
	squares := make([]float64, len(c.Z))
	for i := range o.Draws {
		if floats.Equal(result.Draws.RawRowView(i), c.Z) {
			continue
		}
		share += 1 / float64(o.Draws)
		weights.Draw(w, o.Seed, i)
		if groups, ok := loss.(bootstrap.GroupLoss); ok {
			groups.ModelTerm().BeginDescent()
		}
		z := slices.Clone(c.Z)
		d.Run(z, w, loss.Eval(grad, z, w), grad)
		for j, v := range z {
			miss := math.Abs(result.Draws.At(i, j)-v) / math.Sqrt(c.Sandwich.At(j, j))
			worst = max(worst, miss)
			squares[j] += miss * miss
		}
	}
	return worst, math.Sqrt(slices.Max(squares) / max(share*float64(o.Draws), 1)), share
}

func TestEveryExpandedDrawIsTheDescents(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		for n, least := range map[int]float64{12: 0, 30: 0, 100: 0.8, 300: 0.9, 3000: 0.99} {
			for _, a := range []float64{0, 0.5, 1} {
				worst, share := expanded(t, c.model, simulate(c.model, c.theta, n, a*2*c.outlier, 4), options(alpha(a), draws(400)))
				if !(worst < 0.02) || a == 0.5 && share < least {
					t.Errorf("%d rows at alpha %v: %.3f of the draws are expanded, and one is %.3f SD off", n, a, share, worst)
				}
			}
		}
	})
}

// Kinks, bounds and a poor model are where a quartic might mislead.
func TestAnExpansionIsUsedOnlyWhereItHolds(t *testing.T) {
	shares := map[string]float64{}
	for seed := range uint64(6) {
		for _, n := range []int{60, 150, 600, 4000} {
			halves := normals(n, seed)
			floats.AddConst(5, halves[:n*2/5])
			for name, c := range map[string]struct {
				model Model
				x     []float64
			}{
				"kinks":        {laplace{}, contaminated(n, seed)},
				"near a bound": {NegativeBinomial{}, simulate(NegativeBinomial{}, []float64{10, 40}, n, 0, seed)},
				"two modes":    {Normal{}, halves},
				"skewed":       {Normal{}, simulate(Lognormal{}, []float64{0, 1.5}, n, 0, seed)},
				"rare events":  {Poisson{}, simulate(Poisson{}, []float64{0.05}, n, 0, seed)},
			} {
				worst, share := expanded(t, c.model, c.x, options(draws(200)))
				shares[name] += share
				if !(worst < 0.02) {
					t.Errorf("%s, %d rows, seed %d: %.2f of the draws are expanded, and one is %.3f SD off", name, n, seed, share, worst)
				}
			}
		}
	}
	for name, share := range shares {
		if name != "kinks" && share < 2 {
			t.Errorf("%s: the draws of only %.1f fits were expanded, so this shows little", name, share)
		}
	}
}
