package solve

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/internal/kernel"
)

// A Metric is a positive definite curvature. It gives the first direction of a descent and measures its steps.
type Metric struct {
	dim                int
	curvature, inverse []float64 // row-major
	chol               mat.Cholesky
	scale              []float64
}

// NewMetric returns the metric of h, or nil if h is not positive definite.
func NewMetric(h *mat.SymDense) *Metric {
	p := h.SymmetricDim()
	m := &Metric{dim: p, curvature: make([]float64, p*p), inverse: make([]float64, p*p), scale: make([]float64, p)}
	// Factorise with a unit diagonal, so that the coordinates' units cannot make h look singular.
	for i := range p {
		d := h.At(i, i)
		if !(d > 1e-300 && d < 1e300) {
			return nil
		}
		m.scale[i] = 1 / math.Sqrt(d)
	}
	unit := mat.NewSymDense(p, nil)
	for i := range p {
		for j := i; j < p; j++ {
			v := h.At(i, j) * m.scale[i] * m.scale[j]
			if math.IsNaN(v) {
				return nil
			}
			unit.SetSym(i, j, v)
		}
	}
	if !m.chol.Factorize(unit) || m.chol.Cond() > 1e13 || m.chol.InverseTo(unit) != nil {
		return nil
	}
	for i := range p {
		for j := range p {
			m.curvature[i*p+j] = h.At(i, j)
			m.inverse[i*p+j] = unit.At(i, j) * m.scale[i] * m.scale[j]
		}
	}
	return m
}

// Curvature returns the matrix itself, which must not be changed.
func (m *Metric) Curvature() *mat.Dense { return mat.NewDense(m.dim, m.dim, m.curvature) }

// Inverse returns the inverse of the matrix, which must not be changed.
func (m *Metric) Inverse() *mat.Dense { return mat.NewDense(m.dim, m.dim, m.inverse) }

// Solve sets dst to the inverse of the matrix times v.
func (m *Metric) Solve(dst, v []float64) { multiply(dst, m.inverse, v) }

// Length returns √(vᵀHv).
func (m *Metric) Length(v []float64) float64 {
	var sum float64
	for i, vi := range v {
		sum += vi * dot(m.curvature[i*m.dim:][:m.dim], v)
	}
	return math.Sqrt(math.Abs(sum))
}

// Distance returns the length of a - b.
func (m *Metric) Distance(a, b []float64) float64 {
	d := make([]float64, len(a))
	for i := range d {
		d[i] = a[i] - b[i]
	}
	return m.Length(d)
}

// axes returns, as columns, directions of length 1 that are orthogonal in the metric.
func (m *Metric) axes() *mat.Dense {
	var u mat.TriDense
	m.chol.UTo(&u)
	_ = u.InverseTri(&u) // NewMetric has bounded the condition number.
	axes := mat.DenseCopyOf(&u)
	axes.Apply(func(i, _ int, v float64) float64 { return v * m.scale[i] }, axes)
	return axes
}

// Hessian returns the curvature of the loss at z, by central differences of the gradient along the axes of
// guess with steps of length h. It is nil if that is not positive definite.
func Hessian(loss Loss, z, w []float64, bound Bound, guess *Metric, h float64) *Metric {
	p := len(z)
	axes := guess.axes()
	change := mat.NewDense(p, p, nil) // column j is H·axis j
	at, up, down := make([]float64, p), make([]float64, p), make([]float64, p)
	gradient := func(dst []float64, axis int, by float64) float64 {
		if bound.Active && z[bound.Index]+by*axes.At(bound.Index, axis) < bound.Min {
			by = 0
		}
		for i := range at {
			at[i] = z[i] + by*axes.At(i, axis)
		}
		if math.IsInf(loss.Eval(dst, at, w), 1) {
			return math.NaN()
		}
		return by
	}
	for j := range p {
		span := gradient(up, j, h) - gradient(down, j, -h)
		for i := range p {
			change.Set(i, j, (up[i]-down[i])/span)
		}
	}
	// With A the axes and G the guess, A⁻¹ = AᵀG. Symmetrising AᵀHA keeps errors in proportion.
	var inner, back, full mat.Dense
	inner.Mul(axes.T(), change)
	back.Mul(axes.T(), guess.Curvature())
	full.Product(back.T(), symmetric(&inner), &back)
	return NewMetric(symmetric(&full))
}

func symmetric(a *mat.Dense) *mat.SymDense {
	p, _ := a.Dims()
	s := mat.NewSymDense(p, nil)
	for i := range p {
		for j := i; j < p; j++ {
			s.SetSym(i, j, (a.At(i, j)+a.At(j, i))/2)
		}
	}
	return s
}

func multiply(dst, a, v []float64) {
	p := len(v)
	for i := range dst {
		dst[i] = dot(a[i*p:][:p], v)
	}
}

// dot avoids a call for the one or two coordinates that most models have.
func dot(a, b []float64) float64 {
	if len(a) > 4 {
		return kernel.Dot(a, b)
	}
	var sum float64
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}
