package loss

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// Regression is the Objective of a generalised linear model. Its coordinates are a coefficient for each column of X,
// then the shape if there is one. A row's weight multiplies its own model term too.
type Regression struct {
	X [][]float64

	divergence Divergence
	model      *univariate.Model
	family     LinkedFamily
	link       *Link
	// term is shared with the losses of parts of the rows, but not with forks.
	term   *linkedTerm
	points Points

	// The rest is scratch space, as of the last call to predict.
	scratch    Terms
	eta        []float64
	modelTerms rowModelTerms
	// clamped lists the rows whose η has been cut off, and so does not move with the coefficients.
	clamped []int
}

// NewRegression returns the loss of the standardised values y. The model term's family must be a LinkedFamily.
func NewRegression(space *numeric.Workspace, d Divergence, m *univariate.Model, link *Link, term ModelTerm, x [][]float64, y []float64) *Regression {
	return &Regression{
		X: x, divergence: d, model: m, family: term.family.(LinkedFamily), link: link,
		term: newLinkedTerm(link, term), points: term.family.Prepare(y), scratch: Terms{space: space},
	}
}

// Y returns the values, which must not be changed.
func (l *Regression) Y() []float64 { return l.points.X }

// Family returns the family that the coordinates are of.
func (l *Regression) Family() Family { return l.family }

// Fork implements Objective.
func (l *Regression) Fork() Objective { return l.onPoints(l.X, l.points).detach() }

// ForkRows is Fork for the given rows only.
func (l *Regression) ForkRows(rows []int) *Regression { return l.onRows(rows).detach() }

// detach gives l memory of its own, so that it may go to another goroutine.
func (l *Regression) detach() *Regression {
	l.term = l.term.fork()
	l.scratch.space = nil
	return l
}

func (l *Regression) onRows(rows []int) *Regression {
	kept := numeric.Columns(len(l.X)+1, len(rows))
	for j, c := range append(slices.Clone(l.X), l.Y()) {
		for i, row := range rows {
			kept[j][i] = c[row]
		}
	}
	return l.onPoints(kept[:len(l.X)], l.family.Prepare(kept[len(l.X)]))
}

// Slice returns the loss of the rows from begin to end.
func (l *Regression) Slice(begin, end int) *Regression {
	return l.onPoints(numeric.SliceRows(l.X, begin, end), l.family.Prepare(l.Y()[begin:end]))
}

func (l *Regression) onPoints(x [][]float64, points Points) *Regression {
	return &Regression{
		X: x, divergence: l.divergence, model: l.model, family: l.family, link: l.link,
		term: l.term, points: points, scratch: Terms{space: l.scratch.space},
	}
}

// Distinct returns the loss with equal rows made one, and how many rows each stands for. Indicators and counts
// repeat a great deal.
func (l *Regression) Distinct() (distinct *Regression, counts []float64) {
	columns := append(slices.Clone(l.X), l.Y())
	equal := func(a, b int) bool {
		return !slices.ContainsFunc(columns, func(c []float64) bool { return c[a] != c[b] })
	}
	// firsts holds the first row of each kind. table is a hash table of places in it, counted from 1. A row whose slot is
	// taken by another kind goes to the next.
	n := len(l.Y())
	firsts, counts := make([]int, 0, n), l.scratch.space.Floats(n)[:0]
	tableBits := bits.Len(uint(2 * n))
	table := make([]int32, 1<<tableBits)
	for row := range n {
		var hash uint64
		for _, c := range columns {
			hash = (bits.RotateLeft64(hash, 29) ^ math.Float64bits(c[row])) * 0x9e3779b97f4a7c15
		}
		slot := int(hash >> (64 - tableBits))
		for table[slot] != 0 && !equal(firsts[table[slot]-1], row) {
			slot = (slot + 1) & (len(table) - 1)
		}
		if table[slot] == 0 {
			firsts = append(firsts, row)
			counts = append(counts, 0)
			table[slot] = int32(len(firsts))
		}
		counts[table[slot]-1]++
	}
	if len(firsts) == len(l.Y()) {
		return l.onPoints(l.X, l.points), counts
	}
	return l.onRows(firsts), counts
}

