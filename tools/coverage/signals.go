package main

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"
)

// A signal is a bulk to simulate, with outliers for it. Its distributions are gonum's, and not the library's.
type signal struct {
	name  string
	modes []mode
	// outlier draws one.
	outlier func(rng *rand.Rand) float64
}

type mode struct {
	share        float64
	distribution distribution
}

type distribution interface{ CDF(x float64) float64 }

func one(name string, d distribution, outlier func(*rand.Rand) float64) signal {
	return signal{name, []mode{{1, d}}, outlier}
}

func normal(mu, sigma float64) distuv.Normal { return distuv.Normal{Mu: mu, Sigma: sigma} }

func lognormal(median, sigma float64) distuv.LogNormal {
	return distuv.LogNormal{Mu: math.Log(median), Sigma: sigma}
}

func gamma(shape, mean float64) distuv.Gamma { return distuv.Gamma{Alpha: shape, Beta: shape / mean} }

type shifted struct {
	distribution
	by float64
}

func (s shifted) CDF(x float64) float64 { return s.distribution.CDF(x - s.by) }

func around(x float64) func(*rand.Rand) float64 {
	return func(rng *rand.Rand) float64 { return x * (1 + rng.NormFloat64()/20) }
}

// scattered outliers are evenly spread over the logarithms of a range.
func scattered(low, high float64) func(*rand.Rand) float64 {
	return func(rng *rand.Rand) float64 { return low * math.Pow(high/low, rng.Float64()) }
}

func exactly(x float64) func(*rand.Rand) float64 { return func(*rand.Rand) float64 { return x } }

var (
	normalSignal    = one("normal", normal(100, 10), around(300))
	lognormalSignal = one("lognormal", lognormal(100, 0.5), scattered(5000, 50_000))
	gammaSignal     = one("gamma", gamma(4, 100), exactly(5000))
	poissonSignal   = one("Poisson", distuv.Poisson{Lambda: 12}, exactly(200))

	modalSignals = []signal{
		{"two normals", []mode{{0.7, normal(100, 5)}, {0.3, normal(140, 8)}}, around(400)},
		{"two that overlap", []mode{{0.6, normal(0, 1)}, {0.4, normal(3, 1)}}, scattered(15, 100)},
		{"two lognormals", []mode{{0.8, lognormal(2, 0.3)}, {0.2, lognormal(80, 0.4)}}, exactly(30_000)},
		{"two gammas", []mode{{0.6, gamma(3, 10)}, {0.4, gamma(12, 80)}}, scattered(1000, 10_000)},
		{"a floor and a long tail", []mode{{0.5, normal(10, 1)}, {0.5, shifted{gamma(1.5, 10), 30}}}, around(600)},
		{"skewed both ways", []mode{{0.4, lognormal(10, 0.4)}, {0.6, distuv.Weibull{K: 8, Lambda: 100}}}, scattered(500, 2000)},
		{"two shifted lognormals", []mode{{0.7, shifted{lognormal(5, 0.6), 20}}, {0.3, shifted{lognormal(30, 0.6), 100}}}, exactly(5000)},
		{"three normals", []mode{{0.3, normal(10, 1)}, {0.45, normal(20, 2)}, {0.25, normal(35, 3)}}, around(120)},
		{"three skewed", []mode{{0.4, gamma(2, 5)}, {0.4, lognormal(50, 0.25)}, {0.2, gamma(20, 300)}}, around(5000)},
	}
)

func (s *signal) cdf(x float64) (p float64) {
	for _, m := range s.modes {
		if below := m.distribution.CDF(x); below > 0 { // gonum's lognormal gives NaN below 0.
			p += m.share * below
		}
	}
	return p
}

// quantile bisects the distribution function.
func (s *signal) quantile(p float64) float64 {
	low, high := -1e4, 1e4
	for range 48 {
		if middle := (low + high) / 2; s.cdf(middle) < p {
			low = middle
		} else {
			high = middle
		}
	}
	if whole := math.Round(high); math.Abs(high-whole) < 1e-9 { // The quantile of a count.
		return whole
	}
	return high
}

// A source draws rows of a signal.
type source struct {
	signal
	// table holds the quantiles at evenly spaced normal scores.
	table []float64
}

const tableReach, tableStep = 6, 0.002

func newSource(s signal) *source {
	src := &source{signal: s}
	for i := 0.0; i <= 2*tableReach/tableStep+1; i++ {
		src.table = append(src.table, s.quantile(distuv.UnitNormal.CDF(i*tableStep-tableReach)))
	}
	return src
}

// rows returns n rows whose normal scores are an AR(1) series of the given correlation. Each is replaced by an outlier
// with the given probability.
func (s *source) rows(n int, correlation, outliers float64, seed uint64) []float64 {
	rng := rand.New(rand.NewPCG(seed, 13))
	x := make([]float64, n)
	score := rng.NormFloat64()
	for i := range x {
		score = correlation*score + math.Sqrt(1-correlation*correlation)*rng.NormFloat64()
		x[i] = s.at(score)
		if rng.Float64() < outliers {
			x[i] = s.outlier(rng)
		}
	}
	return x
}

func (s *source) at(score float64) float64 {
	index, fraction := math.Modf((min(max(score, -tableReach), tableReach) + tableReach) / tableStep)
	low, high := s.table[int(index)], s.table[int(index)+1]
	if low == math.Floor(low) { // Counts stay whole.
		return low
	}
	return low + fraction*(high-low)
}
