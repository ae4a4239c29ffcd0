package autocorr

import (
	"math"
	"math/rand/v2"
	"testing"
)

// An AR(1) series has the autocorrelation time (1+ρ)/(1-ρ).
func TestTime(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		n   int
		rho float64
	}{{2000, -0.5}, {2000, 0}, {2000, 0.5}, {2000, 0.9}, {100000, 0.5}, {100000, 0.995}} {
		const runs = 20
		var mean float64
		for range runs {
			x := make([]float64, c.n)
			for i := 1; i < c.n; i++ {
				x[i] = c.rho*x[i-1] + rng.NormFloat64()
			}
			tau, _ := Time(x)
			mean += tau / runs
		}
		if want := max((1+c.rho)/(1-c.rho), 1); math.Abs(mean-want) > 0.15*want {
			t.Errorf("%+v: time %v, want %v", c, mean, want)
		}
	}
}
