package posterior

import "math"

// rowTerm evaluates the model term of a regression, which differs from row to row. For a location or a scale
// it follows from the term at η = 0. For a discrete model it is interpolated from a grid over η.
type rowTerm struct {
	link *link
	term modelTerm
	// shape is the one that the grid's values are for.
	shape float64
	nodes []gridNode
	cells []gridCell
	// epoch grows with each new shape, which outdates every node and cell at once.
	epoch int
}

// gridDensity is the number of nodes in a unit of η. The interpolation error is then about 1e-6.
const gridDensity = 8

// gridNode holds the term and its derivatives in η and in the shape.
type gridNode struct {
	// samples holds pseudo-samples by the round shape that they are laid out for, so that a value does not
	// depend on which shapes came before.
	samples map[float64]*samples
	epoch   int
	value   [3]float64
}

// gridCell holds a cubic for each value of a gridNode, in the position between two nodes.
type gridCell struct {
	epoch int
	cubic [3][4]float64
}

func (r *rowTerm) fork() rowTerm {
	return rowTerm{link: r.link, term: r.term.fork()}
}

func (r *rowTerm) gridded() bool { return r.link.kind == countLink || r.link.kind == logitLink }

// coordinates returns the family's coordinates, in buffer.
func (r *rowTerm) coordinates(buffer *[2]float64, eta, shape float64) []float64 {
	*buffer = [2]float64{eta, shape}
	if r.link.shape == noShape {
		return buffer[:1]
	}
	return buffer[:]
}

func (r *rowTerm) anchor(shape float64) {
	if !r.gridded() {
		r.term.anchor([]float64{0, shape})
	}
}

// eval stores each row's term and its derivatives in η and in the shape.
func (r *rowTerm) eval(value, dEta, dShape, eta []float64, shape float64) {
	if r.gridded() && r.term.alpha > 0 {
		r.interpolate(value, dEta, dShape, eta, shape)
		return
	}
	var z, grad [2]float64
	term := r.term.eval(grad[:], r.coordinates(&z, 0, shape))
	if r.link.kind != scaleLink {
		fill(value, term)
		clear(dEta)
		fill(dShape, grad[1])
		return
	}
	for i, e := range eta {
		factor := math.Exp(-r.term.alpha * e)
		value[i], dEta[i], dShape[i] = factor*term, -r.term.alpha*factor*term, factor*grad[1]
	}
}

func (r *rowTerm) interpolate(value, dEta, dShape, eta []float64, shape float64) {
	origin := r.link.reach()*gridDensity + 1
	if r.nodes == nil {
		r.nodes, r.cells = make([]gridNode, 2*int(origin)+2), make([]gridCell, 2*int(origin))
	}
	if r.epoch == 0 || shape != r.shape {
		r.shape = shape
		r.epoch++
	}
	shaped := r.link.shape != noShape
	for i, e := range eta {
		at := e*gridDensity + origin
		k := int(at)
		cell := &r.cells[k]
		if cell.epoch != r.epoch {
			r.fillCell(k, origin)
		}
		u := at - float64(k)
		a, b := &cell.cubic[0], &cell.cubic[1]
		value[i] = a[0] + u*(a[1]+u*(a[2]+u*a[3]))
		dEta[i] = b[0] + u*(b[1]+u*(b[2]+u*b[3]))
		if c := &cell.cubic[2]; shaped {
			dShape[i] = c[0] + u*(c[1]+u*(c[2]+u*c[3]))
		}
	}
}

// fillCell fits cubics through the nodes k-1 to k+2.
func (r *rowTerm) fillCell(k int, origin float64) {
	nodes := r.nodes[k-1 : k+3]
	for i := range nodes {
		if nodes[i].epoch != r.epoch {
			r.fillNode(&nodes[i], (float64(k-1+i)-origin)/gridDensity)
		}
	}
	r.cells[k].epoch = r.epoch
	for v := range 3 {
		a, b, c, d := nodes[0].value[v], nodes[1].value[v], nodes[2].value[v], nodes[3].value[v]
		r.cells[k].cubic[v] = [4]float64{b, c - a/3 - b/2 - d/6, (a+c)/2 - b, (d-a)/6 + (b-c)/2}
	}
}

// largestLogCount is the η from which whole numbers are too sparse in floating point to sum over. The term
// is then too small to matter, and only an outlying covariate leads there.
const largestLogCount = 35

func (r *rowTerm) fillNode(node *gridNode, eta float64) {
	var z, grad [2]float64
	node.epoch, node.value = r.epoch, [3]float64{}
	if eta > largestLogCount && r.link.kind == countLink {
		return
	}
	round := math.Ceil(2*r.shape) / 2
	if node.samples == nil {
		node.samples = map[float64]*samples{}
	}
	if _, ok := node.samples[round]; !ok {
		node.samples[round] = r.term.samplesAt(r.coordinates(&z, eta, round))
	}
	r.term.anchored = node.samples[round]
	at := r.coordinates(&z, eta, r.shape)
	node.value[0] = r.term.eval(grad[:len(at)], at)
	node.value[1], node.value[2] = grad[0], grad[1]
}
