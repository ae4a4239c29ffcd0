package posterior

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

func TestPredictive(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		p := mustBeOK(t, fit(t, c.model, simulate(c.model, c.theta, 100, c.outlier, 1), draws(200)))
		d, err := p.Predictive()
		if err != nil {
			t.Fatal(err)
		}
		// Against simulation: a draw, then a value from it.
		const n = 40000
		rng, x := newRand(2), make([]float64, n)
		for i := range x {
			x[i] = c.model.Rand(p.Draws.RawRowView(i%200), rng)
		}
		for _, level := range []float64{0.05, 0.5, 0.99} {
			q, above := d.Quantile(level), 0.0
			for _, v := range x {
				if v > q {
					above += 1.0 / n
				}
			}
			tail := d.Survival(q)
			near(t, "tail probability", tail, above, 4*math.Sqrt(tail*(1-tail)/n))
			if c.model.Support().Discrete() {
				near(t, "probability", d.Prob(q), d.CDF(q)-d.CDF(q-1), 1e-9)
				if d.CDF(q) < level || d.CDF(q-1) >= level {
					t.Errorf("%v is not the %v-quantile", q, level)
				}
				continue
			}
			near(t, "CDF of the quantile", d.CDF(q), level, 1e-7)
			near(t, "density", d.Prob(q), (d.CDF(q*1.0001)-d.CDF(q*0.9999))/(0.0002*q), 1e-4*d.Prob(q))
		}
	})
}

func TestQuantileIntervalsAreThoseOfTheDraws(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		for _, n := range []int{40, 100, 1000} {
			p := mustBeOK(t, fit(t, c.model, simulate(c.model, c.theta, n, c.outlier, 1), draws(601)))
			for _, q := range p.Quantiles {
				each := make([]float64, 601)
				for i := range each {
					each[i] = specOf(c.model).numerics.Quantile(q.P, p.Draws.RawRowView(i))
				}
				lower, _, upper := univariate.Interval(make([]float64, len(each)), each)
				near(t, q.Name+" lower", q.Lower, lower, 0.005*(upper-lower))
				near(t, q.Name+" upper", q.Upper, upper, 0.005*(upper-lower))
			}
		}
	})
}

func TestPredictiveArguments(t *testing.T) {
	y, x := regressionCases["normal"].simulate(300, 20, 1)
	regression := regress(t, Normal{}, y, append([]Column{{"flat", numeric.Ones(300)}}, x...), draws(100))
	d, err := regression.Predictive(1, 2, -1)
	if err != nil {
		t.Fatal(err)
	}
	near(t, "median at new covariates", d.Quantile(0.5), 1.2+0.8+0.3, 0.2)
	several := fitMV(t, x, nil, draws(100))
	if d, err = several.ColumnPredictive("load"); err != nil {
		t.Fatal(err)
	}
	near(t, "median of a column", d.Quantile(0.5), 0.25, 0.2)
	for want, p := range map[string]*Posterior{
		"needs 3 finite covariates": regression, "use ColumnPredictive": several, "is constant": fit(t, Normal{}, numeric.Ones(20)),
	} {
		if _, err := p.Predictive(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want %q in it", err, want)
		}
	}
}

// For a true normal model J and I are known, from the moments of a normal weighted by f^α and f^2α.
func TestSandwichAndLossScale(t *testing.T) {
	const n, sigma = 40000, 3
	x := simulate(Normal{}, []float64{7, sigma}, n, 0, 1)
	for _, a := range []float64{0, 0.5} {
		moments := func(a float64) (mu, scale float64) {
			c := math.Pow(2*math.Pi*sigma*sigma, -a/2) / (sigma * sigma)
			return c * math.Pow(1+a, -1.5), c * (2 + a*a) * math.Pow(1+a, -2.5)
		}
		jMu, jSigma := moments(a)
		iMu, iSigma := moments(2 * a)
		iSigma -= a * a * sigma * sigma * jMu * jMu
		p := mustBeOK(t, fit(t, Normal{}, x, alpha(a), draws(2)))
		want := mat.NewSymDense(2, []float64{iMu / jMu / jMu / n, 0, 0, iSigma / jSigma / jSigma / n})
		if got := p.Sandwich(); !mat.EqualApprox(got, want, 0.04*want.At(1, 1)) {
			t.Errorf("alpha %v: sandwich %v, want %v", a, mat.Formatted(got), mat.Formatted(want))
		}
		omega, _ := p.LossScale()
		wantOmega := (jMu*jMu/iMu + jSigma*jSigma/iSigma) / (jMu + jSigma)
		near(t, "omega", omega, wantOmega, 0.03*wantOmega)
	}
}
