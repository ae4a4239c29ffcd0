package sample

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// Units standardise values, so that no result depends on the data's units or offset. A value x, or its logarithm
// if Logs is set, becomes (x - Shift)/Scale, cut off at Least and Most.
type Units struct {
	Logs         bool
	Shift, Scale float64
	Least, Most  float64
}

// minScale keeps the reciprocal of a scale finite.
const minScale = 1e-308

// Unchanged returns the units that only cut values off at ±limit.
func Unchanged(limit float64) Units { return Units{Scale: 1, Least: -limit, Most: limit} }

// Centred returns the units in which sorted values, or their logarithms, have a median of 0 and a spread of 1.
func Centred(sorted []float64, logs bool) Units {
	if logs {
		sorted = numeric.Logs(make([]float64, len(sorted)), sorted)
	}
	median, spread := Locate(sorted)
	return Units{Logs: logs, Shift: median, Scale: max(spread, minScale), Least: -numeric.Huge, Most: numeric.Huge}
}

// Scaled returns the units in which the positive ones among sorted values have a median of 1.
func Scaled(sorted []float64, support univariate.Support) Units {
	positive := sorted[FirstAbove(sorted, 0):]
	u := Units{Scale: numeric.Clamp(positive[(len(positive)-1)/2], minScale, 1e300), Most: numeric.Huge}
	if support == univariate.Positives {
		u.Least = 1 / numeric.Huge
	}
	return u
}

// Standardise returns x in these units.
func (u Units) Standardise(x float64) float64 {
	if u.Logs {
		x = math.Log(max(x, 0))
	}
	return numeric.Clamp((x-u.Shift)*(1/u.Scale), u.Least, u.Most)
}

// StandardiseAll stores each value of x in these units in dst, which must not be x, and returns dst.
func (u Units) StandardiseAll(dst, x []float64) []float64 {
	if u.Logs {
		x = numeric.Logs(dst, x)
	}
	kernel.Rescale(dst, x, u.Shift, 1/u.Scale, u.Least, u.Most)
	return dst
}
