package posterior

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// A groupLoss can say how hard each of its rows, or groups of rows, pulls.
type groupLoss interface {
	// gradients stores ∇q of each group at z, by coordinate. It reports false where the loss does not exist.
	gradients(dst [][]float64, z []float64) bool
}

// An expansion stands in for the loss of one or two coordinates near the centre, with a quartic for each group.
// A draw then needs no density: its loss is the quartics' weighted sum, which Newton's method minimises for many
// draws at once. The expansion is checked against the loss itself, and a draw that lands beyond where it passed
// is left to the descent.
//
// Its own coordinates are a plane in which the posterior is near the standard normal. A loss of one coordinate
// gets a second that has a unit curvature and no noise.
type expansion struct {
	centre []float64
	// axes turns a point of the plane into a change of z.
	axes     square
	quartics []kernel.Quartic
	radius   float64
}

// A spot is a point of the plane, and a square is a matrix that acts on it.
type (
	spot   [2]float64
	square [2]spot
)

func (s *square) times(v spot) spot {
	return spot{s[0][0]*v[0] + s[0][1]*v[1], s[1][0]*v[0] + s[1][1]*v[1]}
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

// basis returns what each term of a Quartic adds to the gradient's component at a spot.
func basis(at spot, component int) (b [len(kernel.Quartic{})]float64) {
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
	design := mat.NewDense(2*len(nodes), len(kernel.Quartic{}), nil)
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
	// The gamma variates sum to about n.
	f.quartics = make([]kernel.Quartic, len(counts))
	for k, column := range f.terms {
		for g, v := range column {
			f.quartics[g][k] = float32(v / f.n)
		}
	}
	return &f.expansion
}

// An expansionFit is an expansion in the making.
type expansionFit struct {
	expansion
	loss groupLoss
	n    float64
	// shares are the groups' equal weights.
	shares []float64
	// pull turns a gradient in z into one in the plane, scaled so that the curvature there has determinant 1.
	// yield is that curvature's inverse.
	pull, yield square
	// terms holds each term of the groups' quartics, and atNodes the gradients that they are fitted to.
	terms, atNodes [][]float64
	z              []float64
	grad, scratch  [][]float64
}

func newExpansionFit(loss groupLoss, counts []float64, p *problem, c *centre) *expansionFit {
	const terms = len(kernel.Quartic{})
	all := p.space.columns(terms+5+2*len(nodes), len(counts))
	f := &expansionFit{
		loss: loss, n: float64(p.n), z: make([]float64, len(c.z)),
		terms: all[:terms], grad: all[terms:][:len(c.z)], scratch: all[terms+2:][:2], shares: all[terms+4], atNodes: all[terms+5:],
	}
	floats.ScaleTo(f.shares, 1/f.n, counts)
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

// reach returns the radius within which the bound plays no part.
func (e *expansion) reach(bound solve.Bound) float64 {
	if !bound.Active {
		return math.Inf(1)
	}
	return (e.centre[bound.Index] - bound.Min) / math.Hypot(e.axes[bound.Index][0], e.axes[bound.Index][1])
}

func (e *expansion) locate(z []float64, at spot) {
	for j := range z {
		z[j] = e.centre[j] + e.axes[j][0]*at[0] + e.axes[j][1]*at[1]
	}
}

// measure stores the two components of each group's true gradient at a spot.
func (f *expansionFit) measure(dst [][]float64, at spot) bool {
	if f.locate(f.z, at); !f.loss.gradients(f.grad, f.z) {
		return false
	}
	for i, component := range dst[:2] {
		combine(component, f.pull[i][:len(f.z)], f.grad)
	}
	if len(f.z) == 1 {
		fill(dst[1], at[1])
	}
	return true
}

// combine sets dst to the sum of the columns, each times its factor.
func combine(dst, factors []float64, cols [][]float64) {
	clear(dst)
	for k, factor := range factors {
		kernel.AddScaled(dst, factor, cols[k])
	}
}

func (f *expansionFit) fit() bool {
	for k, node := range nodes {
		if !f.measure(f.atNodes[2*k:], node) {
			return false
		}
	}
	for k, column := range f.terms {
		combine(column, leastSquares().RawRowView(k), f.atNodes)
	}
	for k, node := range nodes {
		if !f.holds(f.atNodes[2*k:], node) {
			return false
		}
	}
	return true
}

func (f *expansionFit) holdsOnRim() bool {
	for _, direction := range rim {
		at := spot{f.radius * direction[0], f.radius * direction[1]}
		if !f.measure(f.scratch, at) || !f.holds(f.scratch, at) {
			return false
		}
	}
	return true
}

// holds reports whether a draw that lands at a spot is within the tolerance of its minimiser, given the true
// gradients there, which it overwrites. The draw's error is a weighted mean of the groups' errors. At worst they
// are in step with the influences that brought it so many standard deviations out.
func (f *expansionFit) holds(gradients [][]float64, at spot) bool {
	var mean spot
	for i, miss := range gradients[:2] {
		for k, b := range basis(at, i) {
			if b != 0 {
				kernel.AddScaled(miss, -b, f.terms[k])
			}
		}
		mean[i] = kernel.Dot(f.shares, miss)
	}
	var variance float64
	for g, share := range f.shares {
		miss := f.yield.times(spot{gradients[0][g], gradients[1][g]})
		variance += share * (miss[0]*miss[0] + miss[1]*miss[1]) / f.n
	}
	return f.yield.times(mean).length()+max(at.length(), 1)*math.Sqrt(variance) < drawTolerance
}

func (s spot) length() float64 { return math.Sqrt(s[0]*s[0] + s[1]*s[1]) }

// draw stores in rows a block's draws, and returns a bit for each lane that is left to the descent.
func (e *expansion) draw(rows []float64, weights []kernel.Block) (left uint) {
	// Where a draw's loss is much flatter than the centre's, an error in its gradient moves it further.
	const flattest = 0.5
	var m kernel.Minima
	kernel.Minimise(&m, e.quartics, weights)
	limit, dim := float32(e.radius*e.radius), len(e.centre)
	for lane, x := range &m.X {
		if y := m.Y[lane]; !(x*x+y*y < limit && m.LastStep[lane] < drawTolerance*drawTolerance && m.Curvature[lane] > flattest) {
			left |= 1 << lane
		}
	}
	for j, centre := range e.centre {
		a, b := e.axes[j][0], e.axes[j][1]
		for lane, x := range &m.X {
			rows[lane*dim+j] = centre + a*float64(x) + b*float64(m.Y[lane])
		}
	}
	return left
}
