package posterior

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// A centre is a minimiser of the loss under equal weights.
type centre struct {
	z        []float64
	loss     float64
	outliers float64
	warm     bool
	// metric is the curvature at z. In it, unit is the length of a change that one row could reveal, such
	// as moving a normal mean by its sigma.
	metric *solve.Metric
	unit   float64

	// The rest is set by complete.
	rows *rowTerms
	// curved says that metric is now the Hessian, which it cannot be at a kink or always on a bound.
	curved bool
	// noise is the covariance of the rows' gradients, and sandwich that of z.
	noise, sandwich *mat.SymDense
	// sd is the length in the metric of one posterior standard deviation, where that is shortest.
	sd float64
}

// Why no centre was found.
const (
	noMinimum = "no stable fit was found"
	ranAway   = "the fit runs off to a limit of the model"
)

// centreSearch tries starts for a problem and keeps the best minimum.
type centreSearch struct {
	ctx  context.Context
	p    *problem
	w    []float64
	best *centre
	// failure says why best is not to be used, and is empty if it is.
	failure string
	steps   int
	// lost is where the first descent that ran away had got to.
	lost []float64
}

// findCentre starts from the last window's estimate and from fresh robust starts too, because the loss is
// not convex: after a shift of level the warm start stays with the old level, or sees no rows at all.
func findCentre(ctx context.Context, p *problem, o *Options) *centreSearch {
	s := &centreSearch{ctx: ctx, p: p, w: p.equalWeights(), failure: noMinimum}
	if z := s.warmStart(o); z != nil {
		if s.try(z); s.best != nil {
			s.best.warm = true
		}
	}
	for _, z := range p.starts {
		s.try(z)
	}
	if s.best == nil || s.best.outliers > 0.4 {
		s.try(p.wideStart())
	}
	if s.best != nil && s.complete(s.best) {
		s.failure = ""
	}
	return s
}

func (s *centreSearch) warmStart(o *Options) []float64 {
	c := columns(3, s.p.dim())
	theta, z, grad := c[0], c[1], c[2]
	for j, name := range s.p.names {
		var ok bool
		if theta[j], ok = o.Warm[name]; !ok {
			return nil
		}
	}
	if s.p.working(z, theta); !allFinite(z) {
		return nil
	}
	s.p.bound.Clamp(z)
	// The loss is positive where the model explains too few rows to be worth following.
	if o.Alpha > 0 && !(s.p.Eval(grad, z, s.w) < 0) {
		return nil
	}
	return z
}

// basin is the distance from a minimum, in units, within which a descent is taken to lead back to it.
const basin = 0.4

// known reports whether z is in the basin of the best minimum so far.
func (s *centreSearch) known(z []float64) bool {
	return s.best != nil && s.best.metric.Distance(z, s.best.z) < basin*s.best.unit
}

func (s *centreSearch) try(start []float64) {
	if start == nil || !allFinite(start) || s.known(start) {
		return
	}
	c := s.descend(slices.Clone(start))
	if c == nil {
		return
	}
	if s.runaway(c) {
		if s.lost == nil {
			s.lost, s.failure = c.z, ranAway
		}
		return
	}
	c.outliers = s.p.outliers(c.z)
	if s.best == nil || c.beats(s.best) {
		s.best = c
	}
}

// beats prefers a fit that explains most rows, since a tight minority can have the lower loss.
func (c *centre) beats(other *centre) bool {
	if majority := c.outliers <= 0.5; majority != (other.outliers <= 0.5) {
		return majority
	}
	return c.loss < other.loss
}

// descend follows the loss down from z, renewing the metric as it goes. The metric is the rows' weighted
// information, so the path does not depend on the units of the data or of the parameters.
func (s *centreSearch) descend(z []float64) *centre {
	const rounds = 16
	p := s.p
	p.bound.Clamp(z)
	grad, from := make([]float64, len(z)), make([]float64, len(z))
	for range rounds {
		p.anchor(z)
		rows := p.rows(z)
		if rows == nil || s.ctx.Err() != nil {
			return nil
		}
		metric, unit := information(p.space, rows, s.w)
		if metric == nil {
			return nil
		}
		sd := unit / math.Sqrt(float64(p.n))
		reach := unit * roominess(len(z))
		d := solve.Descent{Loss: p, Bound: p.bound, Metric: metric, Stop: s.known, Limits: solve.Limits{
			Tolerance: sd / 500, Stall: sd / 5, Trust: reach, Range: 3 * reach, Steps: 30,
		}}
		copy(from, z)
		loss, steps, converged := d.Run(z, s.w, rows.sum(grad, s.w), grad)
		s.steps += steps
		moved := metric.Distance(z, from)
		c := &centre{z: z, loss: loss, metric: metric, unit: unit}
		switch {
		case s.known(z):
			return nil
		case converged && moved < basin*unit, s.runaway(c):
			return c
		case !converged && moved == 0:
			return nil
		}
	}
	return nil
}

