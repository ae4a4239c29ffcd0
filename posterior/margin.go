package posterior

import (
	"fmt"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/mixture"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// A margin says how the distribution of one column follows from a posterior's parameters. It holds no rows, as it
// outlives the fit.
type margin struct {
	// column is empty unless the model has several.
	column string
	spec   *spec
	// params stores the parameters of spec's model, given the posterior's parameters and a row's covariates.
	params func(theta, posterior, covariates []float64)
	// point is the column's value if it is constant. params is then nil.
	point *float64
	// mixture is set for a mixture, whose quantiles do not follow from the draws of the parameters.
	mixture *mixture.Draws

	// regression says that the posterior's parameters are coefficients. covariates is how many the fit was given,
	// and kept holds the indexes of those that have a coefficient.
	regression bool
	covariates int
	kept       []int
}

// sameParams is the params of a margin that is the whole model.
func sameParams(theta, posterior, _ []float64) { copy(theta, posterior) }

// predictingMargin returns a column's margin, or says why it predicts nothing for the covariates.
func (p *Posterior) predictingMargin(column int, covariates []float64) (*margin, error) {
	switch {
	case p.Status != OK:
		return nil, fmt.Errorf("posterior: a fit whose status is %s predicts nothing", p.Status)
	case column < 0 || column >= len(p.margins):
		return nil, fmt.Errorf("posterior: the fit has no column %d", column)
	}
	m := &p.margins[column]
	if len(covariates) != m.covariates || !numeric.AllFinite(covariates) {
		return nil, fmt.Errorf("posterior: the prediction needs %d finite covariates, not %v", m.covariates, covariates)
	}
	return m, nil
}

// paramsAt returns the parameters of the margin's model for one vector of the posterior's.
func (m *margin) paramsAt(posterior, covariates []float64) []float64 {
	theta := make([]float64, len(m.spec.numerics.Params))
	m.params(theta, posterior, covariates)
	return theta
}

// drawnParams returns the parameters of the margin's model for each draw.
func (m *margin) drawnParams(space *numeric.Workspace, draws *mat.Dense, covariates []float64) [][]float64 {
	count, _ := draws.Dims()
	thetas := space.Columns(count, len(m.spec.numerics.Params))
	for i, theta := range thetas {
		m.params(theta, draws.RawRowView(i), covariates)
	}
	return thetas
}

// setMargins keeps the margins of a fit that succeeded, and sets its quantiles for a row with the given covariates.
func (p *Posterior) setMargins(space *numeric.Workspace, margins []margin, covariates []float64, o *Options) {
	if p.Status != OK {
		return
	}
	p.margins = margins
	if len(o.Quantiles) == 0 {
		return
	}
	for _, m := range margins {
		estimate, thetas := m.paramsAt(p.estimates(), covariates), m.drawnParams(space, p.Draws, covariates)
		draws := univariate.NewQuantileDraws(space, m.spec.numerics, estimate, thetas)
		for _, probability := range o.Quantiles {
			q := Quantile{Name: quantileName(probability, m.column), P: probability}
			q.Estimate, q.Lower, q.Upper = draws.Quantile(probability)
			p.Quantiles = append(p.Quantiles, q)
		}
	}
}

func quantileName(p float64, column string) string {
	name := "p" + strconv.FormatFloat(100*p, 'g', 10, 64)
	if column != "" {
		name += "[" + column + "]"
	}
	return name
}
