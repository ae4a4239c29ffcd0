package posterior

import "gonum.org/v1/gonum/mat"

// Sandwich returns J⁻¹·I·J⁻¹/n, where J is the mean curvature of the rows' losses at the estimate and I is the
// covariance of their gradients. The covariance of the draws tends to it for many independent rows. It is nil
// unless Status is OK.
func (p *Posterior) Sandwich() *mat.SymDense {
	if p.asymptotics == nil {
		return nil
	}
	return p.asymptotics.Sandwich()
}

// LossScale returns ω = tr(J·I⁻¹·J)/tr(J), with J and I as for Sandwich. The generalised posterior
// exp(-ω·Σq) then holds as much information as the bootstrap (Lyddon, Holmes and Walker, 2019). The bootstrap
// itself needs no ω. ok is false unless Status is OK and I has an inverse.
func (p *Posterior) LossScale() (omega float64, ok bool) {
	if p.asymptotics == nil {
		return 0, false
	}
	return p.asymptotics.LossScale()
}
