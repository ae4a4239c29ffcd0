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

// fit stores each row's polynomial, times its scale, where polynomial says. values holds all the rows' values for one node
// after another.
func (f *polynomialFit) fit(space *numeric.Workspace, values, scales []float64, polynomial func(row int) *kernel.Polynomial) {
	const terms = len(kernel.Polynomial{})
	n := len(scales)
	coefficients := space.Floats(terms * n)
	for k := range terms {
		kernel.Combine(coefficients[k*n:][:n], 1, f.solver.RawRowView(k), values)
	}
	for row, scale := range scales {
		dst := polynomial(row)
		for k := range dst {
			dst[k] = kernel.Single(scale * coefficients[k*n+row])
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

// polynomialChecks say where the polynomials are compared with the loss, which is between the nodes and beyond them, and
// how many SD their errors there may move a draw. A trial of a few draws could miss such an error, as one row's is rarely met.
var polynomialChecks = []struct{ u, tolerance float64 }{{-2.3, 0.03}, {2.3, 0.03}, {-kernel.MaxArgument, 0.5}, {kernel.MaxArgument, 0.5}}

// findMisfits returns the rows without which the polynomials pass every check. It fails if those are too many.
// directions has a column for each axis, of how much it moves each u.
func (t *regressionTables) findMisfits(l *loss.Regression, p *Problem, c *Centre, sds []float64, directions [][]float64) (rows []int, ok bool) {
	const maxShare = 0.25
	n := len(p.Counts)
	// sensitivities says how many SD a draw moves for an error of 1 in a row's polynomial, squared.
	sensitivities, squares := p.Space.Floats(n), p.Space.Floats(n)
	for _, column := range directions {
		kernel.Product(squares, 1/float64(p.N*p.N), column, column, 0)
		kernel.AddScaled(sensitivities, 1, squares)
	}
	kernel.Product(sensitivities, 1, sensitivities, p.Counts, 0)
	dEta, dShape, perSquare := p.Space.Floats(n), p.Space.Floats(n), 1/(c.SD*c.SD)
	for _, check := range polynomialChecks {
		if !l.MovedGradients(dEta, dShape, c.Z, check.u, sds) {
			return nil, false
		}
		for i, exact := range dEta {
			miss := exact*sds[i]*perSquare - t.firstPolynomialAtZeroS(i, check.u)
			squares[i] = miss * miss * sensitivities[i]
		}
		for _, row := range rows {
			squares[row] = 0
		}
		for !(kernel.Sum(squares) < check.tolerance*check.tolerance) {
			worst := floats.MaxIdx(squares)
			if float64(len(rows)) >= maxShare*float64(n) || !(squares[worst] > 0) {
				return nil, false
			}
			rows = append(rows, worst)
			squares[worst] = 0
		}
	}
	return rows, true
}

// firstPolynomialAtZeroS returns a row's first polynomial where s is 0.
func (t *regressionTables) firstPolynomialAtZeroS(row int, u float64) float64 {
	var c *kernel.Polynomial
	var highest float32 // A pair's last two terms are in s.
	x := float32(u)
	if t.pairs != nil {
		c = &t.pairs[row][0]
	} else {
		c = &t.polynomials[row]
		highest = c[6] + x*c[7]
	}
	return float64(c[0] + x*(c[1]+x*(c[2]+x*(c[3]+x*(c[4]+x*(c[5]+x*highest))))))
}
