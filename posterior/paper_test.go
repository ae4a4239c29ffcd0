package posterior

import (
	"math"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/posterior/internal/dirichlet"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

func rate(r float64) func(*Options) {
	return func(o *Options) { o.Solver, o.Schedule.Rate = Paper, r }
}

// Algorithm 2, written out for the normal model and fed the same random numbers.
func TestPaperIsAlgorithm2(t *testing.T) {
	x := numeric.Mapped(contaminated(200, 1), func(v float64) float64 { return 3 + 1.5*v })
	p := mustBeOK(t, fit(t, Normal{}, x, rate(0.1), draws(5)))
	sorted, w := robust.Sorted(x), make([]float64, len(x))
	for draw := range 5 {
		rng := dirichlet.New(numeric.Ones(len(x))).Draw(w, 1, draw)
		mu, sigma, eta := p.Params[0].Estimate, p.Params[1].Estimate, 0.1
		for step := 1; step <= 500; step++ {
			var dMu, dSigma float64
			add := func(weight, x float64) {
				r := (x - mu) / sigma
				power := weight * math.Sqrt(textbook(Normal{}, []float64{mu, sigma})(x))
				dMu, dSigma = dMu+power*r/sigma, dSigma+power*(r*r-1)/sigma
			}
			for i, v := range sorted {
				add(-w[i], v)
			}
			for range 10 {
				add(0.1, mu+sigma*rng.NormFloat64())
			}
			mu, sigma = mu-eta*dMu, sigma-eta*dSigma
			if step%25 == 0 {
				eta *= 0.7
			}
		}
		near(t, "mu", p.Draws.At(draw, 0), mu, 1e-6)
		near(t, "sigma", p.Draws.At(draw, 1), sigma, 1e-6)
	}
}

// agrees checks that the paper solver's posterior is the converged one, but for its noise.
func agrees(t *testing.T, paper, auto *Posterior) {
	t.Helper()
	for j, s := range mustBeOK(t, paper).Params {
		want := mustBeOK(t, auto).Params[j]
		near(t, s.Name+" mean", s.Mean, want.Mean, 0.5*want.SD)
		near(t, s.Name+" SD", s.SD, 1.05*want.SD, 0.4*want.SD)
	}
}

func TestPaperFitsEveryModel(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		x := simulate(c.model, c.theta, 150, c.outlier, 1)
		agrees(t, fit(t, c.model, x, solver(Paper), draws(60)), fit(t, c.model, x))
	})
	x, covariance, _ := correlatedRows(150, 2, 1)
	agrees(t, fitMV(t, x, covariance, solver(Paper), draws(60)), fitMV(t, x, covariance))
	agrees(t, fitMV(t, x, nil, solver(Paper), draws(60)), fitMV(t, x, nil))
}

func TestPaperFitsEveryRegression(t *testing.T) {
	long(t)
	eachRegression(t, func(t *testing.T, c regressionCase) {
		y, x := c.simulate(150, 20, 1)
		quick := func(o *Options) { o.Schedule = Schedule{Steps: 200, PseudoSamples: 1, Decay: 0.7, DecayEvery: 25} }
		agrees(t, regress(t, c.model, y, x, solver(Paper), quick, draws(60)), regress(t, c.model, y, x, draws(60)))
	})
}

// The paper's rate suits only its own units. The result must say so, not give a narrow interval or NaN.
func TestAnUnsuitableRateIsReported(t *testing.T) {
	for scale, want := range map[float64]string{50: "raise its rate", 0.005: "lower the paper solver's rate"} {
		x := numeric.Mapped(contaminated(200, 1), func(v float64) float64 { return scale * v })
		if p := fit(t, Normal{}, x, rate(0.1), draws(40)); p.Status != NotConverged || !strings.Contains(p.Reason, want) {
			t.Errorf("sigma %v: %s (%s)", scale, p.Status, p.Reason)
		}
		agrees(t, fit(t, Normal{}, x, solver(Paper), draws(60)), fit(t, Normal{}, x))
	}
}
