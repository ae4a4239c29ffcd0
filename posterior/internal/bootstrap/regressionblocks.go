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
// polynomials between them, and needs no density.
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
	return func() blockGradient {
		u := kernel.NewBlocks(rows)
		return func(dst, points, weights []kernel.Block, total *kernel.Block) {
			t.gradient(dst, points, weights, u, total)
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

func (t *regressionTables) gradient(dst, points, weights, u []kernel.Block, total *kernel.Block) {
	t.toRows.Multiply(u, points)
	if n := len(weights); t.pairs == nil {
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
}

// A polynomialFit turns a function's values at some nodes (u, s) into a kernel.Polynomial, by least squares.
type polynomialFit struct {
	nodes  []vec2
	solver mat.Dense
}

// newPolynomialFit takes the power of u and of s in each term.
func newPolynomialFit(nodes []vec2, powers [len(kernel.Polynomial{})]vec2) *polynomialFit {
	f := &polynomialFit{nodes: nodes}
	design := mat.NewDense(len(nodes), len(powers), nil)
	for i, node := range nodes {
		for k, power := range powers {
			design.Set(i, k, math.Pow(node[0], power[0])*math.Pow(node[1], power[1]))
		}
	}
	if err := f.solver.Solve(design, mat.NewDiagDense(len(nodes), numeric.Ones(len(nodes)))); err != nil {
		panic("posterior: the nodes do not determine a polynomial")
	}
	return f
}

// The nodes are about those of Gauss-Hermite quadrature, where interpolation errs least for a normal argument.
var (
	singleFit = newPolynomialFit(
		[]vec2{{-4.14, 0}, {-2.8, 0}, {-1.64, 0}, {-0.54, 0}, {0.54, 0}, {1.64, 0}, {2.8, 0}, {4.14, 0}},
		[...]vec2{{0, 0}, {1, 0}, {2, 0}, {3, 0}, {4, 0}, {5, 0}, {6, 0}, {7, 0}})

	// Nodes of one shape stand together, as a new shape can be dear to evaluate.
	pairNodes = []vec2{
		{-3.32, 0}, {-1.89, 0}, {-0.62, 0}, {0.62, 0}, {1.89, 0}, {3.32, 0},
		{-1.3, -1.7}, {0, -1.7}, {1.3, -1.7}, {-1.3, 1.7}, {0, 1.7}, {1.3, 1.7},
	}
	pairFits = [2]*polynomialFit{
		newPolynomialFit(pairNodes, [...]vec2{{0, 0}, {1, 0}, {2, 0}, {3, 0}, {4, 0}, {5, 0}, {0, 1}, {1, 1}}),
		newPolynomialFit(pairNodes, [...]vec2{{0, 0}, {1, 0}, {2, 0}, {3, 0}, {0, 1}, {1, 1}, {2, 1}, {0, 2}}),
	}
)

// fit passes each row's polynomial to set. values has a row for each node, and each polynomial is multiplied by its scale.
func (f *polynomialFit) fit(space *numeric.Workspace, values, scales []float64, polynomial func(row int) *kernel.Polynomial) {
	coefficients := space.Floats(len(scales))
	for k := range len(kernel.Polynomial{}) {
		clear(coefficients)
		kernel.Combine(coefficients, 1, f.solver.RawRowView(k), values)
		for i, v := range coefficients {
			polynomial(i)[k] = kernel.Single(v * scales[i])
		}
	}
}

// fitPolynomials reports whether the loss exists at every node.
func (t *regressionTables) fitPolynomials(l *loss.Regression, p *Problem, c *Centre, sds []float64) bool {
	n := len(p.Counts)
	hasShape, nodes := len(sds) > n, singleFit.nodes
	if hasShape {
		nodes = pairNodes
	}
	dEta, dShape, z := p.Space.Floats(len(nodes)*n), p.Space.Floats(len(nodes)*n), slices.Clone(c.Z)
	for k, node := range nodes {
		if hasShape {
			z[len(z)-1] = c.Z[len(z)-1] + node[1]*sds[n]
		}
		if !l.MovedGradients(dEta[k*n:][:n], dShape[k*n:][:n], z, node[0], sds) {
			return false
		}
	}
	// The polynomials are derivatives in u and in s, of a loss that is scaled to have a curvature of 1 along the axes.
	scales := floats.ScaleTo(p.Space.Floats(n), 1/(c.SD*c.SD), sds[:n])
	if !hasShape {
		t.polynomials = make([]kernel.Polynomial, n)
		singleFit.fit(p.Space, dEta, scales, func(row int) *kernel.Polynomial { return &t.polynomials[row] })
		return true
	}
	t.pairs = make([][2]kernel.Polynomial, n)
	pairFits[0].fit(p.Space, dEta, scales, func(row int) *kernel.Polynomial { return &t.pairs[row][0] })
	numeric.Fill(scales, sds[n]/(c.SD*c.SD))
	pairFits[1].fit(p.Space, dShape, scales, func(row int) *kernel.Polynomial { return &t.pairs[row][1] })
	return true
}
