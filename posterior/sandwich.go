package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// asymptotics keeps the curvature J and the gradients' covariance I at the centre, in working coordinates.
type asymptotics struct {
	z               []float64
	natural         func(theta, z []float64)
	n               int
	metric          *solve.Metric
	noise, sandwich *mat.SymDense
	// lossUnit is the loss in the data's units over that in standardised units.
	lossUnit float64
}

// jacobian returns the derivatives of the named parameters in the working coordinates.
func (a *asymptotics) jacobian() *mat.Dense {
	dim := len(a.z)
	jacobian, z := mat.NewDense(dim, dim, nil), slices.Clone(a.z)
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

// Sandwich returns J⁻¹·I·J⁻¹/n, where J is the mean curvature of the rows' losses at the estimate and I is the
// covariance of their gradients. The covariance of the draws tends to it for many independent rows. It is nil
// unless Status is OK.
func (p *Posterior) Sandwich() *mat.SymDense {
	if p.asymptotics == nil {
		return nil
	}
	return congruent(p.asymptotics.jacobian(), p.asymptotics.sandwich)
}

// LossScale returns ω = tr(J·I⁻¹·J)/tr(J), with J and I as for Sandwich. The generalised posterior
// exp(-ω·Σq) then holds as much information as the bootstrap (Lyddon, Holmes and Walker, 2019). The bootstrap
// itself needs no ω. ok is false unless Status is OK and I has an inverse.
func (p *Posterior) LossScale() (omega float64, ok bool) {
	a := p.asymptotics
	if a == nil {
		return 0, false
	}
	noise := solve.NewMetric(a.noise)
	var back mat.Dense
	if noise == nil || back.Inverse(a.jacobian()) != nil {
		return 0, false
	}
	curvature := a.metric.Curvature()
	information := congruent(back.T(), congruent(curvature, noise.Inverse()))
	return mat.Trace(information) / mat.Trace(congruent(back.T(), curvature)) / a.lossUnit, true
}
