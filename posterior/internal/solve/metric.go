package solve

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// A Metric is a positive definite curvature. It gives the first direction of a descent and measures its steps.
type Metric struct {
	dim                int
	curvature, inverse []float64 // row-major
	// axes has, as rows, directions of length 1 that are orthogonal in the metric.
	axes []float64
}

// NewMetric returns the metric of h, or nil if h is not positive definite.
func NewMetric(h *mat.SymDense) *Metric {
	p := h.SymmetricDim()
	all := make([]float64, 3*p*p+p)
	m := &Metric{dim: p, curvature: all[:p*p], inverse: all[p*p : 2*p*p], axes: all[2*p*p : 3*p*p]}
	scale := all[3*p*p:]
	// Factorise with a unit diagonal, so that the coordinates' units cannot make h look singular.
	for i := range p {
		d := h.At(i, i)
		if !(d > 1e-300 && d < 1e300) {
			return nil
		}
		scale[i] = 1 / math.Sqrt(d)
		for j := range i + 1 {
			v := h.At(i, j)
			m.curvature[i*p+j] = v
			m.curvature[j*p+i] = v
			m.axes[i*p+j] = v * scale[i] * scale[j]
		}
	}
	// The axes are the rows of the inverse of the Cholesky factor. LAPACK is called directly because package mat also
	// estimates the condition number, which for two coordinates costs more than the factorisation.
	root, ok := lapack64.Potrf(blas64.Symmetric{N: p, Stride: p, Data: m.axes, Uplo: blas.Lower})
	if !ok || !lapack64.Trtri(root) || !(kernel.Dot(m.axes, m.axes) < maxInverseTrace) {
		return nil
	}
	for axis := range slices.Chunk(m.axes, p) {
		floats.Mul(axis, scale)
		for i, v := range axis {
			addScaled(m.inverse[i*p:][:p], v, axis)
		}
	}
	return m
}

// maxInverseTrace bounds the trace of the inverse of a curvature that is scaled to a unit diagonal. Past it, the
// curvature is treated as singular.
const maxInverseTrace = 5e12

// Whiten stores in dst mixtures of the columns x that are independent and of variance 1, if the matrix is the
// covariance of x.
func (m *Metric) Whiten(dst, x [][]float64) {
	for j, column := range dst {
		clear(column)
		for k := range j + 1 {
			kernel.AddScaled(column, m.axes[j*m.dim+k], x[k])
		}
	}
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

// Hessian returns the curvature of the loss at z, by central differences of the gradient along the axes of
// guess with steps of length h. It is nil if that is not positive definite.
//
// A loss that presses z against the bound need not be convex across it. The curvature across is then taken from guess.
func Hessian(loss Loss, z, w []float64, bound Bound, guess *Metric, h float64) *Metric {
	p := len(z)
	all := make([]float64, 3*p+p*p)
	at, up, down, hessian := all[:p], all[p:2*p], all[2*p:3*p], all[3*p:]
	// gradient stores the gradient at z + offset·axis, or at z if that is past the bound. It returns the offset that it
	// used, or NaN if there is no loss there.
	gradient := func(dst, axis []float64, offset float64) float64 {
		if bound.Active && z[bound.Index]+offset*axis[bound.Index] < bound.Min {
			offset = 0
		}
		floats.AddScaledTo(at, z, offset, axis)
		if math.IsInf(loss.Eval(dst, at, w), 1) {
			return math.NaN()
		}
		return offset
	}
	// With G the guess, the sum of a·(Ga)ᵀ over its axes a is the identity. So H is the sum of Ha·(Ga)ᵀ.
	for axis := range slices.Chunk(guess.axes, p) {
		span := gradient(up, axis, h) - gradient(down, axis, -h)
		multiply(at, guess.curvature, axis)
		for i := range p {
			addScaled(hessian[i*p:][:p], (up[i]-down[i])/span, at)
		}
	}
	for i := range p {
		for j := range i {
			hessian[j*p+i] = (hessian[j*p+i] + hessian[i*p+j]) / 2
		}
	}
	symmetric := mat.NewSymDense(p, hessian)
	if metric := NewMetric(symmetric); metric != nil || !bound.holds(z) {
		return metric
	}
	for j := range p {
		symmetric.SetSym(j, bound.Index, 0)
	}
	symmetric.SetSym(bound.Index, bound.Index, guess.Curvature().At(bound.Index, bound.Index))
	return NewMetric(symmetric)
}

// multiply sets dst to the row-major matrix a times v.
func multiply(dst, a, v []float64) {
	p := len(v)
	for i := range dst {
		dst[i] = dot(a[i*p:][:p], v)
	}
}

// maxInlineLength is the longest vector for which a plain loop is quicker than a call to package kernel. Most models
// have only one or two coordinates.
const maxInlineLength = 4

func dot(a, b []float64) float64 {
	if len(a) > maxInlineLength {
		return kernel.Dot(a, b)
	}
	var sum float64
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}
