package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// A Level is the one number that says where a signal stands, in the data's units, with its 95% interval.
type Level struct {
	Estimate, Lower, Upper float64
	// Median says that it is the median of a skewed model. Otherwise it is the model's mean.
	Median bool
}

// Level returns the level of a column, counted from 0, for a fit whose Status is OK or Constant. After FitRegression it
// needs a value for each covariate that the fit was given. ok is false if there is no such level.
func (p *Posterior) Level(column int, covariates ...float64) (level Level, ok bool) {
	if column < 0 || column >= len(p.margins) {
		return Level{}, false
	}
	m := &p.margins[column]
	switch {
	case m.point != nil:
		return Level{Estimate: *m.point, Lower: *m.point, Upper: *m.point, Median: !m.spec.firstIsMean}, true
	case len(covariates) != m.covariates:
		return Level{}, false
	case m.regression:
		level = p.linearPredictor(m, covariates).mapped(m.spec.fitted().link.Mean)
	case m.spec.fitted().firstIsMean:
		mean := p.Params[column]
		level = Level{Estimate: mean.Estimate, Lower: mean.Lower, Upper: mean.Upper}
	default:
		return p.median(m), true
	}
	if m.spec.onLogs != nil {
		level = level.mapped(math.Exp)
		level.Median = true
	}
	return level, true
}

func (l Level) mapped(f func(float64) float64) Level {
	finite := func(x float64) float64 { return numeric.Representable(f(x)) }
	return Level{Estimate: finite(l.Estimate), Lower: finite(l.Lower), Upper: finite(l.Upper)}
}

// linearPredictor returns the intercept plus each coefficient times its covariate, with an interval from the
// coefficients' covariance.
func (p *Posterior) linearPredictor(m *margin, covariates []float64) Level {
	x := []float64{1}
	for _, index := range m.kept {
		x = append(x, covariates[index])
	}
	var eta, variance float64
	for i := range x {
		eta += x[i] * p.Params[i].Estimate
		for j := 0; j < len(x) && p.Covariance != nil; j++ {
			variance += x[i] * p.Covariance.At(i, j) * x[j]
		}
	}
	const z95 = 1.96
	halfWidth := z95 * math.Sqrt(variance)
	if math.IsNaN(halfWidth) || math.IsInf(eta, 0) {
		halfWidth = 0
	}
	return Level{Estimate: eta, Lower: eta - halfWidth, Upper: eta + halfWidth}
}

// median takes the median from Quantiles or, if it was not asked for, works it out from some of the draws.
func (p *Posterior) median(m *margin) Level {
	level := Level{Median: true}
	if i := slices.IndexFunc(p.Quantiles, func(q Quantile) bool { return q.P == 0.5 }); i >= 0 {
		level.Estimate, level.Lower, level.Upper = p.Quantiles[i].Estimate, p.Quantiles[i].Lower, p.Quantiles[i].Upper
		return level
	}
	if m.mixture != nil {
		level.Estimate, level.Lower, level.Upper = m.mixture.Quantile(0.5)
		return level
	}
	const maxDraws = 120
	count, dim := p.Draws.Dims()
	some := p.Draws.Slice(0, min(count, maxDraws), 0, dim).(*mat.Dense)
	draws := univariate.NewQuantileDraws(nil, m.spec.numerics, m.paramsAt(p.estimates(), nil), m.drawnParams(nil, some, nil))
	level.Estimate, level.Lower, level.Upper = draws.Quantile(0.5)
	return level
}
