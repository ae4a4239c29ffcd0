package bootstrap

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// Asymptotics keeps the curvature J and the gradients' covariance I at a centre. It holds no rows, and no memory of
// the workspace, so it may outlive the fit.
type Asymptotics struct {
	z               []float64
	natural         func(theta, z []float64)
	n               int
	metric          *solve.Metric
	noise, sandwich *mat.SymDense
	// lossUnit is the loss in the data's units over that in standardised units.
	lossUnit float64
}

// NewAsymptotics returns those of a problem's centre.
func NewAsymptotics(p *Problem, c *Centre) *Asymptotics {
	return &Asymptotics{
		z: c.Z, natural: p.Natural, n: p.N, metric: c.Metric, noise: c.Noise, sandwich: c.Sandwich,
		lossUnit: p.Divergence.UnitFactor(p.LogScale),
	}
}

// jacobian returns the derivatives of the parameters in the coordinates.
func (a *Asymptotics) jacobian() *mat.Dense {
	dim := len(a.z)
	jacobian := mat.NewDense(dim, dim, nil)
	z := slices.Clone(a.z)
	up, down := make([]float64, dim), make([]float64, dim)
	for k, v := range a.z {
		h := 1e-4 * math.Sqrt(a.metric.Inverse().At(k, k)/float64(a.n))
		z[k] = v + h
		a.natural(up, z)
		z[k] = v - h
		a.natural(down, z)
		z[k] = v
		for j := range dim {
			jacobian.Set(j, k, (up[j]-down[j])/(2*h))
		}
	}
	return jacobian
}

// Sandwich returns J⁻¹·I·J⁻¹/n, for the parameters.
func (a *Asymptotics) Sandwich() *mat.SymDense { return congruent(a.jacobian(), a.sandwich) }

// LossScale returns tr(J·I⁻¹·J)/tr(J), for the parameters and the data's units, if I has an inverse.
func (a *Asymptotics) LossScale() (omega float64, ok bool) {
	noise := solve.NewMetric(a.noise)
	var toCoordinates mat.Dense
	if noise == nil || toCoordinates.Inverse(a.jacobian()) != nil {
		return 0, false
	}
	curvature := a.metric.Curvature()
	information := congruent(toCoordinates.T(), congruent(curvature, noise.Inverse()))
	return mat.Trace(information) / mat.Trace(congruent(toCoordinates.T(), curvature)) / a.lossUnit, true
}
