package quadrature

import "math"

// An Axis maps the real line onto a continuous support, so that a density has its bulk within a few units
// of 0 and tails that fall fast.
type Axis struct {
	kind           Kind
	centre, spread float64
}

// NewAxis returns the axis for a sorted sample of the density.
func NewAxis(kind Kind, sorted []float64) Axis {
	a, n := Axis{kind: kind}, len(sorted)
	a.centre = a.free(sorted[n/2])
	a.spread = (a.free(sorted[3*n/4]) - a.free(sorted[n/4])) / 1.349
	return a
}

// At returns the point of the support at position v, and its derivative.
func (a Axis) At(v float64) (x, slope float64) {
	e := math.Exp(v / bend)
	t, dt := a.centre+a.spread*bend*(e-1/e)/2, a.spread*(e+1/e)/2
	switch a.kind {
	case HalfLine:
		x = max(math.Exp(t), math.SmallestNonzeroFloat64)
		return x, x * dt
	case Interval:
		x = 1 / (1 + math.Exp(-t))
		return x, x * (1 - x) * dt
	default:
		return t, dt
	}
}

// Position is the inverse of At.
func (a Axis) Position(x float64) float64 {
	return bend * math.Asinh((a.free(x)-a.centre)/(a.spread*bend))
}

// free maps the support onto the real line.
func (a Axis) free(x float64) float64 {
	switch a.kind {
	case HalfLine:
		return math.Log(x)
	case Interval:
		return math.Log(x / (1 - x))
	default:
		return x
	}
}
