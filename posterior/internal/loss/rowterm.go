package loss

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// rowModelTerms holds each row's model term, and its derivatives in η and in the shape.
type rowModelTerms struct{ value, dEta, dShape []float64 }

// linkedTerm evaluates the model term of a regression, which differs from row to row.
//
// Where η is a location or a scale, every row's term follows from the one at η = 0. A discrete model has no such rule,
// so its term is worked out at the nodes of a grid over η, as rows come to need them, and interpolated by cubics.
// If the model has a shape, the grid runs over its logarithm too. A node's value does not depend on which were needed
// before, so a draw does not depend on the goroutine that makes it.
type linkedTerm struct {
	link *Link
	term ModelTerm
	// nodes holds the term and its derivatives in η and in the shape's coordinate.
	nodes map[gridNode][3]float64
	// shape is the coordinate that the cells are for. Cell k reaches from the nodes at k to those at k+1.
	shape float64
	// shapeWeights interpolate to that shape, from the nodes at firstShape and the next three.
	shapeWeights [4]float64
	firstShape   int32
	// cells begins with firstCell, and grows to cover those that have been needed.
	cells     []gridCell
	firstCell int
	pools     map[poolKey]*preparedPool
}

// nodesPerUnit is the number of nodes in a unit of η, or of the log shape. The interpolation error is then about 1e-6.
const nodesPerUnit = 8

// A gridNode is at these multiples of 1/nodesPerUnit.
type gridNode struct{ eta, logShape int32 }

// A poolKey says what a node's pseudo-samples are laid out for. The shape is rounded, so that several nodes share them.
type poolKey struct {
	eta   int32
	shape float64
}

// gridCell holds a cubic for each value of a node, in the position between two nodes.
type gridCell struct {
	filled, hasStart bool
	// start holds the values at the cell's lower end, which its neighbours need too.
	start  [3]float64
	cubics [3][4]float64
}

func newLinkedTerm(link *Link, term ModelTerm) *linkedTerm {
	return &linkedTerm{link: link, term: term, shape: math.NaN(), nodes: map[gridNode][3]float64{}, pools: map[poolKey]*preparedPool{}}
}

func (r *linkedTerm) fork() *linkedTerm {
	c := *r
	c.term = r.term.fork()
	c.nodes, c.cells, c.pools = maps.Clone(r.nodes), slices.Clone(r.cells), maps.Clone(r.pools)
	return &c
}

// coordinates returns the family's coordinates, in buffer.
func (r *linkedTerm) coordinates(buffer *[2]float64, eta, shape float64) []float64 {
	*buffer = [2]float64{eta, shape}
	if !r.link.HasShape() {
		return buffer[:1]
	}
	return buffer[:]
}

func (r *linkedTerm) anchor(shape float64) {
	if !r.link.discrete() {
		r.term.Anchor([]float64{0, shape})
	}
}

func (r *linkedTerm) eval(dst *rowModelTerms, eta []float64, shape float64) {
	alpha := r.term.alpha
	if r.link.discrete() && alpha > 0 {
		r.interpolate(dst, eta, shape)
		return
	}
	var z, grad [2]float64
	term := r.term.Eval(grad[:], r.coordinates(&z, 0, shape))
	if r.link.Kind != ScaleLink {
		numeric.Fill(dst.value, term)
		clear(dst.dEta)
		numeric.Fill(dst.dShape, grad[1])
		return
	}
	factors := dst.value
	kernel.Exp(factors, -alpha, eta)
	clear(dst.dEta)
	kernel.AddScaled(dst.dEta, -alpha*term, factors)
	clear(dst.dShape)
	kernel.AddScaled(dst.dShape, grad[1], factors)
	floats.Scale(term, factors)
}

func (r *linkedTerm) interpolate(dst *rowModelTerms, eta []float64, shape float64) {
	if shape != r.shape {
		r.setShape(shape)
	}
	hasShape := r.link.HasShape()
	value, dEta, dShape := dst.value[:len(eta)], dst.dEta[:len(eta)], dst.dShape[:len(eta)]
	// With this added a position is positive, so that conversion rounds it down.
	offset := r.link.maxFittedEta() * nodesPerUnit
	for i, e := range eta {
		position := e*nodesPerUnit + offset
		whole := int(position)
		k := whole - int(offset)
		if uint(k-r.firstCell) >= uint(len(r.cells)) || !r.cells[k-r.firstCell].filled {
			r.fillCell(k)
		}
		cubics, u := &r.cells[k-r.firstCell].cubics, position-float64(whole)
		value[i] = cubic(&cubics[0], u)
		dEta[i] = cubic(&cubics[1], u)
		if hasShape {
			dShape[i] = cubic(&cubics[2], u)
		}
	}
}

