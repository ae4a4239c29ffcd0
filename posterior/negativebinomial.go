package posterior

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// NegativeBinomial is the negative binomial distribution, with mean mu and variance mu + mu²/size. If the
// counts vary no more than Poisson counts do, a fit gives a size of 10,000 times their median.
type NegativeBinomial struct{}

var negativeBinomialSpec = builtin(spec{
	name:        "negative_binomial",
	model:       NegativeBinomial{},
	family:      func(median float64) loss.Family { return negativeBinomialFamily{max(median, 1)} },
	pointMass:   func(x float64) []Summary { return []Summary{exactly("mu", x)} },
	link:        &loss.Link{Kind: loss.CountLink, Shape: 1},
	firstIsMean: true,
	location:    negativeBinomialLocation,
	advice:      negativeBinomialAdvice,
})

// Params returns mu and size.
func (NegativeBinomial) Params() []Param { return []Param{{"mu", Positives}, {"size", Positives}} }

// Support returns Counts.
func (NegativeBinomial) Support() Support { return Counts }

// LogProb implements [Model].
func (NegativeBinomial) LogProb(x float64, theta []float64) float64 {
	logf, _ := newDispersion(theta[1]).at(x, theta[0])
	return logf + numeric.PoissonPeak(x)
}

// Score implements [Model].
func (NegativeBinomial) Score(dst []float64, x float64, theta []float64) {
	mu, size := theta[0], theta[1]
	_, dst[1] = newDispersion(size).at(x, mu)
	dst[0] = size * (x - mu) / (mu * (size + mu))
}

// Rand implements [Model].
func (NegativeBinomial) Rand(theta []float64, rng *rand.Rand) float64 {
	rate := Gamma{}.Rand([]float64{theta[1], theta[1] / theta[0]}, rng)
	return Poisson{}.Rand([]float64{rate}, rng)
}

// Start implements [Starter].
func (NegativeBinomial) Start(centre, spread float64) []float64 {
	mu := max(centre+0.2, spread/2)
	return []float64{mu, max(mu*mu/max(spread*spread-mu, mu/4), 0.5)}
}

// CDF implements [CDFer].
func (NegativeBinomial) CDF(x float64, theta []float64) float64 {
	mu, size := theta[0], theta[1]
	x = math.Floor(min(x, numeric.Huge))
	switch {
	case x < 0:
		return 0
	case x < 200 && mu < 500: // A short sum is quicker than the incomplete beta function.
		odds, f := mu/(size+mu), math.Exp(-size*math.Log1p(mu/size))
		sum := f
		for k := 0.0; k < x; k++ {
			f *= odds * (k + size) / (k + 1)
			sum += f
		}
		return min(sum, 1)
	case mu > 1e6 || x > 1e9: // The continued fraction needs too many terms, and counts are all but continuous.
		shape := mu * size / (mu + size)
		return numeric.GammaCDF(shape, (x+0.5)*shape/mu)
	}
	return mathext.RegIncBeta(size, x+1, size/(size+mu))
}

func negativeBinomialLocation(theta []float64) (mean, sd float64) {
	mu, size := theta[0], theta[1]
	return mu, math.Sqrt(mu) * math.Sqrt(1+mu/size)
}

func negativeBinomialAdvice(rows diagnose.Shape) string {
	if rows.Spread < 0.9 {
		return diagnose.Underdispersed
	}
	return ""
}

// dispersion holds a size, and what numeric.Stirling gives for it, which every probability needs.
type dispersion struct{ size, rest, slope float64 }

func newDispersion(size float64) dispersion {
	rest, slope := numeric.Stirling(size)
	return dispersion{size, rest, slope}
}

// at returns the log probability of x less numeric.PoissonPeak(x), and its derivative in size.
func (d dispersion) at(x, mu float64) (logf, dSize float64) {
	r := d.size
	rest, slope := numeric.Stirling(x + r)
	growth := numeric.LogRatio(x+r, mu+r, x-mu)
	logf = r*growth + rest - d.rest
	if x > 0 {
		logf += x*numeric.LogRatio((x+r)*mu, (mu+r)*x, r*(mu-x)) - math.Log(1+x/r)/2
	}
	return logf, growth - (x-mu)/(r+mu) + x/(2*r*(x+r)) + slope - d.slope
}

// negativeBinomialFamily has the coordinates log μ and log(1 + median/size). The second is about the log of
// variance over mean, in which the Poisson limit is an ordinary point.
type negativeBinomialFamily struct{ median float64 }

func (negativeBinomialFamily) Bound() solve.Bound {
	return solve.Bound{Active: true, Index: 1, Min: loss.NearLimit}
}

func (f negativeBinomialFamily) Natural(theta, z []float64) {
	theta[0], theta[1] = math.Exp(z[0]), f.median/math.Expm1(z[1])
}

func (f negativeBinomialFamily) Working(z, theta []float64) {
	z[0], z[1] = math.Log(theta[0]), math.Log1p(f.median/theta[1])
}

func (negativeBinomialFamily) Prepare(x []float64) loss.Points {
	return loss.Points{X: x, A: numeric.Mapped(x, numeric.PoissonPeak)}
}

// size returns the dispersion at a coordinate, and the size's derivative there.
func (f negativeBinomialFamily) size(coordinate float64) (d dispersion, slope float64) {
	e := math.Expm1(coordinate)
	return newDispersion(f.median / e), -f.median * (1 + e) / (e * e)
}

func (f negativeBinomialFamily) Evaluate(t *loss.Terms, p loss.Points, z []float64) {
	d, slope := f.size(z[1])
	mu, r := math.Exp(z[0]), d.size
	perSum := 1 / (r + mu)
	var logf, dSize float64
	for i, x := range p.X {
		if i > 0 && x == p.X[i-1]+1 { // The next count follows by recurrence.
			logf += math.Log(mu * perSum * (x - 1 + r) / x)
			dSize += (mu - x + 1) * perSum / (x - 1 + r)
		} else {
			logf, dSize = d.at(x, mu)
			logf += p.A[i]
		}
		t.LogF[i], t.Score[0][i], t.Score[1][i] = logf, r*perSum*(x-mu), slope*dSize
	}
}

func (f negativeBinomialFamily) EvaluateRows(t *loss.Terms, p loss.Points, eta []float64, shape float64) {
	d, slope := f.size(shape)
	means := t.Spare[:len(p.X)]
	kernel.Exp(means, 1, eta)
	for i, x := range p.X {
		mu := means[i]
		logf, dSize := d.at(x, mu)
		t.LogF[i], t.Score[0][i], t.Score[1][i] = logf+p.A[i], d.size*(x-mu)/(d.size+mu), slope*dSize
	}
}
