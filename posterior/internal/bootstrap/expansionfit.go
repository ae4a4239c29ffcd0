package bootstrap

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

const (
	// nodeRadius is how far from the centre the outer nodes are, in SD.
	nodeRadius = 2.0
	// One draw in 25,000 is beyond the widest circle, and one in three beyond the narrowest.
	maxRadius, minRadius = 4.5, 1.5

	quarticTerms = len(kernel.Quartic{})
)

var (
	// nodes are where the quartics are fitted: the origin and two circles, turned so that few nodes are in line.
	nodes = slices.Concat([]vec2{{}}, onCircle(3, nodeRadius/2, 0.4), onCircle(7, nodeRadius, 0.1))
	// checkDirections are where on its circle an expansion is checked.
	checkDirections = onCircle(8, 1, 0)
)

// onCircle returns evenly spaced points, of which the first is turned by a share of their spacing.
func onCircle(count int, radius, turn float64) []vec2 {
	points := make([]vec2, count)
	for k := range points {
		sin, cos := math.Sincos(2 * math.Pi * (float64(k) + turn) / float64(count))
		points[k] = vec2{radius * cos, radius * sin}
	}
	return points
}

// basis returns what each term of a Quartic adds to one component of the gradient at a point.
func basis(at vec2, component int) (b [quarticTerms]float64) {
	x := 1.0
	for i := range kernel.Degree {
		xy := x
		for j := range kernel.Degree - i {
			b[kernel.Term(i+1-component, j+component)] = xy
			xy *= at[1] / float64(j+1)
		}
		x *= at[0] / float64(i+1)
	}
	return b
}

// leastSquares is the matrix that turns the gradients at the nodes into a Quartic.
var leastSquares = sync.OnceValue(func() *mat.Dense {
	equations := 2 * len(nodes)
	design := mat.NewDense(equations, quarticTerms, nil)
	for row := range equations {
		b := basis(nodes[row/2], row%2)
		design.SetRow(row, b[:])
	}
	var inverse mat.Dense
	if err := inverse.Solve(design, mat.NewDiagDense(equations, numeric.Ones(equations))); err != nil {
		panic("posterior: the nodes do not determine a quartic")
	}
	return &inverse
})

// expand returns nil if the loss has no expansion that is accurate for most draws.
func expand(loss GroupLoss, counts []float64, p *Problem, c *Centre) shortcut {
	if len(c.Z) > 2 || !c.hasHessian {
		return nil
	}
	f := newExpansionFit(loss, counts, p, c)
	room := f.distanceTo(p.Bound)
	if !(room > nodeRadius) || !f.fitAtNodes() {
		return nil
	}
	f.radius = min(maxRadius, room)
	for !f.holdsOnCircle() {
		f.radius *= 0.87
		if f.radius < minRadius {
			return nil
		}
	}
	// A draw weighs the quartics by gamma variates, whose sum is about n and not 1.
	f.quartics = make([]kernel.Quartic, len(counts))
	for k := range quarticTerms {
		for g, v := range f.row(f.terms, k) {
			f.quartics[g][k] = float32(v * f.perRow)
		}
	}
	return &f.expansion
}

// An expansionFit is an expansion in the making. Its tables are flat slices of rows, with a number for each group.
type expansionFit struct {
	expansion
	loss GroupLoss
	// perRow is 1/n, and shares are the groups' equal weights.
	perRow float64
	shares []float64
	// toPlane turns a gradient in the coordinates into one in the plane, scaled so that the curvature there has
	// determinant 1. inverseCurvature is the inverse of that curvature.
	toPlane, inverseCurvature mat2
	// terms has a row for each term of the quartics. atNodes has two rows for the gradient at each node, and onCircle
	// two for that at one point of the circle.
	terms, atNodes, onCircle []float64
	// z is scratch space for a point's coordinates, and grad for the gradients there.
	z    []float64
	grad [][]float64
}

