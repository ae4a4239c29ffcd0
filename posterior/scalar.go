package posterior

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// scalarLoss is the objective for values of one distribution, whose rows all share one model term.
type scalarLoss struct {
	term   modelTerm
	points points
	// rand draws a value as the family expects it, given natural parameters.
	rand func(theta []float64, rng *rand.Rand) float64

	scratch terms
	shared  []float64
}

// on returns the same loss for other values.
func (l *scalarLoss) on(x []float64) *scalarLoss {
	return &scalarLoss{term: l.term.fork(), points: l.term.family.prepare(x), rand: l.rand, scratch: terms{space: l.scratch.space}}
}

func (l *scalarLoss) fork() objective {
	return &scalarLoss{term: l.term.fork(), points: l.points, rand: l.rand}
}

func (l *scalarLoss) anchor(z []float64) {
	l.term.anchor(z)
	l.term.renew()
}

func (l *scalarLoss) modelTerm() *modelTerm { return &l.term }

func (l *scalarLoss) Eval(grad, z, w []float64) float64 {
	loss := l.term.eval(grad, z)
	if loss += l.addData(grad, z, w); !finite(loss) || !allFinite(grad) {
		return math.Inf(1)
	}
	return loss
}

func (l *scalarLoss) addData(grad, z, w []float64) float64 {
	t := &l.scratch
	t.resize(len(l.points.x), len(z))
	l.term.family.evaluate(t, l.points, z)
	loss := dataTerm(t, w, l.term.alpha)
	for j, score := range t.score {
		grad[j] -= kernel.Dot(t.power, score)
	}
	return loss
}

func (l *scalarLoss) rows(z []float64) *rowTerms {
	grad := make([]float64, len(z))
	term := l.term.eval(grad, z)
	if !finite(term) {
		return nil
	}
	t := terms{space: l.scratch.space}
	t.resize(len(l.points.x), len(z))
	l.term.family.evaluate(&t, l.points, z)
	r := newRowTerms(t.space, t.logf, t.score, l.term.alpha)
	floats.AddConst(term, r.loss)
	for j, g := range grad {
		floats.AddConst(g, r.grad[j])
	}
	return r
}

func (l *scalarLoss) gradients(dst [][]float64, z []float64) bool {
	if l.shared == nil {
		l.shared = make([]float64, len(z))
	}
	if !finite(l.term.eval(l.shared, z)) {
		return false
	}
	t := &l.scratch
	t.resize(len(l.points.x), len(z))
	l.term.family.evaluate(t, l.points, z)
	kernel.Exp(t.power, l.term.alpha, t.logf)
	for j, score := range t.score {
		kernel.Product(dst[j], -1, t.power, score, l.shared[j])
	}
	return true
}

func (l *scalarLoss) noisy(grad, z, w []float64, m int, rng *rand.Rand) {
	clear(grad)
	l.addData(grad, z, w)
	if l.term.alpha == 0 {
		return
	}
	buffer := make([]float64, len(z)+m)
	theta, x := buffer[:len(z)], buffer[len(z):]
	l.term.family.natural(theta, z)
	for i := range x {
		x[i] = l.rand(theta, rng)
	}
	l.term.addSampled(grad, z, x)
}
