package posterior

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// regressionLoss is the objective of a generalised linear model. Its coordinates are a coefficient for each
// column of x, then the shape if there is one. A row's weight multiplies its own model term too.
type regressionLoss struct {
	model  Model
	family linkedFamily
	term   rowTerm
	x      [][]float64
	points points

	scratch                  terms
	eta, value, dEta, dShape []float64
	// beyond lists the rows whose η has been cut off, and so does not move with the coefficients.
	beyond []int
}

func (l *regressionLoss) fork() objective {
	return &regressionLoss{model: l.model, family: l.family, term: l.term.fork(), x: l.x, points: l.points}
}

// on returns the same loss for other rows.
func (l *regressionLoss) on(x [][]float64, y []float64) *regressionLoss {
	return &regressionLoss{model: l.model, family: l.family, term: l.term.fork(), x: x, points: l.family.prepare(y)}
}

// gathered returns the loss with equal rows made one, and how many rows each stands for. Indicators and counts
// repeat a great deal.
func (l *regressionLoss) gathered() (gathered *regressionLoss, counts []float64) {
	cols := append(slices.Clone(l.x), l.points.x)
	kept, seen := make([][]float64, len(cols)), map[string]int{}
	var key []byte
	for i := range l.points.x {
		key = key[:0]
		for _, c := range cols {
			key = binary.LittleEndian.AppendUint64(key, math.Float64bits(c[i]))
		}
		if at, ok := seen[string(key)]; ok {
			counts[at]++
			continue
		}
		seen[string(key)], counts = len(counts), append(counts, 1)
		for j, c := range cols {
			kept[j] = append(kept[j], c[i])
		}
	}
	return l.on(kept[:len(l.x)], kept[len(l.x)]), counts
}

func (l *regressionLoss) shape(z []float64) float64 {
	if len(z) > len(l.x) {
		return z[len(l.x)]
	}
	return 0
}

func (l *regressionLoss) anchor(z []float64) { l.term.anchor(l.shape(z)) }

// predict sets each row's η and its log density and scores. It fails if z is not finite.
func (l *regressionLoss) predict(z []float64) bool {
	if l.eta == nil {
		c := columns(4, len(l.points.x))
		l.eta, l.value, l.dEta, l.dShape = c[0], c[1], c[2], c[3]
		l.scratch.resize(len(l.eta), 2)
	}
	clear(l.eta)
	for j, column := range l.x {
		kernel.AddScaled(l.eta, z[j], column)
	}
	reach := l.term.link.reach()
	l.beyond = l.beyond[:0]
	for i, e := range l.eta {
		if !(math.Abs(e) < reach) {
			if math.IsNaN(e) {
				return false
			}
			l.eta[i], l.beyond = math.Copysign(reach*(1-1e-9), e), append(l.beyond, i)
		}
	}
	l.family.evaluateRows(&l.scratch, l.points, l.eta, l.shape(z))
	return true
}

func (l *regressionLoss) Eval(grad, z, w []float64) float64 {
	if !l.predict(z) {
		return math.Inf(1)
	}
	l.term.eval(l.value, l.dEta, l.dShape, l.eta, l.shape(z))
	loss := kernel.Dot(w, l.value) + l.finish(grad, w)
	if !finite(loss) || !allFinite(grad) {
		return math.Inf(1)
	}
	return loss
}

// finish returns the data term, and stores the gradient given the model term's in dEta and dShape.
func (l *regressionLoss) finish(grad, w []float64) float64 {
	t := &l.scratch
	loss := dataTerm(t, w, l.term.term.alpha)
	pull, power, score := l.dEta[:len(w)], t.power[:len(w)], t.score[0][:len(w)]
	for i, wi := range w {
		pull[i] = wi*pull[i] - power[i]*score[i]
	}
	for _, i := range l.beyond {
		pull[i] = 0
	}
	for j, column := range l.x {
		grad[j] = kernel.Dot(pull, column)
	}
	if len(grad) > len(l.x) {
		grad[len(l.x)] = kernel.Dot(w, l.dShape) - kernel.Dot(t.power, t.score[1])
	}
	return loss
}

func (l *regressionLoss) rows(z []float64) *rowTerms {
	if !l.predict(z) {
		return nil
	}
	l.term.eval(l.value, l.dEta, l.dShape, l.eta, l.shape(z))
	if !allFinite(l.value) {
		return nil
	}
	t := &l.scratch
	for _, i := range l.beyond {
		t.score[0][i], l.dEta[i] = 0, 0
	}
	score := columns(len(z), len(l.eta))
	for j, column := range l.x {
		floats.MulTo(score[j], t.score[0], column)
	}
	if len(z) > len(l.x) {
		copy(score[len(l.x)], t.score[1])
	}
	r := newRowTerms(nil, t.logf, score, l.term.term.alpha)
	floats.Add(r.loss, l.value)
	for j, column := range l.x {
		for i, x := range column {
			r.grad[j][i] += l.dEta[i] * x
		}
	}
	if len(z) > len(l.x) {
		floats.Add(r.grad[len(l.x)], l.dShape)
	}
	l.floorScores(r)
	return r
}

// floorScores keeps the information that the scores give above 0. A row that has a coefficient to itself is
// fitted exactly and has a score of 0, though it is far from uninformative.
func (l *regressionLoss) floorScores(r *rowTerms) {
	if l.term.link.kind == logitLink {
		return
	}
	score := l.scratch.score[0]
	floats.MulTo(l.value, r.power, score)
	typical := kernel.Dot(l.value, score) / kernel.Sum(r.power)
	for i, s := range score {
		least := typical
		if l.term.link.kind == countLink {
			least = min(least, math.Exp(l.eta[i]))
		}
		if least /= 20; s*s < least && !slices.Contains(l.beyond, i) {
			for j, column := range l.x {
				r.score[j][i] = math.Copysign(math.Sqrt(least), s) * column[i]
			}
		}
	}
}

// eachRow visits the model's parameters for each row at the last prediction.
func (l *regressionLoss) eachRow(z []float64, visit func(i int, theta []float64)) {
	var buffer [2]float64
	at := l.term.coordinates(&buffer, 0, l.shape(z))
	theta, shape := make([]float64, len(at)), 0.0
	l.family.natural(theta, at)
	if l.term.link.shape != noShape {
		shape = theta[l.term.link.shape]
	}
	for i, eta := range l.eta {
		l.term.link.params(theta, eta, shape)
		visit(i, theta)
	}
}

func (l *regressionLoss) noisy(grad, z, w []float64, m int, rng *rand.Rand) {
	if !l.predict(z) {
		fill(grad, math.NaN())
		return
	}
	clear(l.dEta)
	clear(l.dShape)
	if alpha := l.term.term.alpha; alpha > 0 {
		y := columns(m, len(w))
		l.eachRow(z, func(i int, theta []float64) {
			for _, sample := range y {
				sample[i] = l.model.Rand(theta, rng)
			}
		})
		t := &l.term.term.scratch
		t.resize(len(w), 2)
		for _, sample := range y {
			l.family.evaluateRows(t, l.family.prepare(sample), l.eta, l.shape(z))
			kernel.Exp(t.power, alpha, t.logf)
			for i, power := range t.power {
				l.dEta[i] += power * t.score[0][i] / float64(m)
				l.dShape[i] += power * t.score[1][i] / float64(m)
			}
		}
	}
	l.finish(grad, w)
}
