package loss

import (
	"math"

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
	// shape is the one that the grid's values are for.
	shape float64
	nodes []gridNode
	cells []gridCell
	// generation grows with each new shape, which outdates every node and cell at once.
	generation int
}

// nodesPerUnit is the number of nodes in a unit of η. The interpolation error is then about 1e-6.
const nodesPerUnit = 8

type gridNode struct {
	// pools holds pseudo-samples by the rounded shape that they are laid out for, so that a value does not
	// depend on which shapes came before.
	pools      map[float64]*preparedPool
	generation int
	// values are the term and its derivatives in η and in the shape.
	values [3]float64
}

// gridCell holds a cubic for each value of a gridNode, in the position between two nodes.
type gridCell struct {
	generation int
	cubics     [3][4]float64
}

func (r *linkedTerm) fork() *linkedTerm {
	return &linkedTerm{link: r.link, term: r.term.fork()}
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
	for i, e := range eta {
		factor := math.Exp(-alpha * e)
		dst.value[i] = factor * term
		dst.dEta[i] = -alpha * factor * term
		dst.dShape[i] = factor * grad[1]
	}
}

func (r *linkedTerm) interpolate(dst *rowModelTerms, eta []float64, shape float64) {
	origin := r.link.maxFittedEta()*nodesPerUnit + 1 // the index of the node at η = 0
	if r.nodes == nil {
		r.nodes = make([]gridNode, 2*int(origin)+2)
		r.cells = make([]gridCell, 2*int(origin))
	}
	if r.generation == 0 || shape != r.shape {
		r.shape = shape
		r.generation++
	}
	hasShape := r.link.HasShape()
	value, dEta, dShape := dst.value, dst.dEta, dst.dShape
	for i, e := range eta {
		position := e*nodesPerUnit + origin
		k := int(position)
		cell := &r.cells[k]
		if cell.generation != r.generation {
			r.fillCell(k, origin)
		}
		u := position - float64(k)
		value[i] = cubic(&cell.cubics[0], u)
		dEta[i] = cubic(&cell.cubics[1], u)
		if hasShape {
			dShape[i] = cubic(&cell.cubics[2], u)
		}
	}
}

func cubic(c *[4]float64, u float64) float64 { return c[0] + u*(c[1]+u*(c[2]+u*c[3])) }

// fillCell fits cubics through the nodes k-1 to k+2.
func (r *linkedTerm) fillCell(k int, origin float64) {
	nodes := r.nodes[k-1 : k+3]
	for i := range nodes {
		if nodes[i].generation != r.generation {
			r.fillNode(&nodes[i], (float64(k-1+i)-origin)/nodesPerUnit)
		}
	}
	r.cells[k].generation = r.generation
	for v := range 3 {
		a, b, c, d := nodes[0].values[v], nodes[1].values[v], nodes[2].values[v], nodes[3].values[v]
		r.cells[k].cubics[v] = [4]float64{b, c - a/3 - b/2 - d/6, (a+c)/2 - b, (d-a)/6 + (b-c)/2}
	}
}

// maxLogCount is the η from which whole numbers are too sparse in floating point to sum over. The term
// is then too small to matter, and only an outlying covariate leads there.
const maxLogCount = 35

func (r *linkedTerm) fillNode(node *gridNode, eta float64) {
	node.generation = r.generation
	node.values = [3]float64{}
	if eta > maxLogCount && r.link.Kind == CountLink {
		return
	}
	var buffer, grad [2]float64
	roundedShape := math.Ceil(2*r.shape) / 2
	if node.pools == nil {
		node.pools = map[float64]*preparedPool{}
	}
	if _, ok := node.pools[roundedShape]; !ok {
		node.pools[roundedShape] = r.term.poolAt(r.coordinates(&buffer, eta, roundedShape))
	}
	r.term.anchored = node.pools[roundedShape]
	z := r.coordinates(&buffer, eta, r.shape)
	term := r.term.Eval(grad[:len(z)], z)
	node.values = [3]float64{term, grad[0], grad[1]}
}
