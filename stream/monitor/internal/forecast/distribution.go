package forecast

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// law is a scalar model at given parameters.
type law struct {
	model posterior.Model
	theta []float64
	// cdf is nil for a model that is normal, or normal on logarithms.
	cdf                   posterior.CDFer
	log                   bool
	centre, spread, widen float64
}

func newLaw(model posterior.Model, theta []float64, widen float64) law {
	l := law{model: model, theta: theta, centre: theta[0], widen: widen}
	l.cdf, _ = model.(posterior.CDFer)
	switch model.(type) {
	case posterior.Normal, posterior.Lognormal:
		l.cdf, l.log, l.spread = nil, model == posterior.Lognormal{}, theta[1]
	case posterior.Poisson:
		l.spread = math.Sqrt(theta[0])
	case posterior.NegativeBinomial:
		l.spread = math.Sqrt(theta[0]) * math.Sqrt(1+theta[0]/theta[1])
	case posterior.Bernoulli:
		l.spread = math.Sqrt(theta[0] * (1 - theta[0]))
	case posterior.Gamma:
		l.centre, l.spread = theta[0]/theta[1], math.Sqrt(theta[0])/theta[1]
	default: // These are the quantiles that are one standard deviation from the centre of a normal.
		l.centre, l.spread = l.quantile(0.5), (l.quantile(0.841)-l.quantile(0.159))/2
	}
	l.spread *= widen
	return l
}

// linked returns the parameters of a regression's row, given its linear predictor and the last parameter.
func linked(model posterior.Model, eta, shape float64) []float64 {
	mean := math.Exp(min(max(eta, -300), 300))
	switch model.(type) {
	case posterior.Poisson, posterior.NegativeBinomial:
		return []float64{mean, shape}
	case posterior.Bernoulli:
		return []float64{mean / (1 + mean)}
	case posterior.Gamma:
		return []float64{shape, shape / mean}
	}
	return []float64{eta, shape}
}

// quantile bisects the logarithm, for a model of positive values.
func (l *law) quantile(p float64) float64 {
	low, high := -700.0, 700.0
	for range 48 {
		if mid := (low + high) / 2; l.cdf.CDF(math.Exp(mid), l.theta) < p {
			low = mid
		} else {
			high = mid
		}
	}
	return math.Exp(high)
}

// leastTail is the least tail probability that 1 − CDF still tells.
const leastTail = 1e-12

func (l *law) set(r *detect.Row, x float64) {
	scoreAsNormal(r, x, l.centre, l.spread, l.log)
	if l.cdf != nil && l.spread != 0 && !math.IsInf(x, 0) {
		l.score(r, x)
	}
}

func (l *law) score(r *detect.Row, x float64) {
	// Each tail includes x itself, which matters for counts.
	below := l.cdf.CDF(x, l.theta)
	above, centre, support := 1-below, l.centre, l.model.Support()
	discrete := support == posterior.Counts || support == posterior.Binary
	if discrete {
		above, centre = above+math.Exp(l.model.LogProb(x, l.theta)), math.Round(centre)
	}
	switch tail := min(below, above); {
	case tail >= 0.5:
		r.Score = 0
	case tail > leastTail:
		r.Score = mathext.NormalQuantile(tail) / l.widen
	case x > 0 || discrete: // This far out, a tail falls as its density does.
		r.Score = farScore(l.model.LogProb(centre, l.theta)-l.model.LogProb(x, l.theta)) / l.widen
	}
}

// farScore is the score, in a tail below leastTail, of a value whose log density is lower than the centre's by drop.
func farScore(drop float64) float64 {
	least := -mathext.NormalQuantile(leastTail)
	if score := math.Sqrt(2 * drop); score > least {
		return score
	}
	return least
}

// jointPredictor gives each column its margin, and the row its Mahalanobis distance.
func (f *Forecast) jointPredictor(m *Model, rows window.Rows) Predictor {
	params, widen := f.values, f.widening(m)
	d := m.Columns
	covariance := mat.NewSymDense(d, nil)
	if next := params[d:]; len(next) == 0 {
		covariance.CopySym(m.KnownCovariance)
	} else {
		for a := range d {
			for b := a; b < d; b++ {
				covariance.SetSym(a, b, next[0])
				next = next[1:]
			}
		}
	}
	var chol mat.Cholesky
	var root mat.TriDense
	if chol.Factorize(covariance) {
		chol.LTo(&root)
	}
	white := make([]float64, d)
	return rowByRow(m, func(dst []detect.Row, row int) {
		var square float64
		for c, x := range rows.Row(row)[:d] {
			scoreAsNormal(&dst[c], x, params[c], widen*math.Sqrt(max(covariance.At(c, c), 0)), false)
			if root.IsEmpty() {
				continue
			}
			rest := (x - params[c]) / widen
			for k := range c {
				rest -= root.At(c, k) * white[k]
			}
			white[c] = rest / root.At(c, c)
			square += white[c] * white[c]
		}
		if len(dst) > d {
			scoreDistance(&dst[d], square, d)
		}
	})
}

// Traits say what kind of distribution a model has.
type Traits struct{ Normal, OnLogs bool }

// TraitsOf returns the traits of a model.
func TraitsOf(m posterior.Model) Traits {
	onLogs := m == posterior.Lognormal{}
	return Traits{Normal: onLogs || m == posterior.Normal{}, OnLogs: onLogs}
}

func isRegression(p *posterior.Posterior) bool { return p.Params[0].Name == "intercept" }
