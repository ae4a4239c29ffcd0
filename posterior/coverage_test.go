package posterior

import (
	"fmt"
	"math"
	"testing"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// autoregressive returns a stationary AR(1) series with unit variance.
func autoregressive(n int, rho float64, seed uint64) []float64 {
	x := normals(n, seed)
	for i := 1; i < n; i++ {
		x[i] = rho*x[i-1] + math.Sqrt(1-rho*rho)*x[i]
	}
	return x
}

// contaminate replaces 5% of the values, at random places.
func contaminate(x []float64, outlier float64, seed uint64) []float64 {
	rng := newRand(^seed)
	for _, i := range rng.Perm(len(x))[:len(x)/20] {
		x[i] = outlier
	}
	return x
}

// coverage returns how often the first parameter's interval holds the truth, and its mean length.
func coverage(t *testing.T, runs int, truth float64, one func(run uint64) *Posterior) (share, length float64) {
	for run := range uint64(runs) {
		s := mustBeOK(t, one(run)).Params[0]
		if s.Lower <= truth && truth <= s.Upper {
			share += 1 / float64(runs)
		}
		length += (s.Upper - s.Lower) / float64(runs)
	}
	t.Logf("coverage %.3f, mean length %.4f", share, length)
	return share, length
}

func noQuantiles(o *Options) { o.Quantiles = nil }

func TestCoverageOfIndependentRows(t *testing.T) {
	long(t)
	t.Parallel()
	var widest, excess float64
	share, length := coverage(t, 1000, 0, func(run uint64) *Posterior {
		x := contaminated(1000, run)
		p, auto := fit(t, Normal{}, x, seed(run), noQuantiles), fit(t, Normal{}, x, seed(run), noQuantiles, dependent)
		ratio := (auto.Params[0].Upper - auto.Params[0].Lower) / (p.Params[0].Upper - p.Params[0].Lower)
		widest, excess = max(widest, ratio), excess+(ratio-1)/1000
		return p
	})
	near(t, "coverage", share, 0.95, 0.02)
	if length > 0.142 {
		t.Errorf("mean length %v", length)
	}
	t.Logf("allowing for dependence widens by %.4f on average, at most %.2f times", excess, widest)
	if excess > 0.05 {
		t.Error("independent rows pay too much for Dependent")
	}
}

func TestCoverageOfAutocorrelatedRows(t *testing.T) {
	long(t)
	for _, rho := range []float64{0, 0.5, 0.8, 0.9} {
		t.Run(fmt.Sprint(rho), func(t *testing.T) {
			t.Parallel()
			var effective float64
			share, _ := coverage(t, 1000, 0, func(run uint64) *Posterior {
				p := fit(t, Normal{}, contaminate(autoregressive(1000, rho, run), 10, run), seed(run), noQuantiles, dependent)
				effective += p.EffectiveN / 1000
				return p
			})
			near(t, "coverage", share, 0.945, 0.025)
			want := 1000 * (1 - rho) / (1 + rho)
			near(t, "effective n", effective, want, 0.35*want)
		})
	}
}

func TestCoverageOfEveryModelUnderAutocorrelation(t *testing.T) {
	long(t)
	eachModel(t, func(t *testing.T, c modelCase) {
		s := specOf(c.model)
		// The model's quantiles at a fine grid of normal scores turn an AR(1) series into its values.
		const fine = 100
		table := make([]float64, 8*fine+1)
		for i := range table {
			table[i] = s.numerics.Quantile(numeric.Phi(float64(i)/fine-4), c.theta)
		}
		share, _ := coverage(t, 1000, c.theta[0], func(run uint64) *Posterior {
			x := numeric.Mapped(autoregressive(1000, 0.8, run), func(v float64) float64 { return table[int(math.Round((numeric.Clamp(v, -4, 4)+4)*fine))] })
			return fit(t, c.model, x, seed(run), noQuantiles, dependent)
		})
		near(t, "coverage", share, 0.95, 0.03)
	})
}

func TestCoverageOfATrendUnderAutocorrelation(t *testing.T) {
	long(t)
	t.Parallel()
	trend := make([]float64, 600)
	for i := range trend {
		trend[i] = float64(i)
	}
	share, _ := coverage(t, 200, 0, func(run uint64) *Posterior {
		y := contaminate(autoregressive(len(trend), 0.7, run), 10, run)
		return regress(t, Normal{}, y, []Column{{"trend", trend}}, seed(run), draws(200), noQuantiles, dependent)
	})
	near(t, "coverage of the intercept", share, 0.95, 0.045)
}

func TestAnIntervalAcrossAShiftStaysNearTheData(t *testing.T) {
	for shifted := 100; shifted <= 200; shifted += 25 {
		x := normals(300, 1)
		for i := range shifted {
			x[i] += 6
		}
		p := mustBeOK(t, fit(t, Normal{}, x, dependent))
		if mu := p.Params[0]; mu.Lower < -5 || mu.Upper > 11 || p.EffectiveN > 30 {
			t.Errorf("%d rows shifted: mu is between %.1f and %.1f, from %.1f rows in effect", shifted, mu.Lower, mu.Upper, p.EffectiveN)
		}
	}
}