// roominess is how much longer steps may be in many dimensions, where each coordinate's share is small.
func roominess(dim int) float64 { return max(1, math.Sqrt(float64(dim))/4) }

// information returns the metric Σ w·f^α·∇log f·∇log fᵀ, which is the loss's curvature if the model is true.
func information(space *workspace, r *rowTerms, w []float64) (metric *solve.Metric, unit float64) {
	weights := space.floats(len(w))
	kernel.Product(weights, 1, w, r.power, 0)
	return solve.NewMetric(crossProducts(space, r.score, weights)), math.Sqrt(kernel.Sum(weights))
}

// crossProducts returns the matrix of Σ w·a·b over pairs of columns.
func crossProducts(space *workspace, cols [][]float64, w []float64) *mat.SymDense {
	m, weighted := mat.NewSymDense(len(cols), nil), space.floats(len(w))
	for j, a := range cols {
		kernel.Product(weighted, 1, w, a, 0)
		for k := j; k < len(cols); k++ {
			m.SetSym(j, k, kernel.Dot(weighted, cols[k]))
		}
	}
	return m
}

// runaway recognises a descent towards a limit such as a rate of 0. The loss flattens on the way there, so
// it seems to converge, but with no information on some coordinate.
func (s *centreSearch) runaway(c *centre) bool {
	const hopeless = 100 // as a standard deviation, of a coordinate whose scale is near 1
	inverse := c.metric.Inverse()
	for j := range c.z {
		if s.p.anyUnits != nil && s.p.anyUnits[j] {
			continue
		}
		if c.unit*math.Sqrt(inverse.At(j, j)/float64(s.p.n)) > hopeless {
			return true
		}
	}
	return false
}

// complete takes the true curvature at the centre, polishes the centre with it, and measures the posterior.
func (s *centreSearch) complete(c *centre) (ok bool) {
	p, n := s.p, float64(s.p.n)
	p.anchor(c.z)
	if h := solve.Hessian(p, c.z, s.w, p.bound, c.metric, c.difference(p.n)); h != nil {
		c.metric, c.curved = h, true
	}
	grad := make([]float64, len(c.z))
	sd := c.unit / math.Sqrt(n)
	d := solve.Descent{Loss: p, Bound: p.bound, Metric: c.metric, Limits: solve.Limits{
		Tolerance: sd / 1e6, Trust: sd, Range: c.unit, Steps: 5,
	}}
	d.Run(c.z, s.w, p.Eval(grad, c.z, s.w), grad)
	if c.rows = p.rows(c.z); c.rows == nil {
		return false
	}
	c.loss, c.unit = c.rows.sum(grad, s.w), math.Sqrt(kernel.Dot(s.w, c.rows.power))
	c.noise = crossProducts(p.space, c.rows.grad, s.w)
	c.noise.SymRankOne(c.noise, -1, mat.NewVecDense(len(grad), grad))
	inverse := c.metric.Inverse()
	c.sandwich = congruent(inverse, c.noise)
	c.sandwich.ScaleSym(1/n, c.sandwich)
	c.sd = math.Inf(1)
	for j := range c.z {
		c.sd = min(c.sd, math.Sqrt(max(c.sandwich.At(j, j), 0)/inverse.At(j, j)))
	}
	c.sd = max(c.sd, sd/100)
	return finite(c.sd)
}

// difference is the step for a Hessian. Over about a posterior standard deviation it sees the curvature that
// the draws will meet, even if the density has kinks.
func (c *centre) difference(n int) float64 { return c.unit * min(0.05, 1/math.Sqrt(float64(n))) }

// congruent returns A·S·Aᵀ.
func congruent(a, s mat.Matrix) *mat.SymDense {
	var left, full mat.Dense
	left.Mul(a, s)
	full.Mul(&left, a.T())
	p, _ := full.Dims()
	return mat.NewSymDense(p, full.RawMatrix().Data)
}
