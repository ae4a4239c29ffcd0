package posterior

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// FitMVNormal is Fit for a multivariate normal distribution of the given columns. The parameters are
// "mu[A]" for each column A and then, if covariance is nil, "cov[A,B]" for each B from A on.
//
// In many dimensions a given alpha sets most of the rows' weight aside, and an estimated covariance then
// collapses. Where it would, a lower alpha is used, as Posterior.Alpha and Reason say.
func FitMVNormal(ctx context.Context, cols []Column, covariance mat.Symmetric, o Options) (*Posterior, error) {
	if err := errors.Join(o.check(), ctx.Err()); err != nil {
		return nil, err
	}
	m := &mvnormal{columns: cols, o: &o}
	if err := m.check(covariance); err != nil {
		return nil, err
	}
	if p := m.standardise(); p != nil {
		return p, nil
	}
	asked := o.Alpha
	if m.known == nil {
		o.Alpha = safeAlpha(asked, len(cols), m.n)
	}
	p, err := m.fit(ctx)
	for try := 0; err == nil && p.Status == NotConverged && m.known == nil && o.Solver != Paper && o.Alpha > 0 && try < 2; try++ {
		o.Alpha /= 2
		p, err = m.fit(ctx)
	}
	if err == nil && o.Alpha != asked {
		p.note("alpha is lowered to %g, as %d rows are too few for %g in %d dimensions", o.Alpha, m.n, asked, len(cols))
	}
	return p, err
}

// safeAlpha lowers alpha until the weights f^α of clean rows leave 5·α·d² rows in effect. In simulations
// of 3 to 20 dimensions, draws collapsed below 3.3·α·d² and not above 5.5.
func safeAlpha(alpha float64, d, n int) float64 {
	for alpha > 0.05 && d > 2 {
		inEffect := float64(n) * math.Pow((1+2*alpha)/((1+alpha)*(1+alpha)), float64(d)/2)
		if inEffect > 5*alpha*float64(d*d) {
			break
		}
		alpha = math.Floor(80*alpha) / 100
	}
	return alpha
}

// An mvnormal is the rows of one call to FitMVNormal.
type mvnormal struct {
	columns []Column
	n       int
	// known is the root of the covariance, if that is given.
	known *mat.TriDense
	// x holds the columns, standardised by units.
	x     [][]float64
	units []units
	o     *Options
}

func (m *mvnormal) check(covariance mat.Symmetric) error {
	if len(m.columns) == 0 {
		return errors.New("posterior: there are no columns")
	}
	m.n = len(m.columns[0].Values)
	if err := checkColumns(m.columns, m.n, nil); err != nil {
		return err
	}
	if dense, ok := covariance.(*mat.SymDense); covariance == nil || ok && dense == nil {
		return nil
	}
	var chol mat.Cholesky
	if covariance.SymmetricDim() != len(m.columns) || !chol.Factorize(covariance) {
		return fmt.Errorf("posterior: the covariance is not a positive definite matrix of %d rows", len(m.columns))
	}
	m.known = &mat.TriDense{}
	chol.LTo(m.known)
	return nil
}

func (m *mvnormal) names() []string {
	var names []string
	for _, c := range m.columns {
		names = append(names, "mu["+c.Name+"]")
	}
	for j, a := range m.columns {
		for _, b := range m.columns[j:] {
			if m.known == nil {
				names = append(names, "cov["+a.Name+","+b.Name+"]")
			}
		}
	}
	return names
}

// standardise sets x, or returns the result if the columns allow no fit.
func (m *mvnormal) standardise() *Posterior {
	d := len(m.columns)
	point, flat := newPosterior(Constant, m.n, m.o), ""
	for _, c := range m.columns {
		sorted := robust.Sorted(c.Values)
		if p := insufficient(sorted, len(m.names()), m.o); p != nil {
			return p
		}
		values, t := c.Values, findTies(sorted)
		switch {
		case t.top.count == m.n || t.pointMass() && m.o.Alpha > 0 && m.known == nil:
			flat = c.Name
			point.Params = append(point.Params, exactly("mu["+c.Name+"]", t.top.value))
			point.OutlierFraction = max(point.OutlierFraction, 1-t.share())
		case t.heavy() && m.o.Alpha > 0 && m.known == nil:
			values = untieInOrder(values, sorted, Reals, max(3, m.n/10), uint64(len(m.x)))
		}
		u := newUnits(&normalSpec, sorted)
		u.least, u.most = -1e50, 1e50
		m.units, m.x = append(m.units, u), append(m.x, u.standardiseAll(make([]float64, m.n), values))
	}
	switch {
	case len(point.Params) == d:
		point.note("every column is constant")
		return point
	case flat != "" && m.known == nil:
		p := newPosterior(Insufficient, m.n, m.o)
		p.note("column %s is constant, so the covariance cannot be estimated; leave it out", flat)
		return p
	}
	return nil
}

