// Package mixture describes values that no one family fits, as normal components and point masses.
//
// It has three stages. [Split] takes the point masses out of the values. [Select] finds components for the rest, on the
// scale that needs fewest, by a quick likelihood fit that covers outliers too. [FindBulk] then decides which of those
// parts are the signal. What is left to do is the robust fit of the bulk, for which this package gives the [Family].
package mixture

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A Component is a normal distribution of the values, or of their logarithms.
type Component struct{ Share, Mean, SD float64 }

// A PointMass is a value that has a share of the rows to itself, such as 0 or a ceiling.
type PointMass struct{ Share, Value float64 }

// A Mixture is a distribution. Its shares sum to 1.
type Mixture struct {
	Components []Component
	// PointMasses are in ascending order.
	PointMasses []PointMass
	// Logs says that the components describe the logarithms of the values.
	Logs bool
}

// toScale returns x on the components' scale, and fromScale does the reverse.
func (m *Mixture) toScale(x float64) float64 {
	if m.Logs {
		return math.Log(max(x, 0))
	}
	return x
}

func (m *Mixture) fromScale(t float64) float64 {
	if m.Logs {
		return math.Exp(t)
	}
	return t
}

// negligibleBeyond is the number of standard deviations from which a tail is lost in rounding error.
const negligibleBeyond = 8.5

// below returns the components' probability below t, on their own scale.
func below(components []Component, t float64) (probability float64) {
	for _, c := range components {
		if r := (t - c.Mean) / c.SD; r > negligibleBeyond {
			probability += c.Share
		} else if !(r < -negligibleBeyond) {
			probability += c.Share * numeric.Phi(r)
		}
	}
	return probability
}

// densityAndSlope returns the components' density at t, on their own scale, and its derivative.
func densityAndSlope(components []Component, t float64) (density, slope float64) {
	for _, c := range components {
		if r := (t - c.Mean) / c.SD; r*r < 1400 { // Any further, the exponential is 0.
			own := c.Share / c.SD * kernel.ExpOf(-r*r/2-numeric.LogRoot2Pi)
			density += own
			slope -= own * r / c.SD
		}
	}
	return density, slope
}

// CDF returns the probability of a value at or below x.
func (m *Mixture) CDF(x float64) float64 { return m.CDFAt(Position{Value: x, Within: 1}) }

// MassAt returns the probability of exactly x.
func (m *Mixture) MassAt(x float64) float64 {
	for _, p := range m.PointMasses {
		if p.Value == x {
			return p.Share
		}
	}
	return 0
}

// LogProb returns the logarithm of the probability at a point mass, and of the density anywhere else.
func (m *Mixture) LogProb(x float64) float64 {
	if mass := m.MassAt(x); mass > 0 {
		return math.Log(mass)
	}
	if len(m.Components) == 0 || m.Logs && x <= 0 {
		return math.Inf(-1)
	}
	t := m.toScale(x)
	each := make([]float64, len(m.Components))
	for k, c := range m.Components {
		r := (t - c.Mean) / c.SD
		each[k] = math.Log(c.Share/c.SD) - r*r/2 - numeric.LogRoot2Pi
	}
	if m.Logs {
		return floats.LogSumExp(each) - t
	}
	return floats.LogSumExp(each)
}

// MeanAndSD returns those of the values.
func (m *Mixture) MeanAndSD() (mean, sd float64) {
	parts := make([]Component, 0, len(m.Components)+len(m.PointMasses))
	for _, c := range m.Components {
		if m.Logs {
			c.Mean = math.Exp(c.Mean + c.SD*c.SD/2)
			c.SD = c.Mean * math.Sqrt(math.Expm1(c.SD*c.SD))
		}
		parts = append(parts, c)
	}
	for _, p := range m.PointMasses {
		parts = append(parts, Component{Share: p.Share, Mean: p.Value})
	}
	for _, c := range parts {
		mean += c.Share * c.Mean
	}
	for _, c := range parts {
		sd = math.Hypot(sd, math.Sqrt(c.Share)*math.Hypot(c.SD, c.Mean-mean))
	}
	return numeric.Representable(mean), numeric.Representable(sd)
}

// A Position is a place in a distribution. At a point mass, Within says what part of the mass is below it. So the
// distribution function of positions has no jumps, and a quantile that falls on a point mass still shows how close it
// came to falling off.
type Position struct{ Value, Within float64 }

// CDFAt returns the probability below a position.
func (m *Mixture) CDFAt(at Position) float64 {
	probability := below(m.Components, m.toScale(at.Value))
	for _, p := range m.PointMasses {
		if p.Value < at.Value {
			probability += p.Share
		} else if p.Value == at.Value {
			probability += at.Within * p.Share
		}
	}
	return min(probability, 1)
}

// Quantile returns the least x with CDF(x) ≥ p.
func (m *Mixture) Quantile(p float64) float64 { return m.PositionOf(p, math.NaN()).Value }

// PositionOf is the inverse of CDFAt. A guess of the value makes it quicker, and may be NaN.
func (m *Mixture) PositionOf(p, guess float64) Position {
	for i, mass := range m.PointMasses {
		left := p - below(m.Components, m.toScale(mass.Value))
		if left < 0 {
			break
		}
		isLast := i == len(m.PointMasses)-1 && len(m.Components) == 0
		if left <= mass.Share || isLast {
			return Position{Value: mass.Value, Within: min(left/mass.Share, 1)}
		}
		p -= mass.Share
	}
	return Position{Value: m.fromScale(invert(m.Components, p, m.toScale(guess)))}
}

// invert returns the t at which the components have the probability p below it, by Newton's method within a bracket.
func invert(components []Component, p, guess float64) float64 {
	const tolerance = 1e-11
	low, high := span(components, 9)
	shortStep := 0.05 * slices.MinFunc(components, func(a, b Component) int { return cmp.Compare(a.SD, b.SD) }).SD
	t := guess
	for range 200 {
		if !(t > low && t < high) {
			t = low/2 + high/2
		}
		miss := p - below(components, t)
		if math.Abs(miss) < tolerance || t == low || t == high {
			break
		}
		if miss > 0 {
			low = t
		} else {
			high = t
		}
		density, slope := densityAndSlope(components, t)
		step := miss / density
		// Over so short a step the density hardly changes, and one of Halley's method is as good as exact.
		if change := step * slope / density; math.Abs(change) < 0.1 && math.Abs(step) < shortStep {
			return t + step/(1+change/2)
		}
		t += step
	}
	return t
}

// span returns the range that reaches so many standard deviations from every component's mean.
func span(components []Component, sds float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, c := range components {
		low, high = min(low, c.Mean-sds*c.SD), max(high, c.Mean+sds*c.SD)
	}
	return numeric.Representable(low), numeric.Representable(high)
}

// normalise scales the shares to sum to 1.
func (m *Mixture) normalise() {
	var total float64
	for _, c := range m.Components {
		total += c.Share
	}
	for _, p := range m.PointMasses {
		total += p.Share
	}
	for k := range m.Components {
		m.Components[k].Share /= total
	}
	for j := range m.PointMasses {
		m.PointMasses[j].Share /= total
	}
}
