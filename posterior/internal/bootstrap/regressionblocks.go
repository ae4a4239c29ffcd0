package bootstrap

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// regressionTables give a regression's gradient for a block of draws, whatever its model.
//
// A row's loss depends on the coefficients only through the row's linear predictor, which draws move by little. So the
// loss's derivatives are replaced by polynomials in u, the change of that predictor in its own posterior standard
// deviations, and in s, the like change of the shape if there is one. A gradient is then two matrix products with the
// polynomials between them, and needs no density.
type regressionTables struct {
	// toRows turns a point into each row's u, and then s. fromRows is its transpose.
	toRows, fromRows kernel.Matrix
	// Each row has a polynomial or, if there is a shape, a pair.
	polynomials []kernel.Polynomial
	pairs       [][2]kernel.Polynomial
	// watched are the rows of high leverage. A polynomial's argument is cut off, which matters little for any other.
	watched []int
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
	const highLeverage = 2.5 // times the usual standard deviation
	usual := robust.Quantile(slices.Clone(sds[:n]), 0.5)
	for i, sd := range sds {
		if i == n || sd > highLeverage*usual {
			t.watched = append(t.watched, i)
		}
	}
	if !t.fitPolynomials(l, p, c, sds) || !t.polynomialsHold(l, p, c, sds, whitened) {
		return nil
	}
	return func() blockGradient {
		u := kernel.NewBlocks(rows)
		return func(dst, points, weights []kernel.Block, total *kernel.Block) uint {
			return t.gradient(dst, points, weights, u, total)
		}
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

func (t *regressionTables) gradient(dst, points, weights, u []kernel.Block, total *kernel.Block) (outOfRange uint) {
	t.toRows.Multiply(u, points)
	outOfRange = lanesBeyond(kernel.MaxArgument, u, t.watched)
	n := len(weights)
	if t.pairs == nil {
		kernel.Polynomials(u, t.polynomials, weights)
	} else {
		kernel.PolynomialPairs(u[:n], &u[n], t.pairs, weights)
	}
	t.fromRows.Multiply(dst, u)
	for j := range dst {
		for lane, sum := range total {
			dst[j][lane] /= sum
		}
	}
	return outOfRange
}
