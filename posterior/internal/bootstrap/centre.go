package bootstrap

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// A Centre is a minimiser of the loss under equal weights.
type Centre struct {
	Z    []float64
	Loss float64
	// Outliers are the rows that it sets aside, and OutlierShare their share of all rows.
	Outliers     []int
	OutlierShare float64
	// Warm says that it was reached from the warm start.
	Warm bool
	// Metric is the curvature at Z, and Unit the length of a unit in it.
	Metric *solve.Metric
	Unit   float64

	// The rest is set by measure, for the best centre only.

	// Noise is the covariance of the rows' gradients, and Sandwich the asymptotic covariance of Z.
	Noise, Sandwich *mat.SymDense
	// SD is the length of one posterior standard deviation, along the coordinate where that is shortest.
	SD   float64
	rows *loss.RowTerms
	// hasHessian says that Metric is the loss's own Hessian. At a kink there is none, and Metric stays the information.
	hasHessian bool
}

// measure takes the true curvature at the centre, polishes the centre with it, and works out the posterior's spread.
func (c *Centre) measure(p *Problem, w []float64) (ok bool) {
	p.Anchor(c.Z)
	c.takeHessian(p, w)
	grad := make([]float64, len(c.Z))
	nominalSD := c.Unit / math.Sqrt(float64(p.N))
	polish := solve.Descent{Loss: p, Bound: p.Bound, Metric: c.Metric, Limits: solve.Limits{
		Tolerance: nominalSD / 1e6, Trust: nominalSD, Range: c.Unit, Steps: 5,
	}}
	polish.Run(c.Z, w, p.Eval(grad, c.Z, w), grad)
	c.rows = p.Rows(c.Z)
	if c.rows == nil {
		return false
	}
	c.Loss = c.rows.Sum(grad, w)
	c.Unit = math.Sqrt(kernel.Dot(w, c.rows.Power))
	c.Noise = crossProducts(p.Space, c.rows.Grad, w)
	c.Noise.SymRankOne(c.Noise, -1, mat.NewVecDense(len(grad), grad))
	inverse := c.Metric.Inverse()
	c.Sandwich = congruent(inverse, c.Noise)
	c.Sandwich.ScaleSym(1/float64(p.N), c.Sandwich)
	c.SD = math.Inf(1)
	for j := range c.Z {
		c.SD = min(c.SD, math.Sqrt(max(c.Sandwich.At(j, j), 0)/inverse.At(j, j)))
	}
	c.SD = max(c.SD, nominalSD/100)
	return numeric.Finite(c.SD)
}

// takeHessian replaces the metric by the Hessian, if there is one. Rows that vary far less than the model allows give far too
// little information, and so too long a step for the differences. The Hessian is then taken again, in its own metric.
func (c *Centre) takeHessian(p *Problem, w []float64) {
	const maxRounds, farMore = 2, 25
	for range maxRounds {
		hessian := solve.Hessian(p, c.Z, w, p.Bound, c.Metric, c.hessianStep(p.N))
		if hessian == nil {
			return
		}
		// This is the trace of the Hessian over the metric.
		ratio := kernel.Dot(hessian.Curvature().RawMatrix().Data, c.Metric.Inverse().RawMatrix().Data)
		c.Metric = hessian
		c.hasHessian = true
		if ratio < farMore*float64(len(c.Z)) {
			return
		}
	}
}

// hessianStep is the step over which gradients are differenced. At about an SD it sees the curvature that the draws
// will meet, even if the density has kinks.
func (c *Centre) hessianStep(n int) float64 { return c.Unit * min(0.05, 1/math.Sqrt(float64(n))) }

// longestStep returns how far one step may go. In many dimensions that is more than a unit, as each coordinate's
// share of a step is small.
func longestStep(unit float64, dim int) float64 { return unit * max(1, math.Sqrt(float64(dim))/4) }

// information returns the metric Σ w·f^α·∇log f·∇log fᵀ, which is the loss's curvature if the model is true, and the
// length of a unit in it.
func information(p *Problem, r *loss.RowTerms, w []float64) (metric *solve.Metric, unit float64) {
	weights := p.Space.Floats(len(w))
	kernel.Product(weights, 1, w, r.Power, 0)
	curvature := crossProducts(p.Space, r.Score, weights)
	for j, prior := range p.PriorCurvature {
		curvature.SetSym(j, j, curvature.At(j, j)+prior)
	}
	return solve.NewMetric(curvature), math.Sqrt(kernel.Sum(weights))
}

// crossProducts returns the matrix of Σ w·a·b over pairs of columns.
func crossProducts(space *numeric.Workspace, columns [][]float64, w []float64) *mat.SymDense {
	m := mat.NewSymDense(len(columns), nil)
	weighted := space.Floats(len(w))
	for j, a := range columns {
		kernel.Product(weighted, 1, w, a, 0)
		for k := j; k < len(columns); k++ {
			m.SetSym(j, k, kernel.Dot(weighted, columns[k]))
		}
	}
	return m
}

// congruent returns A·S·Aᵀ.
func congruent(a, s mat.Matrix) *mat.SymDense {
	var left, full mat.Dense
	left.Mul(a, s)
	full.Mul(&left, a.T())
	dim, _ := full.Dims()
	return mat.NewSymDense(dim, full.RawMatrix().Data)
}
