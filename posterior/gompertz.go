package posterior

import (
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// Gompertz is the Gompertz distribution, with hazard lambda·exp(omega·x). If the data's hazard does not
// rise, a fit gives an omega near 0, which is the exponential distribution.
type Gompertz struct{}

var gompertzSpec = builtin(spec{
	name:      "gompertz",
	model:     Gompertz{},
	family:    func(float64) loss.Family { return gompertzFamily{} },
	rescale:   func(theta []float64, _, scale float64) { theta[0], theta[1] = theta[0]/scale, theta[1]/scale },
	quantile:  gompertzQuantile,
	paperLogs: true,
})

// Params returns omega and lambda.
func (Gompertz) Params() []Param { return []Param{{"omega", Positives}, {"lambda", Positives}} }

// Support returns NonNegatives.
func (Gompertz) Support() Support { return NonNegatives }

// LogProb implements [Model].
func (Gompertz) LogProb(x float64, theta []float64) float64 {
	return math.Log(theta[1]) + theta[0]*x - gompertzHazard(x, theta)
}

// Score implements [Model].
func (Gompertz) Score(dst []float64, x float64, theta []float64) {
	omega, lambda, hazard := theta[0], theta[1], gompertzHazard(x, theta)
	dst[0], dst[1] = x+(hazard-lambda*x*math.Exp(omega*x))/omega, (1-hazard)/lambda
}

// Rand implements [Model].
func (Gompertz) Rand(theta []float64, rng *rand.Rand) float64 {
	return gompertzTime(rng.ExpFloat64(), theta)
}

// Start implements [Starter].
func (Gompertz) Start(centre, spread float64) []float64 {
	centre = max(centre, spread/2)
	omega := numeric.Clamp(1.14/spread-0.9/centre, 0.2/centre, 600/centre)
	return []float64{omega, omega * math.Ln2 / math.Expm1(omega*centre)}
}

// CDF implements [CDFer].
func (Gompertz) CDF(x float64, theta []float64) float64 {
	if x <= 0 {
		return 0
	}
	return -numeric.Expm1(-gompertzHazard(x, theta))
}

func gompertzQuantile(p float64) func(theta []float64) float64 {
	hazard := -math.Log1p(-p)
	return func(theta []float64) float64 { return gompertzTime(hazard, theta) }
}

// gompertzHazard is the cumulative hazard, and gompertzTime its inverse.
func gompertzHazard(x float64, theta []float64) float64 {
	return theta[1] / theta[0] * numeric.Expm1(theta[0]*x)
}

func gompertzTime(hazard float64, theta []float64) float64 {
	return math.Log1p(hazard*theta[0]/theta[1]) / theta[0]
}

// gompertzFamily has the coordinates log(1+ω), in which the exponential limit is an ordinary point, and
// the log hazard at 1, which is the median of standardised values.
type gompertzFamily struct{}

func (gompertzFamily) Bound() solve.Bound {
	return solve.Bound{Active: true, Index: 0, Min: loss.NearLimit}
}

func (gompertzFamily) Natural(theta, z []float64) {
	theta[0] = math.Expm1(z[0])
	theta[1] = math.Exp(z[1] - theta[0])
}

func (gompertzFamily) Working(z, theta []float64) {
	z[0], z[1] = math.Log1p(theta[0]), math.Log(theta[1])+theta[0]
}

func (gompertzFamily) Prepare(x []float64) loss.Points { return loss.Points{X: x} }

// maxLogHazard is where a log hazard is cut off. The density is 0 long before, and the scores stay finite.
const maxLogHazard = 200

// Edges implements loss.EdgeFamily.
func (gompertzFamily) Edges(z []float64) func(x float64) loss.Edge {
	omega, logHazardAtOne := math.Expm1(z[0]), z[1]
	perOmega, lambda := 1/omega, math.Exp(logHazardAtOne-omega)
	return func(x float64) loss.Edge {
		if x <= 0 {
			return loss.Edge{}
		}
		hazard := kernel.ExpOf(numeric.Clamp(logHazardAtOne+omega*(x-1), -maxLogHazard, maxLogHazard))
		cumulative := -hazard * numeric.Expm1(-min(omega*x, maxLogHazard)) * perOmega
		below := -numeric.Expm1(-min(cumulative, maxLogHazard))
		dOmega := ((x-1)*hazard + lambda - cumulative) * perOmega
		return loss.Edge{Below: below, Slope: [2]float64{(1 - below) * (1 + omega) * dOmega, (1 - below) * cumulative}}
	}
}

func (gompertzFamily) Evaluate(t *loss.Terms, p loss.Points, z []float64) {
	omega := math.Expm1(z[0])
	perOmega, lambda := 1/omega, math.Exp(z[1]-omega)
	logHazard, hazard := t.LogF, t.Score[0] // Each row of these is read before it is overwritten.
	for i, x := range p.X {
		logHazard[i] = z[1] + omega*(x-1)
		if logHazard[i] > maxLogHazard {
			logHazard[i] = maxLogHazard
		}
	}
	kernel.Exp(hazard, 1, logHazard)
	for i, x := range p.X {
		cumulative := (hazard[i] - lambda) * perOmega
		t.LogF[i] = logHazard[i] - cumulative
		t.Score[0][i] = (1 + omega) * (x - 1 + (cumulative-(x-1)*hazard[i]-lambda)*perOmega)
		t.Score[1][i] = 1 - cumulative
	}
}
