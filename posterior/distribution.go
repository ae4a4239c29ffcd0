package posterior

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
)

// A Distribution is a Model at given parameters. It answers for its own level, spread, quantiles, tails and outliers,
// so that a caller need not know which model it is. It is safe for concurrent use.
type Distribution struct {
	spec           *spec
	theta          []float64
	centre, spread float64
	// ofRow says that it is of a regression's row.
	ofRow bool
}

// NewDistribution returns m at the parameters theta, which it keeps.
func NewDistribution(m Model, theta []float64) *Distribution {
	return newDistribution(specOf(m), theta, false)
}

// NewRowDistribution returns the distribution of one row of a regression on m, for which [HasRegression] must hold.
// eta is the intercept plus each coefficient times its covariate. shape is the regression's last parameter, and is
// ignored by a model that has none but the coefficients.
func NewRowDistribution(m Model, eta, shape float64) *Distribution {
	s := specOf(m)
	link := s.fitted().link
	theta := make([]float64, len(s.numerics.Params))
	link.ParamsAtMean(theta, link.Mean(eta), shape)
	return newDistribution(s, theta, true)
}

// Distribution returns that of a column, counted from 0, at the estimate of a fit whose Status is OK. After
// FitRegression it needs a value for each covariate that the fit was given.
func (p *Posterior) Distribution(column int, covariates ...float64) (*Distribution, error) {
	m, err := p.predictingMargin(column, covariates)
	if err != nil {
		return nil, err
	}
	return newDistribution(m.spec, m.paramsAt(p.estimates(), covariates), m.regression), nil
}

func newDistribution(s *spec, theta []float64, ofRow bool) *Distribution {
	d := &Distribution{spec: s, theta: theta, ofRow: ofRow}
	if location := s.fitted().location; location != nil {
		d.centre, d.spread = location(theta)
		return d
	}
	// A normal distribution has these quantiles one standard deviation from its mean.
	d.centre = d.roughQuantile(0.5)
	d.spread = (d.roughQuantile(0.841) - d.roughQuantile(0.159)) / 2
	return d
}

// roughQuantile finds a quantile of positive values by bisecting its logarithm, which cannot fail however extreme
// the parameters are.
func (d *Distribution) roughQuantile(p float64) float64 {
	if !d.spec.numerics.Support.HalfLine() {
		return d.Quantile(p)
	}
	low, high := -700.0, 700.0
	for range 48 {
		if middle := (low + high) / 2; d.CDF(math.Exp(middle)) < p {
			low = middle
		} else {
			high = middle
		}
	}
	return math.Exp(high)
}

// Traits returns the model's.
func (d *Distribution) Traits() Traits { return d.spec.traits() }

// Support returns the model's.
func (d *Distribution) Support() Support { return Support(d.spec.numerics.Support) }

// Level returns the one number that says where the distribution stands, as [Level] describes it.
func (d *Distribution) Level() float64 {
	switch {
	case d.spec.firstIsMean:
		return d.theta[0]
	case d.ofRow && d.spec.onLogs == nil:
		return d.centre
	}
	return d.Quantile(0.5)
}

// Location returns a centre and a spread. They are the mean and the standard deviation where the model has a formula
// for those, and otherwise the median and half the range of the central 68%. If the model is [Traits.OnLogs] they
// describe the logarithms.
func (d *Distribution) Location() (centre, spread float64) { return d.centre, d.spread }

// CDF returns the probability of a value at or below x.
func (d *Distribution) CDF(x float64) float64 { return d.spec.numerics.CDF(x, d.theta) }

// Quantile returns the least x with CDF(x) ≥ p. It is NaN unless p is strictly between 0 and 1.
func (d *Distribution) Quantile(p float64) float64 {
	if !(p > 0 && p < 1) {
		return math.NaN()
	}
	return d.spec.numerics.Quantile(p, d.theta)
}

// Bulk returns the least and the greatest value that is no outlier: the ends of the central 99.9%. But no small value
// is an outlier where the density is highest at 0, nor is a count of 1.
func (d *Distribution) Bulk() (low, high float64) { return diagnose.Bulk(d.spec.numerics, d.theta) }

// Tail returns the probability of a value as far out as x or further, on the side where that is smaller.
func (d *Distribution) Tail(x float64) float64 {
	below := d.CDF(x)
	above := 1 - below
	if d.spec.discrete() {
		above += math.Exp(d.spec.numerics.LogProb(x, d.theta))
	} else if massAt := d.spec.numerics.MassAt; massAt != nil {
		above += massAt(x, d.theta)
	}
	return min(below, above)
}

// minTail is the least tail probability that 1 - CDF still tells.
const minTail = 1e-12

// Surprise says how far out x is, as the number of standard deviations at which a normal distribution has the same
// Tail. It may be infinite. The distribution is first made widen times as wide, which allows for its parameters being
// estimates; 1 leaves it as it is.
func (d *Distribution) Surprise(x, widen float64) float64 {
	if d.spec.isNormal() || d.spread == 0 || math.IsInf(x, 0) {
		return d.spreadsFromCentre(x, widen)
	}
	switch tail := d.Tail(x); {
	case tail >= 0.5:
		return 0
	case tail > minTail:
		return -mathext.NormalQuantile(tail) / widen
	}
	if x > 0 || !d.spec.numerics.Support.HalfLine() {
		return d.farSurprise(x) / widen
	}
	return d.spreadsFromCentre(x, widen) // The density at 0 may be 0 or infinite, and says nothing.
}

func (d *Distribution) spreadsFromCentre(x, widen float64) float64 {
	if d.spec.onLogs != nil {
		x = math.Log(x)
	}
	if x == d.centre {
		return 0
	}
	return math.Abs((x - d.centre) / (d.spread * widen))
}

// farSurprise is for a value whose tail is below minTail. That far out a tail falls as the density does, so it
// returns the distance at which a normal density has fallen as far.
func (d *Distribution) farSurprise(x float64) float64 {
	centre := d.centre
	if d.spec.discrete() {
		centre = math.Round(centre)
	}
	drop := d.spec.numerics.LogProb(centre, d.theta) - d.spec.numerics.LogProb(x, d.theta)
	least := -mathext.NormalQuantile(minTail)
	if surprise := math.Sqrt(2 * drop); surprise > least {
		return surprise
	}
	return least
}
