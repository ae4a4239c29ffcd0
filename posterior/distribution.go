package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/ballast-stream/ballast/posterior/internal/quadrature"
)

// cdf returns the model's distribution function, by summing or integrating the density if it has none.
func (s *spec) cdf(x float64, theta []float64) float64 {
	if m, ok := s.model.(CDFer); ok {
		return m.CDF(x, theta)
	}
	support := s.model.Support()
	density := func(x float64) float64 {
		if f := math.Exp(s.model.LogProb(x, theta)); finite(f) {
			return f
		}
		return 0
	}
	if support.discrete() {
		var sum float64
		if p, _ := s.pool(theta, 0); p != nil {
			for i, k := range p.X {
				// A pseudo-sample stands for as many whole numbers around it as its width.
				sum += density(k) * clamp(math.Floor(x)-k+(p.Width[i]+1)/2, 0, p.Width[i])
			}
		}
		return min(sum, 1)
	}
	switch {
	case support != Reals && x <= 0:
		return 0
	case support == UnitInterval && x >= 1:
		return 1
	}
	const far, nodes = 25, 64
	pilot := s.pilot(theta)
	slices.Sort(pilot)
	axis := quadrature.NewAxis(s.poolKind(), pilot)
	along := func(v float64) float64 {
		if x, slope := axis.At(v); finite(slope) && support.Check(x) == nil {
			return density(x) * slope
		}
		return 0
	}
	v := clamp(axis.Position(x), -far, far)
	if v <= 0 {
		return quad.Fixed(along, -far, v, nodes, quad.Legendre{}, 0)
	}
	if v > 0 {
		return 1 - quad.Fixed(along, v, far, nodes, quad.Legendre{}, 0)
	}
	return math.NaN()
}

// A distribution is what it takes to find quantiles.
type distribution struct {
	support      Support
	cdf, logProb func(x float64) float64
}

// at returns the model's distribution for whatever theta holds when it is used.
func (s *spec) at(theta []float64) distribution {
	return distribution{
		support: s.model.Support(),
		cdf:     func(x float64) float64 { return s.cdf(x, theta) },
		logProb: func(x float64) float64 { return s.model.LogProb(x, theta) },
	}
}

// inverse returns the p-quantile of the model at theta.
func (s *spec) inverse(p float64, theta []float64) float64 {
	if s.quantile != nil {
		return s.quantile(p)(theta)
	}
	if !s.valid(theta) {
		return math.NaN()
	}
	pilot := s.pilot(theta)
	slices.Sort(pilot)
	return s.at(theta).quantile(p, pilot[int(p*float64(len(pilot)))], 1e-5)
}

// quantile searches from a guess for the least x with cdf(x) ≥ p. A continuous search makes one last Newton
// step once the nearer tail's probability is right to the given relative tolerance.
func (d distribution) quantile(p, guess, tolerance float64) float64 {
	if d.support.discrete() {
		return d.wholeQuantile(p, guess)
	}
	t, low, high := clamp(d.support.free(guess), -1e300, 1e300), math.Inf(-1), math.Inf(1)
	longest := 1.0
	if d.support == Reals {
		longest = math.Inf(1)
	}
	for range 200 {
		x, slope := d.support.bind(t)
		miss := p - d.cdf(x)
		step := miss / (math.Exp(d.logProb(x)) * slope)
		if math.Abs(miss) < tolerance*min(p, 1-p) && finite(step) {
			t += step
			break
		}
		if miss > 0 {
			low = t
		} else {
			high = t
		}
		if !(math.Abs(step) < longest) {
			if !finite(longest) {
				longest = max(math.Abs(t), 1)
			}
			step, longest = math.Copysign(longest, miss), 2*longest
		}
		if t += step; !(t > low && t < high) {
			t = low/2 + high/2
		}
	}
	x, _ := d.support.bind(t)
	return x
}

func (d distribution) wholeQuantile(p, guess float64) float64 {
	// Among large counts, Newton's steps come within one or two. They are trusted only near the quantile.
	below := d.cdf(guess)
	for steps := 0; steps < 3 && guess > 50 && math.Abs(p-below) < 3*min(below, 1-below); steps++ {
		step := math.Round((p - below) / math.Exp(d.logProb(guess)))
		if !(math.Abs(step) > 1 && math.Abs(step) < guess) {
			break
		}
		guess += step
		below = d.cdf(guess)
	}
	// Gallop until cdf(low) < p ≤ cdf(high), then bisect.
	low, high := guess, guess
	if below >= p {
		for step := 1.0; ; step *= 2 {
			if low = max(high-step, -1); low < 0 || !(d.cdf(low) >= p) {
				break
			}
			high = low
		}
	} else {
		for step := 1.0; step < hugeValue; step *= 2 {
			if high = low + step; !(d.cdf(high) < p) {
				break
			}
			low = high
		}
	}
	for mid := math.Floor((low + high) / 2); mid > low && mid < high; mid = math.Floor((low + high) / 2) {
		if d.cdf(mid) >= p {
			high = mid
		} else {
			low = mid
		}
	}
	return high
}
