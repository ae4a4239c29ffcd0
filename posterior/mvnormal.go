package posterior

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// MVNormalName is the name of the model that FitMVNormal fits. It is not a [Model], so Lookup does not know it.
const MVNormalName = "mvnormal"

// FitMVNormal is Fit for a multivariate normal distribution of the given columns. The parameters are
// "mu[A]" for each column A and then, if covariance is nil, "cov[A,B]" for each B from A on.
//
// In many dimensions a given alpha sets most of the rows' weight aside, and an estimated covariance then
// collapses. Where it would, a lower alpha is used, as Posterior.Alpha and Reason say.
//
// An estimated covariance would also collapse onto tied values, so those are first spread around their value. Reason
// names each column in which one value has over half the rows. A column whose rows are all equal allows no covariance.
func FitMVNormal(ctx context.Context, cols []Column, covariance mat.Symmetric, o Options) (*Posterior, error) {
	if err := errors.Join(o.check(), ctx.Err()); err != nil {
		return nil, err
	}
	m, err := newMVNormalFit(cols, covariance, &o)
	if err != nil {
		return nil, err
	}
	m.space = numeric.NewWorkspace()
	defer m.space.Release()
	if p := m.standardise(); p != nil {
		return p, nil
	}
	if m.covarianceKnown() {
		return m.fit(ctx)
	}
	return m.fitLoweringAlpha(ctx)
}

// MVNormalParams returns the names of the parameters that FitMVNormal gives for columns of these names.
func MVNormalParams(columns []string, covarianceKnown bool) []string {
	var names []string
	for _, column := range columns {
		names = append(names, "mu["+column+"]")
	}
	if covarianceKnown {
		return names
	}
	for j, a := range columns {
		for _, b := range columns[j:] {
			names = append(names, "cov["+a+","+b+"]")
		}
	}
	return names
}

// An mvnormalFit is one call to FitMVNormal.
type mvnormalFit struct {
	columns    []Column
	n          int
	paramNames []string
	// knownRoot is the lower Cholesky factor of the covariance, if that is given.
	knownRoot *mat.TriDense
	// x holds the columns, standardised by units.
	x     [][]float64
	units []sample.Units
	// tieNotes has a note for each column whose spread is largely made up.
	tieNotes []string
	o        *Options
	space    *numeric.Workspace
}

func newMVNormalFit(columns []Column, covariance mat.Symmetric, o *Options) (*mvnormalFit, error) {
	if len(columns) == 0 {
		return nil, errors.New("posterior: there are no columns")
	}
	m := &mvnormalFit{columns: columns, n: len(columns[0].Values), o: o}
	if err := checkColumns(columns, m.n, nil); err != nil {
		return nil, err
	}
	if isGiven(covariance) {
		var cholesky mat.Cholesky
		if covariance.SymmetricDim() != len(columns) || !cholesky.Factorize(covariance) {
			return nil, fmt.Errorf("posterior: the covariance is not a positive definite matrix of %d rows", len(columns))
		}
		m.knownRoot = &mat.TriDense{}
		cholesky.LTo(m.knownRoot)
	}
	var names []string
	for _, c := range columns {
		names = append(names, c.Name)
	}
	m.paramNames = MVNormalParams(names, m.covarianceKnown())
	return m, nil
}

// isGiven takes a nil *mat.SymDense for nil too.
func isGiven(covariance mat.Symmetric) bool {
	dense, isDense := covariance.(*mat.SymDense)
	isNilDense := isDense && dense == nil
	return covariance != nil && !isNilDense
}

func (m *mvnormalFit) covarianceKnown() bool { return m.knownRoot != nil }

// standardise sets x, or returns the result if the columns allow no fit.
func (m *mvnormalFit) standardise() *Posterior {
	// Ties are a danger only to a spread that is estimated, and that can set rows aside.
	tiesMatter := m.o.Alpha > 0 && !m.covarianceKnown()
	allConstant, allEqualColumn := newPosterior(Constant, m.n, m.o), ""
	for j, c := range m.columns {
		sorted := m.o.sorted(m.space, c.Values)
		if p := insufficient(sorted, len(m.paramNames), m.o); p != nil {
			return p
		}
		values, ties := c.Values, sample.FindTies(sorted)
		if ties.AllEqual() || tiesMatter && isStuck(sorted, ties) {
			allConstant.addConstantColumn(m.paramNames[j], c, sorted, ties)
		}
		switch {
		case ties.AllEqual():
			allEqualColumn = c.Name
		case tiesMatter && ties.Heavy():
			values = m.untie(j, sorted, ties)
			if ties.PointMass() { // The tied values have no spread to take as the unit.
				sorted = robust.Sorted(values)
			}
		}
		units := sample.Centred(sorted, false)
		units.Least, units.Most = -1e50, 1e50 // Whitening may scale them up, and their squares must stay finite.
		m.units = append(m.units, units)
		m.x = append(m.x, units.StandardiseAll(m.space.Floats(m.n), values))
	}
	switch {
	case len(allConstant.Params) == len(m.columns):
		allConstant.note("every column is constant")
		return allConstant
	case allEqualColumn != "" && !m.covarianceKnown():
		return m.noCovariance(allEqualColumn, "constant")
	}
	return nil
}

