package posterior

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/mixture"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// Predictive is the distribution of a new value from the bulk: the model averaged over the draws.
type Predictive struct {
	model   *univariate.Model
	thetas  [][]float64
	mixture *mixture.Draws
}

// Predictive returns the predictive distribution of a fit whose Status is OK. After FitRegression it needs a
// value for each covariate that the fit was given.
func (p *Posterior) Predictive(covariates ...float64) (*Predictive, error) {
	return p.predictive("", covariates)
}

// ColumnPredictive returns the predictive distribution of one column of a FitMVNormal.
func (p *Posterior) ColumnPredictive(column string) (*Predictive, error) {
	return p.predictive(column, nil)
}

func (p *Posterior) predictive(column string, covariates []float64) (*Predictive, error) {
	index := slices.IndexFunc(p.margins, func(m margin) bool { return m.column == column })
	switch {
	case index >= 0 || p.Status != OK:
	case column == "":
		return nil, errors.New("posterior: the fit has several columns; use ColumnPredictive")
	default:
		return nil, fmt.Errorf("posterior: the fit has no column %q", column)
	}
	m, err := p.predictingMargin(index, covariates)
	if err != nil {
		return nil, err
	}
	return &Predictive{m.spec.numerics, m.drawnParams(nil, p.Draws, covariates), m.mixture}, nil
}

// LogProb returns the logarithm of the density at x, or of the probability for a discrete model.
func (d *Predictive) LogProb(x float64) float64 {
	if !numeric.Finite(x) || !d.model.Support.Contains(x) {
		return math.Inf(-1)
	}
	each := make([]float64, len(d.thetas))
	for i, theta := range d.thetas {
		each[i] = d.model.LogProb(x, theta)
	}
	return floats.LogSumExp(each) - math.Log(float64(len(each)))
}

// Prob returns the density at x, or the probability for a discrete model.
func (d *Predictive) Prob(x float64) float64 { return math.Exp(d.LogProb(x)) }

// CDF returns the probability of a value at or below x.
func (d *Predictive) CDF(x float64) float64 {
	var sum float64
	for _, theta := range d.thetas {
		sum += d.model.CDF(x, theta)
	}
	return sum / float64(len(d.thetas))
}

// Survival returns the probability of a value above x, to within about 1e-15.
func (d *Predictive) Survival(x float64) float64 { return 1 - d.CDF(x) }

// Quantile returns the least x with CDF(x) ≥ p. It is NaN unless p is strictly between 0 and 1.
func (d *Predictive) Quantile(p float64) float64 {
	if !(p > 0 && p < 1) {
		return math.NaN()
	}
	mixture := univariate.Search{Support: d.model.Support, CDF: d.CDF, LogProb: d.LogProb}
	return mixture.Quantile(p, d.model.Quantile(p, d.thetas[0]), univariate.Precise)
}

// QuantileAbove returns the posterior probability that the model's p-quantile is above x.
func (d *Predictive) QuantileAbove(p, x float64) float64 {
	if d.mixture != nil {
		return d.mixture.QuantileAbove(p, x, false)
	}
	above := 0
	for _, theta := range d.thetas {
		if d.model.CDF(x, theta) < p {
			above++
		}
	}
	return float64(above) / float64(len(d.thetas))
}

// QuantileBelow returns the posterior probability that the model's p-quantile is below x.
func (d *Predictive) QuantileBelow(p, x float64) float64 {
	if d.mixture != nil {
		return 1 - d.mixture.QuantileAbove(p, x, true)
	}
	if d.model.Support.Discrete() {
		x = math.Ceil(x) - 1
	}
	return 1 - d.QuantileAbove(p, x)
}
