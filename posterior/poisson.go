package posterior

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// Poisson is the Poisson distribution, with mean lambda.
type Poisson struct{}

var poissonSpec = builtin(spec{
	name:        "poisson",
	model:       Poisson{},
	family:      func(float64) loss.Family { return poissonFamily{} },
	pointMass:   func(x float64) []Summary { return []Summary{exactly("lambda", x)} },
	link:        &loss.Link{Kind: loss.CountLink, Shape: loss.NoShape},
	firstIsMean: true,
	location:    func(theta []float64) (mean, sd float64) { return theta[0], math.Sqrt(theta[0]) },
	advice:      poissonAdvice,
})

// Params returns lambda.
func (Poisson) Params() []Param { return []Param{{"lambda", Positives}} }

// Support returns Counts.
func (Poisson) Support() Support { return Counts }

// LogProb implements [Model].
func (Poisson) LogProb(x float64, theta []float64) float64 {
	return numeric.PoissonPeak(x) - poissonDeviance(x, theta[0])
}

// Score implements [Model].
func (Poisson) Score(dst []float64, x float64, theta []float64) { dst[0] = x/theta[0] - 1 }

// Rand implements [Model].
func (Poisson) Rand(theta []float64, rng *rand.Rand) float64 {
	lambda := theta[0]
	switch {
	case lambda < 30: // Inversion takes one uniform, where distuv takes one exponential for each event.
		k, f := 0.0, math.Exp(-lambda)
		for u := rng.Float64() - f; u > 0 && f > 0; u -= f {
			k++
			f *= lambda / k
		}
		return k
	case lambda > 1e12: // The rejection sampler's arithmetic fails here, and the skew is below 1e-6.
		return math.Round(lambda + math.Sqrt(lambda)*rng.NormFloat64())
	}
	return distuv.Poisson{Lambda: lambda, Src: rng}.Rand()
}

// Start implements [Starter].
func (Poisson) Start(centre, _ float64) []float64 { return []float64{centre + 0.2} }

// CDF implements [CDFer].
func (Poisson) CDF(x float64, theta []float64) float64 {
	lambda := theta[0]
	switch {
	case x < 0:
		return 0
	case x < 50 && lambda < 500: // A short sum is quicker than the incomplete gamma function.
		f := math.Exp(-lambda)
		sum := f
		for k := 1.0; k <= x; k++ {
			f *= lambda / k
			sum += f
		}
		return min(sum, 1)
	}
	return 1 - numeric.GammaCDF(math.Floor(min(x, numeric.Huge))+1, lambda)
}

func poissonAdvice(rows diagnose.Shape) string {
	if rows.Spread > 1 {
		return "overdispersed: the counts vary more than Poisson counts do; try negative_binomial"
	}
	return diagnose.Underdispersed
}

// poissonDeviance is x·log(x/λ) - (x-λ).
func poissonDeviance(x, lambda float64) float64 {
	if x == 0 {
		return lambda
	}
	return x*numeric.LogRatio(x, lambda, x-lambda) - (x - lambda)
}

// poissonFamily has the coordinate log λ.
type poissonFamily struct{}

// largeRate is the rate from which x·log λ - λ loses too many digits.
const largeRate = 1e4

func (poissonFamily) Natural(theta, z []float64) { theta[0] = math.Exp(z[0]) }
func (poissonFamily) Working(z, theta []float64) { z[0] = math.Log(theta[0]) }

// Prepare sets A to the highest log probability that each count can have, and B to -log x!.
func (poissonFamily) Prepare(x []float64) loss.Points {
	p := loss.Points{X: x, A: numeric.Mapped(x, numeric.PoissonPeak), B: make([]float64, len(x))}
	for i, v := range x {
		p.B[i] = p.A[i] + v
		if v > 0 && v != 1 {
			p.B[i] -= v * math.Log(v)
		}
	}
	return p
}

func (poissonFamily) Evaluate(t *loss.Terms, p loss.Points, z []float64) {
	lambda := math.Exp(z[0])
	for i, x := range p.X {
		t.LogF[i], t.Score[0][i] = x*z[0]-lambda+p.B[i], x-lambda
		if lambda > largeRate {
			t.LogF[i] = p.A[i] - poissonDeviance(x, lambda)
		}
	}
}

func (poissonFamily) EvaluateRows(t *loss.Terms, p loss.Points, eta []float64, _ float64) {
	kernel.Exp(t.Score[0], 1, eta)
	for i, x := range p.X {
		lambda := t.Score[0][i]
		t.LogF[i], t.Score[0][i] = x*eta[i]-lambda+p.B[i], x-lambda
		if lambda > largeRate {
			t.LogF[i] = p.A[i] - poissonDeviance(x, lambda)
		}
	}
}
