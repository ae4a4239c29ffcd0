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
type linkedTerm struct {
	link *Link
	term ModelTerm
	// shape is the one that the nodes and cells are for. Node k is at η = k/nodesPerUnit, and cell k reaches from there to
	// the next node. A node holds the term and its derivatives in η and in the shape.
	shape float64
	nodes map[int][3]float64
	// cells begins with firstCell, and grows to cover those that have been needed.
	cells     []gridCell
	firstCell int
	pools     map[poolKey]*preparedPool
}

// nodesPerUnit is the number of nodes in a unit of η. The interpolation error is then about 1e-6.
const nodesPerUnit = 8

// A poolKey says what a node's pseudo-samples are laid out for. The shape is rounded, so that a value does not depend
// on which shapes came before.
type poolKey struct {
	node  int
	shape float64
}

// gridCell holds a cubic for each value of a node, in the position between two nodes.
type gridCell struct {
	filled bool
	cubics [3][4]float64
}

func newLinkedTerm(link *Link, term ModelTerm) *linkedTerm {
	return &linkedTerm{link: link, term: term, nodes: map[int][3]float64{}, pools: map[poolKey]*preparedPool{}}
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
		r.shape = shape
		clear(r.nodes)
		clear(r.cells)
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

func cubic(c *[4]float64, u float64) float64 { return c[0] + u*(c[1]+u*(c[2]+u*c[3])) }

// fillCell makes room for cell k, and fits its cubics through the nodes k-1 to k+2.
func (r *linkedTerm) fillCell(k int) {
	if len(r.cells) == 0 {
		r.firstCell = k
	}
	if k < r.firstCell {
		r.cells = slices.Insert(r.cells, 0, make([]gridCell, r.firstCell-k)...)
		r.firstCell = k
	}
	for k >= r.firstCell+len(r.cells) {
		r.cells = append(r.cells, gridCell{})
	}
	var nodes [4][3]float64
	for i := range nodes {
		values, known := r.nodes[k-1+i]
		if !known {
			values = r.evaluateNode(k - 1 + i)
			r.nodes[k-1+i] = values
		}
		nodes[i] = values
	}
	cell := &r.cells[k-r.firstCell]
	cell.filled = true
	for v := range cell.cubics {
		a, b, c, d := nodes[0][v], nodes[1][v], nodes[2][v], nodes[3][v]
		cell.cubics[v] = [4]float64{b, c - a/3 - b/2 - d/6, (a+c)/2 - b, (d-a)/6 + (b-c)/2}
	}
}

// maxLogCount is the η from which whole numbers are too sparse in floating point to sum over. The term
// is then too small to matter, and only an outlying covariate leads there.
const maxLogCount = 35

func (r *linkedTerm) evaluateNode(k int) [3]float64 {
	eta := float64(k) / nodesPerUnit
	if eta > maxLogCount && r.link.Kind == CountLink {
		return [3]float64{}
	}
	var buffer, grad [2]float64
	key := poolKey{node: k, shape: math.Ceil(2*r.shape) / 2}
	pool, known := r.pools[key]
	if !known {
		pool = r.term.poolAt(r.coordinates(&buffer, eta, key.shape))
		r.pools[key] = pool
	}
	r.term.anchored = pool
	z := r.coordinates(&buffer, eta, r.shape)
	term := r.term.Eval(grad[:len(z)], z)
	return [3]float64{term, grad[0], grad[1]}
}
