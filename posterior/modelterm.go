package posterior

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/quadrature"
)

// A closedTerm returns, for an α, the function that gives ∫f^(1+α)/(1+α) at z and stores its gradient.
type closedTerm func(alpha float64) func(grad, z []float64) float64

// A modelTerm evaluates ∫f^(1+α)/(1+α), in closed form or from pseudo-samples. One pool of them, laid out at
// the anchor, is reweighted for every z near enough; a farther z gets a pool of its own.
type modelTerm struct {
	family family
	alpha  float64
	closed func(grad, z []float64) float64
	// layOut also returns how many pseudo-samples it tried.
	layOut func(z []float64) (p *quadrature.Pool, tried int)

	anchored *samples
	scratch  terms
	// Since renew, spent counts the pseudo-samples tried for farther points, and latest is their last pool.
	// refused says that one more was needed than the ration allows.
	rationed, refused bool
	spent             int
	latest            *samples
}

// ration bounds the pseudo-samples that one descent may try. Near a limit of the model, or of floating point,
// every step needs a pool of thousands, and one fit could hold up its task for many minutes.
const ration = 100_000

// renew begins a descent, which finds no loss away from the anchor once it has spent its ration.
func (m *modelTerm) renew() { m.rationed, m.refused, m.spent, m.latest = true, false, 0, nil }

// samples is a pool that a family has prepared.
type samples struct {
	*quadrature.Pool
	points points
}

// newModelTerm returns the model term of f, which is a family of s's model.
func newModelTerm(s *spec, f family, o *Options) modelTerm {
	m := modelTerm{family: f, alpha: o.Alpha}
	if s.term != nil && o.Solver != Sampled {
		m.closed = s.term(o.Alpha)
		return m
	}
	dim := len(s.model.Params())
	m.layOut = func(z []float64) (*quadrature.Pool, int) {
		theta := make([]float64, dim)
		f.natural(theta, z)
		return s.pool(theta, m.alpha)
	}
	return m
}

func (m *modelTerm) fork() modelTerm {
	c := *m
	c.scratch = terms{}
	return c
}

func (m *modelTerm) anchor(z []float64) {
	if m.closed == nil && m.alpha > 0 {
		m.anchored = m.samplesAt(z)
	}
}

func (m *modelTerm) samplesAt(z []float64) *samples {
	p, tried := m.layOut(z)
	if m.spent += tried; p == nil {
		return nil
	}
	return &samples{p, m.family.prepare(p.X)}
}

// eval returns the term at z, or +Inf if it has none, and stores its gradient.
func (m *modelTerm) eval(grad, z []float64) float64 {
	switch {
	case m.alpha == 0:
		clear(grad)
		return 0
	case m.closed != nil:
		return m.closed(grad, z)
	}
	for _, s := range [2]*samples{m.anchored, m.latest} {
		if term, ok := m.reweight(grad, z, s); ok {
			return term
		}
	}
	if term, ok := m.reweight(grad, z, m.ownSamples(z)); ok {
		return term
	}
	return math.Inf(1)
}

// ownSamples is samplesAt, within the ration if there is one.
func (m *modelTerm) ownSamples(z []float64) *samples {
	if !m.rationed {
		return m.samplesAt(z)
	}
	if m.refused = m.spent > ration; m.refused {
		return nil
	}
	s := m.samplesAt(z)
	if s != nil {
		m.latest = s
	}
	return s
}

// reweight estimates the term from s, unless s does not cover the density at z.
func (m *modelTerm) reweight(grad, z []float64, s *samples) (term float64, ok bool) {
	if s == nil {
		return 0, false
	}
	t := &m.scratch
	t.resize(len(s.X), len(z))
	m.family.evaluate(t, s.points, z)
	if mass := kernel.WeightedExp(t.power, 1, t.logf, s.Width); !(math.Abs(mass-1) < s.Tolerance) {
		return 0, false
	}
	integral := kernel.WeightedExp(t.power, 1+m.alpha, t.logf, s.Width)
	// Where the density has a pole at 0, f^(1+α) reaches further than f does.
	if s.Open && t.power[0] > 1e-8*integral {
		return 0, false
	}
	for j, score := range t.score {
		grad[j] = kernel.Dot(t.power, score)
	}
	return integral / (1 + m.alpha), finite(integral)
}

// pool lays out pseudo-samples for the model at theta, and counts those that it tried. It returns nil if it cannot.
func (s *spec) pool(theta []float64, alpha float64) (p *quadrature.Pool, tried int) {
	if s.model.Support() == Binary {
		return &quadrature.Pool{X: []float64{0, 1}, Width: []float64{1, 1}, Tolerance: 1e-7}, 2
	}
	if !s.valid(theta) {
		return nil, 0
	}
	p = quadrature.New(s.poolKind(), s.pilot(theta), func(x float64) float64 {
		tried++
		return s.model.LogProb(x, theta)
	}, alpha)
	return p, tried
}

func (s *spec) poolKind() quadrature.Kind {
	switch support := s.model.Support(); {
	case support.positive():
		return quadrature.HalfLine
	case support == UnitInterval:
		return quadrature.Interval
	case support == Counts && s.name != "": // Our own count models are defined between the whole numbers too.
		return quadrature.Smooth
	case support.discrete():
		return quadrature.Whole
	}
	return quadrature.Line
}

// pilot draws a small sample. Its seed is fixed so that the estimate does not depend on the fit's seed.
func (s *spec) pilot(theta []float64) []float64 {
	rng := rand.New(rand.NewPCG(1, 1))
	x := make([]float64, quadrature.PilotSize)
	for i := range x {
		x[i] = s.model.Rand(theta, rng)
	}
	return x
}

// valid reports whether theta is within the parameters' supports.
func (s *spec) valid(theta []float64) bool {
	for j, p := range s.model.Params() {
		if !finite(theta[j]) || p.Support.Check(theta[j]) != nil {
			return false
		}
	}
	return true
}

// addSampled adds to grad the mean of f^α·∇log f over the pseudo-samples x.
func (m *modelTerm) addSampled(grad, z, x []float64) {
	t := &m.scratch
	t.resize(len(x), len(z))
	m.family.evaluate(t, m.family.prepare(x), z)
	kernel.Exp(t.power, m.alpha, t.logf)
	floats.Scale(1/float64(len(x)), t.power)
	for j, score := range t.score {
		grad[j] += kernel.Dot(t.power, score)
	}
}
