package posterior

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// Stripped of all but the Model interface, one of our models must give what it gives with its tuned forms.
func TestTheInterfaceAloneIsEnough(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		if c.model == (Lognormal{}) { // Its tuned form fits the logarithms, which is another loss.
			recovers(t, fit(t, struct{ Model }{c.model}, simulate(c.model, c.theta, 500, c.outlier, 1), draws(100)), c.theta, 3.5)
			return
		}
		x := simulate(c.model, c.theta, 150, c.outlier, 1)
		want, got := mustBeOK(t, fit(t, c.model, x, draws(50))), mustBeOK(t, fit(t, struct{ Model }{c.model}, x, draws(50)))
		for j, s := range want.Params {
			near(t, s.Name, got.Params[j].Estimate, s.Estimate, 1e-3*s.SD)
			near(t, s.Name+" upper", got.Params[j].Upper, s.Upper, 0.05*s.SD)
		}
		near(t, "p99", got.Quantiles[2].Estimate, want.Quantiles[2].Estimate, 1e-3*want.Quantiles[2].Estimate)
		near(t, "outlier fraction", got.OutlierFraction, want.OutlierFraction, 0)
	})
}

// laplace has a kink, cauchy has heavy tails, and beta has two ends.
type (
	laplace struct{}
	cauchy  struct{ laplace }
	beta    struct{}
)

func (laplace) Params() []Param  { return []Param{{"location", Reals}, {"scale", Positives}} }
func (laplace) Support() Support { return Reals }

func (laplace) LogProb(x float64, t []float64) float64 {
	return distuv.Laplace{Mu: t[0], Scale: t[1]}.LogProb(x)
}

func (laplace) Score(dst []float64, x float64, t []float64) {
	dst[0], dst[1] = math.Copysign(1/t[1], x-t[0]), (math.Abs(x-t[0])/t[1]-1)/t[1]
}

func (laplace) Rand(t []float64, rng *rand.Rand) float64 {
	return distuv.Laplace{Mu: t[0], Scale: t[1], Src: rng}.Rand()
}

func (cauchy) LogProb(x float64, t []float64) float64 {
	return distuv.StudentsT{Mu: t[0], Sigma: t[1], Nu: 1}.LogProb(x)
}

func (cauchy) Score(dst []float64, x float64, t []float64) {
	r := (x - t[0]) / t[1]
	dst[0], dst[1] = 2*r/(1+r*r)/t[1], (r*r-1)/(1+r*r)/t[1]
}

func (cauchy) Rand(t []float64, rng *rand.Rand) float64 {
	return t[0] + t[1]*math.Tan(math.Pi*(rng.Float64()-0.5))
}

func (beta) Params() []Param  { return []Param{{"a", Positives}, {"b", Positives}} }
func (beta) Support() Support { return UnitInterval }

func (beta) LogProb(x float64, t []float64) float64 {
	return distuv.Beta{Alpha: t[0], Beta: t[1]}.LogProb(x)
}

func (beta) Score(dst []float64, x float64, t []float64) {
	both := mathext.Digamma(t[0] + t[1])
	dst[0], dst[1] = math.Log(x)+both-mathext.Digamma(t[0]), math.Log1p(-x)+both-mathext.Digamma(t[1])
}

func (beta) Rand(t []float64, rng *rand.Rand) float64 {
	return distuv.Beta{Alpha: t[0], Beta: t[1], Src: rng}.Rand()
}

func TestModelsOfOthers(t *testing.T) {
	for _, c := range []modelCase{
		{laplace{}, []float64{200, 10}, 1000},
		{laplace{}, []float64{1e-6, 1e-8}, 1},
		{cauchy{}, []float64{-5e6, 3e3}, 0},
		{beta{}, []float64{3, 30}, 0.9},
		{beta{}, []float64{2, 0.9}, 0},
	} {
		t.Run(fmt.Sprintf("%T%v", c.model, c.theta), func(t *testing.T) {
			t.Parallel()
			p := fit(t, c.model, simulate(c.model, c.theta, 500, c.outlier, 1), draws(100))
			recovers(t, p, c.theta, 3.5)
			var below float64
			for _, x := range simulate(c.model, p.estimates(), 20000, 0, 2) {
				if x <= p.Quantiles[1].Estimate {
					below += 1.0 / 20000
				}
			}
			near(t, "share below p95", below, 0.95, 0.006)
		})
	}
}