func newExpansionFit(loss GroupLoss, counts []float64, p *Problem, c *Centre) *expansionFit {
	table := func(rows int) []float64 { return p.Space.Floats(rows * len(counts)) }
	f := &expansionFit{
		loss: loss, perRow: 1 / float64(p.N), z: p.Space.Floats(len(c.Z)), grad: p.Space.Columns(len(c.Z), len(counts)),
		terms: table(quarticTerms), atNodes: table(2 * len(nodes)), onCircle: table(2),
	}
	f.centre = c.Z
	f.shares = floats.ScaleTo(table(1), f.perRow, counts)

	// The axes are the sandwich's Cholesky factor, A = [a 0; b d], and the curvature in the plane is AᵀHA.
	a, h := math.Sqrt(c.Sandwich.At(0, 0)), c.Metric.Curvature()
	if len(c.Z) == 1 {
		f.axes[0][0] = a
		f.toPlane[0][0] = 1 / (a * h.At(0, 0))
		f.inverseCurvature = mat2{{1, 0}, {0, 1}}
		return f
	}
	b := c.Sandwich.At(0, 1) / a
	d := math.Sqrt(c.Sandwich.At(1, 1) - b*b)
	xx := a*a*h.At(0, 0) + 2*a*b*h.At(0, 1) + b*b*h.At(1, 1)
	xy := d * (a*h.At(0, 1) + b*h.At(1, 1))
	yy := d * d * h.At(1, 1)
	s := 1 / math.Sqrt(xx*yy-xy*xy)
	f.axes = mat2{{a, 0}, {b, d}}
	f.toPlane = mat2{{s * a, s * b}, {0, s * d}}
	f.inverseCurvature = mat2{{s * yy, -s * xy}, {-s * xy, s * xx}}
	return f
}

func (f *expansionFit) row(table []float64, k int) []float64 {
	return table[k*len(f.shares):][:len(f.shares)]
}

// trueGradients stores in two rows each group's gradient at a point. It reports whether the loss exists there.
func (f *expansionFit) trueGradients(dst []float64, at vec2) bool {
	f.coordinates(f.z, at)
	if !f.loss.Gradients(f.grad, f.z) {
		return false
	}
	clear(dst[:2*len(f.shares)])
	for j, grad := range f.grad {
		for i := range j + 1 {
			kernel.AddScaled(f.row(dst, i), f.toPlane[i][j], grad)
		}
	}
	if len(f.z) == 1 {
		numeric.Fill(f.row(dst, 1), at[1])
	}
	return true
}

// fitAtNodes sets the terms, and reports whether they hold at every node.
func (f *expansionFit) fitAtNodes() bool {
	atNode := func(k int) []float64 { return f.atNodes[2*k*len(f.shares):] }
	for k, node := range nodes {
		if !f.trueGradients(atNode(k), node) {
			return false
		}
	}
	for k := range quarticTerms {
		kernel.Combine(f.row(f.terms, k), 1, leastSquares().RawRowView(k), f.atNodes)
	}
	for k, node := range nodes {
		if !f.holds(atNode(k), node) {
			return false
		}
	}
	return true
}

func (f *expansionFit) holdsOnCircle() bool {
	for _, direction := range checkDirections {
		at := vec2{f.radius * direction[0], f.radius * direction[1]}
		if !f.trueGradients(f.onCircle, at) || !f.holds(f.onCircle, at) {
			return false
		}
	}
	return true
}

// holds reports whether a draw that lands at a point is within the tolerance of its minimiser, given the true
// gradients there, which it overwrites with the quartics' errors.
//
// The error in a draw's gradient is a weighted mean of the groups' errors. That is their plain mean, plus a part that
// varies with the weights. At worst the second part is as many of its standard deviations as the point is SD from the centre.
func (f *expansionFit) holds(gradients []float64, at vec2) bool {
	var mean vec2
	var products mat2
	weighted := f.grad[0]
	for i := range mean {
		errors, b := f.row(gradients, i), basis(at, i)
		kernel.Combine(errors, -1, b[:], f.terms)
		kernel.Product(weighted, 1, f.shares, errors, 0)
		mean[i] = kernel.Sum(weighted)
		for j := range i + 1 {
			products[i][j] = kernel.Dot(weighted, f.row(gradients, j))
			products[j][i] = products[i][j]
		}
	}
	var variance float64
	for _, row := range f.inverseCurvature {
		v := products.times(row)
		variance += (row[0]*v[0] + row[1]*v[1]) * f.perRow
	}
	bias := f.inverseCurvature.times(mean).length()
	return bias+max(at.length(), 1)*math.Sqrt(math.Abs(variance)) < expansionTolerance
}