func (m *mvnormal) fit(ctx context.Context) (*Posterior, error) {
	frame, flat := m.frame()
	if frame == nil {
		p := newPosterior(Insufficient, m.n, m.o)
		p.note("column %s is collinear with the others, so the covariance cannot be estimated; leave it out", m.columns[flat].Name)
		return p, nil
	}
	d := len(m.columns)
	loss := &mvnormalLoss{x: frame.Whiten(m.x), alpha: m.o.Alpha, known: m.known != nil, constant: mvnormalConstant(d, m.o)}
	p := m.problem(loss, frame)
	search := findCentre(ctx, p, m.o)
	post, err := conclude(ctx, p, search, m.o)
	if err != nil {
		return nil, err
	}
	if search.failure == "" {
		post.Misfit, post.Advice = m.diagnose(loss, search.best.z, post)
	}
	post.predict(nil, m.margins(), nil, m.o)
	return post, nil
}

// frame returns the start, in which the solver's columns are whitened.
func (m *mvnormal) frame() (frame *robust.Scatter, flat int) {
	share := 0.5
	if m.o.Alpha == 0 {
		share = 1
	}
	if m.known == nil {
		return robust.NewScatter(m.x, share)
	}
	d := len(m.x)
	frame = &robust.Scatter{Mean: make([]float64, d), Root: mat.NewTriDense(d, mat.Lower, nil)}
	if core, _ := robust.NewScatter(m.x, share); core != nil {
		frame.Mean = core.Mean
	}
	for j := range d {
		for k := range j + 1 {
			frame.Root.SetTri(j, k, m.known.At(j, k)/m.units[j].scale)
		}
	}
	return frame, 0
}

func (m *mvnormal) problem(loss *mvnormalLoss, frame *robust.Scatter) *problem {
	d := len(m.columns)
	p := &problem{
		objective: loss, counts: ones(m.n), n: m.n, names: m.names(),
		wideStart: func() []float64 { return nil },
		inOrder: func(z []float64, begin, end int) [][]float64 {
			return loss.on(stretch(loss.x, begin, end)).rows(z).gradients()
		},
	}
	p.starts = [][]float64{make([]float64, p.dim())}
	// A row in the data's units is origin + root·(its whitened form).
	c := &mvnormalCoordinates{origin: make([]float64, d), root: mat.NewTriDense(d, mat.Lower, nil), known: loss.known}
	for j, u := range m.units {
		c.origin[j] = u.shift + u.scale*frame.Mean[j]
		for k := range j + 1 {
			c.root.SetTri(j, k, u.scale*frame.Root.At(j, k))
		}
		p.logScale += math.Log(c.root.At(j, j))
	}
	p.natural, p.working = c.natural, c.working
	p.outliers = func(z []float64) float64 {
		_, bulk := squaredRadii(loss, z)
		return float64(m.n-bulk) / float64(m.n)
	}
	return p
}

// squaredRadii returns the rows' squared distances from the mean, sorted, and how many are within the bulk.
func squaredRadii(loss *mvnormalLoss, z []float64) (squares []float64, bulk int) {
	loss.whiten(z)
	squares = robust.Sorted(robust.SquaredNorms(loss.white))
	return squares, firstAbove(squares, chiSquared(len(loss.x)).Quantile(1-2*outlierTail))
}

func chiSquared(d int) distuv.ChiSquared { return distuv.ChiSquared{K: float64(d)} }

func (m *mvnormal) diagnose(loss *mvnormalLoss, z []float64, p *Posterior) (misfit float64, advice string) {
	squares, bulk := squaredRadii(loss, z)
	want, scale := chiSquared(len(m.x)), 1.0
	// In many dimensions the distances vary so little that the estimate's slight bias would look like a misfit.
	if m.known == nil && squares[bulk/2] > 0 {
		scale = want.Quantile(0.5) / squares[bulk/2]
	}
	e := evidence{end: bulk, below: func(rank int) float64 { return want.CDF(scale * squares[rank]) }}
	if misfit = e.misfit(); poorFit(misfit, p) || p.OutlierFraction >= manyOutliers {
		advice = "the rows are not jointly normal; fit each column alone to see which is skewed or has two modes"
		if m.known != nil {
			advice = "the rows do not spread as the given covariance says; leave it out to have it estimated"
		}
	}
	return misfit, advice
}

func (m *mvnormal) margins() []margin {
	var margins []margin
	d := len(m.columns)
	for j, c := range m.columns {
		var sd float64
		for k := 0; m.known != nil && k <= j; k++ {
			sd = math.Hypot(sd, m.known.At(j, k))
		}
		variance := d + j*d - j*(j-1)/2
		margins = append(margins, margin{column: c.Name, spec: &normalSpec, theta: func(dst, params, _ []float64) {
			if dst[0], dst[1] = params[j], sd; len(params) > d {
				dst[1] = math.Sqrt(params[variance])
			}
		}})
	}
	return margins
}