func (l *Regression) shape(z []float64) float64 {
	if l.link.HasShape() {
		return z[len(l.X)]
	}
	return 0
}

// Anchor implements Objective.
func (l *Regression) Anchor(z []float64) { l.term.anchor(l.shape(z)) }

// predict sets each row's η, and its log density and scores. It fails if z is not finite.
func (l *Regression) predict(z []float64) (ok bool) { return l.predictMoved(z, 0, nil) }

// predictMoved is predict with each row's η moved by so many of its own steps, unless those are nil.
func (l *Regression) predictMoved(z []float64, by float64, steps []float64) (ok bool) {
	if l.eta == nil {
		c := l.scratch.space.Columns(4, len(l.Y()))
		l.eta = c[0]
		l.modelTerms = rowModelTerms{value: c[1], dEta: c[2], dShape: c[3]}
		l.scratch.Resize(len(l.eta), 2)
	}
	clear(l.eta)
	for j, column := range l.X {
		kernel.AddScaled(l.eta, z[j], column)
	}
	if steps != nil {
		kernel.AddScaled(l.eta, by, steps)
	}
	if !l.clampPredictors() {
		return false
	}
	l.family.EvaluateRows(&l.scratch, l.points, l.eta, l.shape(z))
	return true
}

// clampPredictors cuts off each η that is beyond what a fit tells apart. It fails if one is NaN.
func (l *Regression) clampPredictors() (ok bool) {
	limit := l.link.maxFittedEta()
	l.clamped = l.clamped[:0]
	if kernel.Dot(l.eta, l.eta) < limit*limit {
		return true
	}
	for i, eta := range l.eta {
		if math.Abs(eta) < limit {
			continue
		}
		if math.IsNaN(eta) {
			return false
		}
		l.eta[i] = math.Copysign(limit*(1-1e-9), eta)
		l.clamped = append(l.clamped, i)
	}
	return true
}

// Eval implements Objective.
func (l *Regression) Eval(grad, z, w []float64) float64 {
	if !l.predict(z) {
		return math.Inf(1)
	}
	l.term.eval(&l.modelTerms, l.eta, l.shape(z))
	return finiteLoss(l.total(grad, w), grad)
}

// total returns the loss and stores its gradient, once the rows' densities and model terms are set.
func (l *Regression) total(grad, w []float64) float64 {
	loss, dShape := l.divergence.regressionTotal(&l.scratch, &l.modelTerms, w, l.link.HasShape())
	dEta := l.modelTerms.dEta
	for _, i := range l.clamped {
		dEta[i] = 0
	}
	for j, column := range l.X {
		grad[j] = kernel.Dot(dEta, column)
	}
	if l.link.HasShape() {
		grad[len(l.X)] = dShape
	}
	return loss
}

// Rows implements Objective.
func (l *Regression) Rows(z []float64) *RowTerms {
	if !l.predict(z) {
		return nil
	}
	l.term.eval(&l.modelTerms, l.eta, l.shape(z))
	if !numeric.AllFinite(l.modelTerms.value) {
		return nil
	}
	for _, i := range l.clamped {
		l.scratch.Score[0][i] = 0
		l.modelTerms.dEta[i] = 0
	}
	r := l.divergence.regressionRows(&l.scratch, &l.modelTerms, l.toCoordinates)
	l.floorScores(r)
	return r
}

// MovedGradients stores the derivatives of each row's loss in its η and in the shape, at z with each η moved by so many
// of its own steps. It reports whether z is finite.
func (l *Regression) MovedGradients(dEta, dShape, z []float64, by float64, steps []float64) bool {
	if !l.predictMoved(z, by, steps) {
		return false
	}
	l.term.eval(&l.modelTerms, l.eta, l.shape(z))
	l.divergence.regressionGradients(dEta, dShape, &l.scratch, &l.modelTerms)
	for _, i := range l.clamped {
		dEta[i] = 0
	}
	return true
}

