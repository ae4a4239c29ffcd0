package bootstrap

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// regressionTables give a regression's gradient for a block of draws, whatever its model.
//
// A row's loss depends on the coefficients only through the row's linear predictor, which draws move by little. So the
// loss's derivatives are replaced by polynomials in u, the change of that predictor in its own posterior standard
// deviations, and in s, the like change of the shape if there is one. A gradient is then two matrix products with the
// polynomials between them, and needs no density but for a few exactRows.
type regressionTables struct {
	// toRows turns a point into each row's u, and then s. fromRows is its transpose.
	toRows, fromRows kernel.Matrix
	// Each row has a polynomial or, if there is a shape, a pair.
	polynomials []kernel.Polynomial
	pairs       [][2]kernel.Polynomial
}

// regressionBlocks returns nil if the draws would come near the bound of the shape.
func regressionBlocks(l *loss.Regression, p *Problem, c *Centre) func() blockGradient {
	dim, n := len(c.Z), len(p.Counts)
	// The shape is treated as one more row, whose covariates are 0 but for its own.
	rows := n + dim - len(l.X)
	x := p.Space.Columns(dim, rows)
	for j, column := range l.X {
		copy(x[j], column)
	}
	if rows > n {
		x[dim-1][n] = 1
	}
	sds := predictorSDs(p.Space, x, c.Sandwich)
	nearBound := p.Bound.Active && !(c.Z[p.Bound.Index]-p.Bound.Min > kernel.MaxArgument*sds[rows-1])
	if !c.hasHessian || nearBound {
		return nil
	}
	t := &regressionTables{toRows: kernel.NewMatrix(rows, dim), fromRows: kernel.NewMatrix(dim, rows)}
	perSD := numeric.Mapped(sds, func(sd float64) float64 { return c.SD / sd })
	whitened := p.Space.Columns(dim, rows)
	c.Metric.Whiten(whitened, x)
	for j, column := range whitened {
		floats.Mul(column, perSD)
		t.toRows.SetColumn(j, column)
		t.fromRows.SetRow(j, 1, column)
	}
	if !t.fitPolynomials(l, p, c, sds) {
		return nil
	}
	misfits, ok := t.findMisfits(l, p, c, sds, whitened)
	// With a shape, each draw would need a model term of its own for such rows, which costs as much as its whole descent.
	if !ok || len(misfits) > 0 && t.pairs != nil {
		return nil
	}
	return func() blockGradient {
		b := &regressionBlock{regressionTables: t, u: kernel.NewBlocks(rows), sums: kernel.NewBlocks(dim), exact: newExactRows(l, c, sds, misfits)}
		return b.gradient
	}
}

// predictorSDs returns the posterior standard deviation of each row's linear predictor.
func predictorSDs(space *numeric.Workspace, x [][]float64, covariance mat.Symmetric) []float64 {
	sds, sum := space.Floats(len(x[0])), space.Floats(len(x[0]))
	for j, a := range x {
		clear(sum)
		for k, b := range x {
			kernel.AddScaled(sum, covariance.At(j, k), b)
		}
		kernel.Product(sum, 1, sum, a, 0)
		kernel.AddScaled(sds, 1, sum)
	}
	for i, variance := range sds {
		sds[i] = math.Sqrt(variance)
	}
	return sds
}

// A regressionBlock is one goroutine's scratch space.
type regressionBlock struct {
	*regressionTables
	u, sums []kernel.Block
	exact   *exactRows
}

func (b *regressionBlock) gradient(dst, points, weights []kernel.Block, total *kernel.Block) (outOfRange uint) {
	b.toRows.Multiply(b.u, points)
	b.exact.evaluate(b.u)
	var largest, shape kernel.Block
	if b.pairs == nil {
		largest = kernel.Polynomials(b.u, b.polynomials, weights)
	} else {
		n := len(weights)
		shape = b.u[n]
		largest = kernel.PolynomialPairs(b.u[:n], &b.u[n], b.pairs, weights)
	}
	for lane, u := range &largest {
		if s := shape[lane]; !(u < kernel.MaxArgument && s*s < kernel.MaxArgument*kernel.MaxArgument) {
			outOfRange |= 1 << lane
		}
	}
	b.exact.store(b.u, weights)
	b.fromRows.Multiply(b.sums, b.u)
	clear(dst)
	addQuotients(dst, b.sums, total)
	return outOfRange
}

// exactRows stand in for the polynomials of the few rows that those describe badly, as they do a row that draws move by
// much of its own spread.
type exactRows struct {
	centre *Centre
	rows   []int
	// sds are those of all the rows' linear predictors.
	sds []float64
	// loss has each of the rows once for each lane, and the rest has a number for each row of loss.
	loss                *loss.Regression
	moves, dEta, dShape []float64
}

func newExactRows(l *loss.Regression, c *Centre, sds []float64, rows []int) *exactRows {
	if len(rows) == 0 {
		return &exactRows{}
	}
	var repeated []int
	for _, row := range rows {
		repeated = append(repeated, slices.Repeat([]int{row}, kernel.Lanes)...)
	}
	columns := numeric.Columns(3, len(repeated))
	return &exactRows{centre: c, rows: rows, sds: sds, loss: l.ForkRows(repeated), moves: columns[0], dEta: columns[1], dShape: columns[2]}
}

// evaluate finds the rows' derivatives at their u, and then clears that, as it has no range to keep to.
func (e *exactRows) evaluate(u []kernel.Block) {
	for i, row := range e.rows {
		for lane, v := range &u[row] {
			e.moves[i*kernel.Lanes+lane] = numeric.Representable(float64(v) * e.sds[row])
		}
		u[row] = kernel.Block{}
	}
	if len(e.rows) > 0 {
		e.loss.MovedGradients(e.dEta, e.dShape, e.centre.Z, 1, e.moves) // It cannot fail, as the moves are finite.
	}
}

// store puts those derivatives where the polynomials have put theirs, scaled and weighted alike.
func (e *exactRows) store(dst, weights []kernel.Block) {
	for i, row := range e.rows {
		scale := e.sds[row] / (e.centre.SD * e.centre.SD)
		for lane, w := range &weights[row] {
			dst[row][lane] = w * kernel.Single(scale*e.dEta[i*kernel.Lanes+lane])
		}
	}
}