// addConstantColumn adds a column to a Constant result, whose outliers are those of the column that has most.
func (p *Posterior) addConstantColumn(param string, c Column, sorted []float64, ties sample.Ties) {
	top := ties.Top
	p.Params = append(p.Params, exactly(param, top.Value))
	p.margins = append(p.margins, margin{column: c.Name, spec: normalSpec, point: &top.Value})
	if share := 1 - ties.Share(); share > p.OutlierFraction {
		p.OutlierFraction = share
		p.Outliers = rowsOutsideRanks(c.Values, sorted, top.First, top.First+top.Count)
	}
}

func (m *mvnormalFit) noCovariance(column, why string) *Posterior {
	p := newPosterior(Insufficient, m.n, m.o)
	p.note("column %s is %s, so the covariance cannot be estimated; leave it out", column, why)
	return p
}

// fitLoweringAlpha begins with an alpha that should be safe, and halves it if the fit fails all the same.
func (m *mvnormalFit) fitLoweringAlpha(ctx context.Context) (*Posterior, error) {
	const maxHalvings = 2
	o, asked := m.o, m.o.Alpha
	o.Alpha = safeAlpha(asked, len(m.columns), m.n)
	for halvings := 0; ; halvings++ {
		p, err := m.fit(ctx)
		if err != nil {
			return nil, err
		}
		canHalve := halvings < maxHalvings && o.Alpha > 0 && o.Solver != Paper
		if p.Status == NotConverged && canHalve {
			o.Alpha /= 2
			continue
		}
		if o.Alpha != asked {
			p.note("alpha is lowered to %g, as %d rows are too few for %g in %d dimensions", o.Alpha, m.n, asked, len(m.columns))
		}
		return p, nil
	}
}

// safeAlpha lowers alpha until the weights f^α of clean rows leave an effective 5·α·d² rows. In simulations
// of 3 to 20 dimensions, draws collapsed below 3.3·α·d² and not above 5.5.
func safeAlpha(alpha float64, d, n int) float64 {
	for alpha > 0.05 && d > 2 {
		effectiveRows := float64(n) * math.Pow((1+2*alpha)/((1+alpha)*(1+alpha)), float64(d)/2)
		if effectiveRows > 5*alpha*float64(d*d) {
			break
		}
		alpha = math.Floor(80*alpha) / 100 // a fifth less, in whole hundredths
	}
	return alpha
}

func (m *mvnormalFit) fit(ctx context.Context) (*Posterior, error) {
	start, collinear := m.robustStart()
	if start == nil {
		return m.noCovariance(m.columns[collinear].Name, "collinear with the others"), nil
	}
	objective := loss.NewMVNormal(m.space, m.o.divergence(), start.Whiten(m.x), m.covarianceKnown(), standardNormalTerm(len(m.columns), m.o))
	problem := m.problem(objective, start)
	search := bootstrap.FindCentre(ctx, problem, m.o.Warm)
	p, err := draw(ctx, problem, search, m.o)
	if err != nil {
		return nil, err
	}
	if search.Failure == "" {
		m.judge(p, objective.SquaredDistances(search.Best.Z))
	}
	for _, note := range m.tieNotes {
		p.note("%s", note)
	}
	p.setMargins(m.space, m.margins(), nil, m.o)
	return p, nil
}

func (m *mvnormalFit) judge(p *Posterior, squaredDistances []float64) {
	ranked := diagnose.RankDistances(squaredDistances, len(m.columns), !m.covarianceKnown())
	p.Misfit = ranked.Misfit()
	switch {
	case !p.quality().NeedsAdvice():
	case m.covarianceKnown():
		p.Advice = "the rows do not spread as the given covariance says; leave it out to have it estimated"
	default:
		p.Advice = "the rows are not jointly normal; fit each column alone to see which is skewed or has two modes"
	}
}

func (m *mvnormalFit) margins() []margin {
	var margins []margin
	d, known := len(m.columns), m.covarianceKnown()
	for j, c := range m.columns {
		var knownSD float64
		for k := 0; known && k <= j; k++ {
			knownSD = math.Hypot(knownSD, m.knownRoot.At(j, k))
		}
		variance := d + j*d - j*(j-1)/2 // the index of cov[j,j]
		margins = append(margins, margin{column: c.Name, spec: normalSpec, params: func(theta, posterior, _ []float64) {
			theta[0], theta[1] = posterior[j], knownSD
			if !known {
				theta[1] = math.Sqrt(posterior[variance])
			}
		}})
	}
	return margins
}
