package posterior

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// A groupLoss is that of rows, or groups of rows, that share one model term.
type groupLoss interface {
	modelTerm() *modelTerm
	// gradients stores ∇q of each group at z, by coordinate. It reports false where the loss does not exist.
	gradients(dst [][]float64, z []float64) bool
}

// ring returns points that are evenly spaced on a circle.
func ring(points int, radius, turn float64) []spot {
	spots := make([]spot, points)
	for k := range spots {
		sin, cos := math.Sincos(2 * math.Pi * (float64(k) + turn) / float64(points))
		spots[k] = spot{radius * cos, radius * sin}
	}
	return spots
}

// The quartics are fitted to the gradients at the nodes, and checked there and on the widest rim that passes.
const (
	nodeRadius = 2.0
	// One draw in 25,000 is beyond the widest rim, and one in three beyond the narrowest.
	widestRim, narrowestRim = 4.5, 1.5
)

var (
	nodes = append(append(ring(1, 0, 0), ring(3, nodeRadius/2, 0.4)...), ring(7, nodeRadius, 0.1)...)
	rim   = ring(8, 1, 0)
)

const quarticTerms = len(kernel.Quartic{})

// basis returns what each term of a Quartic adds to the gradient's component at a spot.
func basis(at spot, component int) (b [quarticTerms]float64) {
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
	design := mat.NewDense(2*len(nodes), quarticTerms, nil)
	for row := range 2 * len(nodes) {
		b := basis(nodes[row/2], row%2)
		design.SetRow(row, b[:])
	}
	var inverse mat.Dense
	if err := inverse.Solve(design, mat.NewDiagDense(2*len(nodes), ones(2*len(nodes)))); err != nil {
		panic("posterior: the nodes do not determine a quartic")
	}
	return &inverse
})

// expand returns nil if the loss has no expansion that is accurate for most draws.
func expand(loss groupLoss, counts []float64, p *problem, c *centre) *expansion {
	if len(c.z) > 2 || !c.curved {
		return nil
	}
	f := newExpansionFit(loss, counts, p, c)
	reach := f.reach(p.bound)
	if !(reach > nodeRadius) || !f.fit() {
		return nil
	}
	for f.radius = min(widestRim, reach); !f.holdsOnRim(); {
		if f.radius *= 0.87; f.radius < narrowestRim {
			return nil
		}
	}
	// A draw's gamma variates sum to about n.
	f.quartics = make([]kernel.Quartic, len(counts))
	for k := range quarticTerms {
		for g, v := range f.row(f.terms, k) {
			f.quartics[g][k] = float32(v * f.perRow)
		}
	}
	return &f.expansion
}

// An expansionFit is an expansion in the making. Its tables are rows of a number for each group.
type expansionFit struct {
	expansion
	loss groupLoss
	// perRow is 1/n, and shares are the groups' equal weights.
	perRow float64
	shares []float64
	// pull turns a gradient in z into one in the plane, scaled so that the curvature there has determinant 1.
	// yield is that curvature's inverse.
	pull, yield square
	// terms has a row for each term of the quartics, and atNodes two for each gradient that they are fitted to.
	terms, atNodes, atRim []float64
	// z is a point, and grad the gradients there.
	z    []float64
	grad [][]float64
}

func newExpansionFit(loss groupLoss, counts []float64, p *problem, c *centre) *expansionFit {
	table := func(rows int) []float64 { return p.space.floats(rows * len(counts)) }
	f := &expansionFit{
		loss: loss, perRow: 1 / float64(p.n), z: p.space.floats(len(c.z)), grad: p.space.columns(len(c.z), len(counts)),
		terms: table(quarticTerms), atNodes: table(2 * len(nodes)), atRim: table(2),
	}
	f.shares = floats.ScaleTo(table(1), f.perRow, counts)
	// The axes are the sandwich's Cholesky factor, A, and the curvature in the plane is AᵀHA.
	a, h := math.Sqrt(c.sandwich.At(0, 0)), c.metric.Curvature()
	if f.centre = c.z; len(c.z) == 1 {
		f.axes[0][0], f.pull[0][0], f.yield = a, 1/(a*h.At(0, 0)), square{{1, 0}, {0, 1}}
		return f
	}
	b := c.sandwich.At(0, 1) / a
	d := math.Sqrt(c.sandwich.At(1, 1) - b*b)
	xx, xy, yy := a*a*h.At(0, 0)+2*a*b*h.At(0, 1)+b*b*h.At(1, 1), d*(a*h.At(0, 1)+b*h.At(1, 1)), d*d*h.At(1, 1)
	s := 1 / math.Sqrt(xx*yy-xy*xy)
	f.axes, f.pull, f.yield = square{{a, 0}, {b, d}}, square{{s * a, s * b}, {0, s * d}}, square{{s * yy, -s * xy}, {-s * xy, s * xx}}
	return f
}

func (f *expansionFit) row(table []float64, k int) []float64 {
	return table[k*len(f.shares):][:len(f.shares)]
}

// measure stores in two rows each group's true gradient at a spot.
func (f *expansionFit) measure(dst []float64, at spot) bool {
	if f.locate(f.z, at); !f.loss.gradients(f.grad, f.z) {
		return false
	}
	clear(dst[:2*len(f.shares)])
	for j, grad := range f.grad {
		for i := range j + 1 {
			kernel.AddScaled(f.row(dst, i), f.pull[i][j], grad)
		}
	}
	if len(f.z) == 1 {
		fill(f.row(dst, 1), at[1])
	}
	return true
}

func (f *expansionFit) fit() bool {
	for k, node := range nodes {
		if !f.measure(f.atNodes[2*k*len(f.shares):], node) {
			return false
		}
	}
	for k := range quarticTerms {
		kernel.Combine(f.row(f.terms, k), 1, leastSquares().RawRowView(k), f.atNodes)
	}
	for k, node := range nodes {
		if !f.holds(f.atNodes[2*k*len(f.shares):], node) {
			return false
		}
	}
	return true
}

func (f *expansionFit) holdsOnRim() bool {
	for _, direction := range rim {
		at := spot{f.radius * direction[0], f.radius * direction[1]}
		if !f.measure(f.atRim, at) || !f.holds(f.atRim, at) {
			return false
		}
	}
	return true
}

// holds reports whether a draw that lands at a spot is within the tolerance of its minimiser, given the true
// gradients there, which it overwrites. The draw's error is a weighted mean of the groups' errors. At worst they
// are in step with the influences that brought it so many standard deviations out.
func (f *expansionFit) holds(gradients []float64, at spot) bool {
	var mean spot
	var products square
	weighted := f.grad[0]
	for i := range mean {
		miss, b := f.row(gradients, i), basis(at, i)
		kernel.Combine(miss, -1, b[:], f.terms)
		kernel.Product(weighted, 1, f.shares, miss, 0)
		mean[i] = kernel.Sum(weighted)
		for j := range i + 1 {
			products[i][j] = kernel.Dot(weighted, f.row(gradients, j))
			products[j][i] = products[i][j]
		}
	}
	var variance float64
	for _, y := range f.yield {
		spread := products.times(y)
		variance += (y[0]*spread[0] + y[1]*spread[1]) * f.perRow
	}
	return f.yield.times(mean).length()+max(at.length(), 1)*math.Sqrt(math.Abs(variance)) < expansionTolerance
}
