package quadrature

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

const (
	// linearRange is the distance from the centre, in spreads, up to which an Axis is roughly linear. Beyond it, equal
	// steps along the axis give exponentially wider strata.
	linearRange = 3
	// normalIQR is the interquartile range of a standard normal distribution.
	normalIQR = 1.349
)

// An Axis maps the real line onto a continuous support, so that a density has its bulk within a few units
// of 0 and tails that fall fast.
type Axis struct {
	kind           Kind
	centre, spread float64
}

// NewAxis returns the axis for a sorted sample of the density.
func NewAxis(kind Kind, sorted []float64) Axis {
	a := Axis{kind: kind}
	n := len(sorted)
	a.centre = a.toRealLine(sorted[n/2])
	a.spread = (a.toRealLine(sorted[3*n/4]) - a.toRealLine(sorted[n/4])) / normalIQR
	return a
}

// At returns the point of the support at position v, and its derivative.
func (a Axis) At(v float64) (x, slope float64) {
	e := kernel.ExpOf(v / linearRange)
	// t is a scaled sinh of v, on the real line, and dt is its derivative.
	t := a.centre + a.spread*linearRange*(e-1/e)/2
	dt := a.spread * (e + 1/e) / 2
	switch a.kind {
	case HalfLine:
		x = max(kernel.ExpOf(t), math.SmallestNonzeroFloat64)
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
	return linearRange * math.Asinh((a.toRealLine(x)-a.centre)/(a.spread*linearRange))
}

// toRealLine maps the support onto the real line.
func (a Axis) toRealLine(x float64) float64 {
	switch a.kind {
	case HalfLine:
		return math.Log(x)
	case Interval:
		return math.Log(x / (1 - x))
	default:
		return x
	}
}
