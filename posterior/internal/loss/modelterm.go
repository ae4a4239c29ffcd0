package loss

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/quadrature"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// A ClosedForm returns, for an α, the function that gives ∫f^(1+α)/(1+α) at z and stores its gradient.
type ClosedForm func(alpha float64) func(grad, z []float64) float64

// A ModelTerm evaluates ∫f^(1+α)/(1+α), in closed form or from pseudo-samples.
//
// One pool of pseudo-samples is laid out at the anchor, and reweighted for every z near enough that the probabilities
// still sum to 1. A farther z gets a pool of its own. Near a limit of the model, or of floating point, every step
// needs such a pool, of thousands, and one fit could take many minutes. So each descent has a budget of
// pseudo-samples, and once that is spent it finds no loss away from the anchor.
type ModelTerm struct {
	family Family
	alpha  float64
	closed func(grad, z []float64) float64
	// layOut also returns how many pseudo-samples it tried.
	layOut func(z []float64) (pool *quadrature.Pool, tried int)

	// dear says that reweighting a pseudo-sample costs as much as laying one out, and so counts against the budget too.
	dear bool

	anchored *preparedPool
	scratch  Terms

	// The rest is about the descent that BeginDescent began, if any.
	inDescent, overBudget bool
	spent                 int
	// latest is the last pool that was laid out away from the anchor.
	latest *preparedPool
}

// sampleBudget bounds the pseudo-samples that one descent may try.
const sampleBudget = 30_000

// preparedPool is a pool whose pseudo-samples a family has prepared.
type preparedPool struct {
	*quadrature.Pool
	points Points
}

// NewModelTerm returns the model term of f, which is a family of m. It uses pseudo-samples if closed is nil.
func NewModelTerm(m *univariate.Model, f Family, closed ClosedForm, alpha float64) ModelTerm {
	term := ModelTerm{family: f, alpha: alpha}
	if closed != nil {
		term.closed = closed(alpha)
		return term
	}
	term.layOut = func(z []float64) (*quadrature.Pool, int) {
		theta := make([]float64, len(m.Params))
		f.Natural(theta, z)
		return m.Pool(theta, alpha)
	}
	return term
}

// PooledModelTerm returns the model term of a family that lays out its own pseudo-samples, and counts those that it tries.
func PooledModelTerm(f Family, layOut func(z []float64) (pool *quadrature.Pool, tried int), alpha float64) ModelTerm {
	return ModelTerm{family: f, alpha: alpha, layOut: layOut}
}

// BeginDescent renews the budget of pseudo-samples.
func (m *ModelTerm) BeginDescent() {
	m.inDescent = true
	m.overBudget = false
	m.spent = 0
	m.latest = nil
}

// OverBudget reports whether the descent has been refused a pool, in which case it did not converge, even if it stopped.
func (m *ModelTerm) OverBudget() bool { return m.overBudget }

// LaidOut counts the pseudo-samples that the descent has tried.
func (m *ModelTerm) LaidOut() int { return m.spent }

func (m *ModelTerm) fork() ModelTerm {
	c := *m
	c.scratch = Terms{}
	return c
}

// Anchor lays out the pool that serves near z.
func (m *ModelTerm) Anchor(z []float64) {
	if m.closed == nil && m.alpha > 0 {
		m.anchored = m.poolAt(z)
	}
}

func (m *ModelTerm) poolAt(z []float64) *preparedPool {
	pool, tried := m.layOut(z)
	m.spent += tried
	if pool == nil {
		return nil
	}
	return &preparedPool{pool, m.family.Prepare(pool.X)}
}

// Eval returns the term at z, or +Inf if it has none, and stores its gradient.
func (m *ModelTerm) Eval(grad, z []float64) float64 {
	switch {
	case m.alpha == 0:
		clear(grad)
		return 0
	case m.closed != nil:
		return m.closed(grad, z)
	}
	for _, pool := range [2]*preparedPool{m.anchored, m.latest} {
		if term, ok := m.reweight(grad, z, pool); ok {
			return term
		}
	}
	if term, ok := m.reweight(grad, z, m.poolWithinBudget(z)); ok {
		return term
	}
	return math.Inf(1)
}

func (m *ModelTerm) poolWithinBudget(z []float64) *preparedPool {
	if !m.inDescent {
		return m.poolAt(z)
	}
	m.overBudget = m.spent > sampleBudget
	if m.overBudget {
		return nil
	}
	pool := m.poolAt(z)
	if pool != nil {
		m.latest = pool
	}
	return pool
}

// reweight estimates the term from a pool, unless the pool does not cover the density at z.
func (m *ModelTerm) reweight(grad, z []float64, pool *preparedPool) (term float64, ok bool) {
	if pool == nil {
		return 0, false
	}
	if m.dear {
		m.spent += len(pool.X)
		if m.inDescent && m.spent > sampleBudget {
			return 0, false
		}
	}
	t := &m.scratch
	t.Resize(len(pool.X), len(z))
	m.family.Evaluate(t, pool.points, z)
	if mass := kernel.WeightedExp(t.Power, 1, t.LogF, pool.Width); !(math.Abs(mass-1) < pool.Tolerance) {
		return 0, false
	}
	integral := kernel.WeightedExp(t.Power, 1+m.alpha, t.LogF, pool.Width)
	// Where the density has a pole at 0, f^(1+α) matters closer to 0 than f does, and the pool may end too soon.
	if pool.Open && t.Power[0] > 1e-8*integral {
		return 0, false
	}
	for j, score := range t.Score {
		grad[j] = kernel.Dot(t.Power, score)
	}
	return integral / (1 + m.alpha), numeric.Finite(integral)
}

// addSampledGradient adds to grad the paper's estimate of the term's gradient: the mean of f^α·∇log f over
// independent pseudo-samples x.
func (m *ModelTerm) addSampledGradient(grad, z, x []float64) {
	t := &m.scratch
	t.Resize(len(x), len(z))
	m.family.Evaluate(t, m.family.Prepare(x), z)
	kernel.Exp(t.Power, m.alpha, t.LogF)
	floats.Scale(1/float64(len(x)), t.Power)
	for j, score := range t.Score {
		grad[j] += kernel.Dot(t.Power, score)
	}
}
