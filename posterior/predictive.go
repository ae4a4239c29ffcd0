package posterior

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// A margin is the distribution of one column of a new row.
type margin struct {
	// column is empty unless the model has several.
	column string
	spec   *spec
	// covariates is how many theta takes.
	covariates int
	// theta stores the parameters of spec's model, given the posterior's parameters and a row's covariates.
	theta func(dst, params, covariates []float64)
}

// Predictive is the distribution of a new value from the bulk: the model averaged over the draws.
type Predictive struct {
	spec   *spec
	thetas [][]float64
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
	if p.Status != OK {
		return nil, fmt.Errorf("posterior: a fit whose status is %s predicts nothing", p.Status)
	}
	for _, m := range p.margins {
		if m.column != column {
			continue
		}
		if len(covariates) != m.covariates || !allFinite(covariates) {
			return nil, fmt.Errorf("posterior: the prediction needs %d finite covariates, not %v", m.covariates, covariates)
		}
		return &Predictive{m.spec, p.thetas(nil, m, covariates)}, nil
	}
	if column == "" {
		return nil, errors.New("posterior: the fit has several columns; use ColumnPredictive")
	}
	return nil, fmt.Errorf("posterior: the fit has no column %q", column)
}

// LogProb returns the logarithm of the density at x, or of the probability for a discrete model.
func (d *Predictive) LogProb(x float64) float64 {
	if !finite(x) || d.spec.model.Support().Check(x) != nil {
		return math.Inf(-1)
	}
	each := make([]float64, len(d.thetas))
	for i, theta := range d.thetas {
		each[i] = d.spec.model.LogProb(x, theta)
	}
	return floats.LogSumExp(each) - math.Log(float64(len(each)))
}

// Prob returns the density at x, or the probability for a discrete model.
func (d *Predictive) Prob(x float64) float64 { return math.Exp(d.LogProb(x)) }

// CDF returns the probability of a value at or below x.
func (d *Predictive) CDF(x float64) float64 {
	var sum float64
	for _, theta := range d.thetas {
		sum += d.spec.cdf(x, theta)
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
	mixture := distribution{d.spec.model.Support(), d.CDF, d.LogProb}
	return mixture.quantile(p, d.spec.inverse(p, d.thetas[0]), 1e-5)
}
