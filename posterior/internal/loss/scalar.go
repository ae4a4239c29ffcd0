package loss

import (
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// Scalar is the Objective for values of one distribution, whose rows all share one model term.
type Scalar struct {
	divergence Divergence
	model      *univariate.Model
	term       ModelTerm
	points     Points
	// prior, if set, returns a penalty that is added to the loss, and adds its gradient to grad.
	prior func(grad, z []float64) float64

	scratch Terms
	// partGrad holds the gradient of the data term or of the model term.
	partGrad []float64
}

// NewScalar returns the loss of the values x, which are as the family of the model term expects them. Only NoisyGradient needs m.
func NewScalar(space *numeric.Workspace, d Divergence, m *univariate.Model, term ModelTerm, x []float64) *Scalar {
	return &Scalar{divergence: d, model: m, term: term, points: term.family.Prepare(x), scratch: Terms{space: space}}
}

// On returns the same loss for other values. It shares l's workspace, and so its goroutine.
func (l *Scalar) On(x []float64) *Scalar {
	other := NewScalar(l.scratch.space, l.divergence, l.model, l.term.fork(), x)
	other.prior = l.prior
	return other
}

// Fork implements Objective.
func (l *Scalar) Fork() Objective {
	return &Scalar{divergence: l.divergence, model: l.model, term: l.term.fork(), points: l.points, prior: l.prior}
}

// SetPrior makes a penalty part of every row's loss. It must return the penalty at z, and add its gradient to grad.
func (l *Scalar) SetPrior(prior func(grad, z []float64) float64) { l.prior = prior }

// addPrior adds the prior's gradient to that of every row, and returns the penalty.
func (l *Scalar) addPrior(rows [][]float64, z []float64) float64 {
	grad := l.scratchGradient(len(z))
	clear(grad)
	penalty := l.prior(grad, z)
	for j, g := range grad {
		kernel.AddConst(g, rows[j])
	}
	return penalty
}

// Values returns the values, which must not be changed.
func (l *Scalar) Values() []float64 { return l.points.X }

// Family returns the family that the coordinates are of.
func (l *Scalar) Family() Family { return l.term.family }

// SetValues replaces the values.
func (l *Scalar) SetValues(x []float64) { l.points = l.term.family.Prepare(x) }

// Anchor implements Objective.
func (l *Scalar) Anchor(z []float64) {
	l.term.Anchor(z)
	l.term.BeginDescent()
}

// ModelTerm returns the term that the rows share.
func (l *Scalar) ModelTerm() *ModelTerm { return &l.term }

// Eval implements Objective.
func (l *Scalar) Eval(grad, z, w []float64) float64 {
	model := l.term.Eval(grad, z)
	if math.IsInf(model, 1) {
		return model
	}
	dataGrad := l.scratchGradient(len(z))
	data := l.dataTerm(dataGrad, z, w)
	return l.Total(grad, model, dataGrad, data, z)
}

// Total returns the loss at z, given its two terms. It takes the model term's gradient in grad, and replaces it by the loss's.
func (l *Scalar) Total(grad []float64, model float64, dataGrad []float64, data float64, z []float64) float64 {
	total := l.divergence.total(grad, model, dataGrad, data)
	if l.prior != nil {
		return finiteLoss(total+l.prior(grad, z), grad)
	}
	return total
}

func (l *Scalar) scratchGradient(dim int) []float64 {
	if l.partGrad == nil {
		l.partGrad = make([]float64, dim)
	}
	return l.partGrad
}

func (l *Scalar) evaluate(t *Terms, z []float64) *Terms {
	t.Resize(len(l.points.X), len(z))
	l.term.family.Evaluate(t, l.points, z)
	return t
}

// dataTerm returns the weighted data term and stores its gradient.
func (l *Scalar) dataTerm(grad, z, w []float64) float64 {
	t := l.evaluate(&l.scratch, z)
	data := l.divergence.dataTerm(t, w)
	for j, score := range t.Score {
		grad[j] = -kernel.Dot(t.Power, score)
	}
	return data
}

// Rows implements Objective.
func (l *Scalar) Rows(z []float64) *RowTerms {
	modelGrad := make([]float64, len(z))
	model := l.term.Eval(modelGrad, z)
	if !numeric.Finite(model) {
		return nil
	}
	t := l.evaluate(&Terms{space: l.scratch.space}, z) // The result keeps the scores, so scratch will not do.
	rows := l.divergence.rows(t.space, t.LogF, t.Score, model, modelGrad)
	if l.prior != nil {
		kernel.AddConst(l.addPrior(rows.Grad, z), rows.Loss)
	}
	return rows
}

// Gradients stores ∇q of each row at z, with a column for each coordinate. It reports whether the loss exists there.
func (l *Scalar) Gradients(dst [][]float64, z []float64) bool {
	modelGrad := l.scratchGradient(len(z))
	model := l.term.Eval(modelGrad, z)
	if !numeric.Finite(model) {
		return false
	}
	l.divergence.rowGradients(dst, l.evaluate(&l.scratch, z), model, modelGrad)
	if l.prior != nil {
		l.addPrior(dst, z)
	}
	return true
}

// NoisyGradient implements Objective.
func (l *Scalar) NoisyGradient(grad, z, w []float64, m int, rng *rand.Rand) {
	l.dataTerm(grad, z, w)
	if l.divergence.Alpha == 0 {
		return
	}
	buffer := make([]float64, len(z)+m)
	theta, x := buffer[:len(z)], buffer[len(z):]
	l.term.family.Natural(theta, z)
	for i := range x {
		x[i] = l.model.Rand(theta, rng)
	}
	l.term.addSampledGradient(grad, z, x)
}