// Gradients returns ∇q of each row at z, with a column for each coordinate, or nil if z is not finite.
func (l *Regression) Gradients(z []float64) [][]float64 {
	c := l.scratch.space.Columns(2, len(l.Y()))
	if !l.MovedGradients(c[0], c[1], z, 0, nil) {
		return nil
	}
	return l.toCoordinates(c[0], c[1])
}

// toCoordinates applies the chain rule to each row's derivatives in η and in the shape.
func (l *Regression) toCoordinates(dEta, dShape []float64) [][]float64 {
	columns := l.scratch.space.Columns(len(l.X), len(dEta))
	for j, x := range l.X {
		kernel.Product(columns[j], 1, dEta, x, 0)
	}
	if l.link.HasShape() {
		columns = append(columns, append(l.scratch.space.Floats(len(dShape))[:0], dShape...))
	}
	return columns
}

// floorScores keeps the information that the scores give above 0. A row that has a coefficient to itself is
// fitted exactly and has a score of 0, though it is far from uninformative. So no row's squared score is taken to be
// under a twentieth of the mean.
func (l *Regression) floorScores(r *RowTerms) {
	if l.link.Kind == LogitLink {
		return
	}
	score := l.scratch.Score[0]
	weighted := floats.MulTo(l.modelTerms.value, r.Power, score)
	meanSquare := kernel.Dot(weighted, score) / kernel.Sum(r.Power)
	const floorShare = 1. / 20
	for i, s := range score {
		floor := floorShare * meanSquare
		if s*s < floor && l.link.Kind == CountLink { // A row with a small mean has a small score by nature.
			floor = min(floor, floorShare*math.Exp(l.eta[i]))
		}
		if s*s < floor && !slices.Contains(l.clamped, i) {
			floored := math.Copysign(math.Sqrt(floor), s)
			for j, column := range l.X {
				r.Score[j][i] = floored * column[i]
			}
		}
	}
}

// LinearPredictors lends each row's η at z, until the next call to a method of l. It is nil if z is not finite.
func (l *Regression) LinearPredictors(z []float64) []float64 {
	if !l.predict(z) {
		return nil
	}
	return l.eta
}

// EachRow visits the model's parameters for each row at z. It visits none if z is not finite.
func (l *Regression) EachRow(z []float64, visit func(row int, theta []float64)) {
	l.eachRowAt(l.LinearPredictors(z), z, visit)
}

func (l *Regression) eachRowAt(etas, z []float64, visit func(row int, theta []float64)) {
	var shape float64
	if l.link.HasShape() {
		shape = l.link.ShapeParam(l.family, l.shape(z))
	}
	theta := make([]float64, len(l.model.Params))
	for row, eta := range etas {
		l.link.Params(theta, eta, shape)
		visit(row, theta)
	}
}

// NoisyGradient implements Objective. Every row has m pseudo-samples of its own.
func (l *Regression) NoisyGradient(grad, z, w []float64, m int, rng *rand.Rand) {
	if !l.predict(z) {
		numeric.Fill(grad, math.NaN())
		return
	}
	clear(l.modelTerms.dEta)
	clear(l.modelTerms.dShape)
	if l.divergence.Alpha > 0 {
		l.sampleModelGradients(z, m, rng)
	}
	l.total(grad, w)
}

func (l *Regression) sampleModelGradients(z []float64, m int, rng *rand.Rand) {
	pseudoSamples := numeric.Columns(m, len(l.eta))
	l.eachRowAt(l.eta, z, func(row int, theta []float64) {
		for _, y := range pseudoSamples {
			y[row] = l.model.Rand(theta, rng)
		}
	})
	t := &l.term.term.scratch
	t.Resize(len(l.eta), 2)
	for _, y := range pseudoSamples {
		l.family.EvaluateRows(t, l.family.Prepare(y), l.eta, l.shape(z))
		kernel.Exp(t.Power, l.divergence.Alpha, t.LogF)
		for i, power := range t.Power {
			l.modelTerms.dEta[i] += power * t.Score[0][i] / float64(m)
			l.modelTerms.dShape[i] += power * t.Score[1][i] / float64(m)
		}
	}
}