// setShape empties the cells, which are to be for another shape.
func (r *linkedTerm) setShape(shape float64) {
	r.shape = shape
	clear(r.cells)
	if !r.link.HasShape() {
		return
	}
	const maxLogShape = 700 // Beyond it the shape is not a float64.
	position := nodesPerUnit * numeric.Clamp(math.Log(r.link.ShapeParam(r.term.family, shape)), -maxLogShape, maxLogShape)
	below := math.Floor(numeric.Representable(position))
	r.firstShape = int32(below) - 1
	for i := range r.shapeWeights {
		var alone [4]float64
		alone[i] = 1
		weight := cubicThrough(alone)
		r.shapeWeights[i] = cubic(&weight, position-below)
	}
}

// cubicThrough returns the cubic that has the given values at -1, 0, 1 and 2.
func cubicThrough(values [4]float64) [4]float64 {
	a, b, c, d := values[0], values[1], values[2], values[3]
	return [4]float64{b, c - a/3 - b/2 - d/6, (a+c)/2 - b, (d-a)/6 + (b-c)/2}
}

func cubic(c *[4]float64, u float64) float64 { return c[0] + u*(c[1]+u*(c[2]+u*c[3])) }

// fillCell fits the cubics of cell k, through the lower ends of the cells k-1 to k+2.
func (r *linkedTerm) fillCell(k int) {
	if len(r.cells) == 0 {
		r.firstCell = k - 1
	}
	if missing := r.firstCell - (k - 1); missing > 0 {
		r.cells = slices.Insert(r.cells, 0, make([]gridCell, missing)...)
		r.firstCell = k - 1
	}
	for k+2 >= r.firstCell+len(r.cells) {
		r.cells = append(r.cells, gridCell{})
	}
	near := r.cells[k-1-r.firstCell:][:4]
	for i := range near {
		if !near[i].hasStart {
			near[i].start = r.atShape(int32(k - 1 + i))
			near[i].hasStart = true
		}
	}
	cell := &near[1]
	cell.filled = true
	for v := range cell.cubics {
		cell.cubics[v] = cubicThrough([4]float64{near[0].start[v], near[1].start[v], near[2].start[v], near[3].start[v]})
	}
}

// atShape returns what a node at η = k/nodesPerUnit would hold for the cells' shape.
func (r *linkedTerm) atShape(k int32) (values [3]float64) {
	if !r.link.HasShape() {
		return r.node(gridNode{eta: k})
	}
	for i, weight := range r.shapeWeights {
		for v, value := range r.node(gridNode{eta: k, logShape: r.firstShape + int32(i)}) {
			values[v] += weight * value
		}
	}
	return values
}

func (r *linkedTerm) node(at gridNode) [3]float64 {
	values, known := r.nodes[at]
	if !known {
		values = r.evaluateNode(at)
		r.nodes[at] = values
	}
	return values
}

// maxLogCount is the η from which whole numbers are too sparse in floating point to sum over. The term
// is then too small to matter, and only an outlying covariate leads there.
const maxLogCount = 35

func (r *linkedTerm) evaluateNode(at gridNode) [3]float64 {
	eta := float64(at.eta) / nodesPerUnit
	if eta > maxLogCount && r.link.Kind == CountLink {
		return [3]float64{}
	}
	var buffer, grad [2]float64
	var shape float64
	if r.link.HasShape() {
		shape = r.link.ShapeCoordinate(r.term.family, math.Exp(float64(at.logShape)/nodesPerUnit))
	}
	key := poolKey{eta: at.eta, shape: math.Ceil(2*shape) / 2}
	pool, known := r.pools[key]
	if !known {
		pool = r.term.poolAt(r.coordinates(&buffer, eta, key.shape))
		r.pools[key] = pool
	}
	r.term.anchored = pool
	z := r.coordinates(&buffer, eta, shape)
	term := r.term.Eval(grad[:len(z)], z)
	return [3]float64{term, grad[0], grad[1]}
}
