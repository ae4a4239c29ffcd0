package univariate

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// Precise is the tolerance of a Search whose result is published.
const Precise = 1e-5

// Quantile returns the least x with CDF(x, theta) ≥ p, or NaN if theta is not valid.
func (m *Model) Quantile(p float64, theta []float64) float64 {
	if m.ExactQuantile != nil {
		return m.ExactQuantile(p)(theta)
	}
	if !m.Valid(theta) {
		return math.NaN()
	}
	pilot := m.pilotSample(theta)
	slices.Sort(pilot)
	return m.searchAt(theta).Quantile(p, pilot[int(p*float64(len(pilot)))], Precise)
}

// A Search finds the quantiles of any distribution.
type Search struct {
	Support      Support
	CDF, LogProb func(x float64) float64
}

// searchAt returns the Search of the model at whatever theta holds when it is used.
func (m *Model) searchAt(theta []float64) Search {
	return Search{
		Support: m.Support,
		CDF:     func(x float64) float64 { return m.CDF(x, theta) },
		LogProb: func(x float64) float64 { return m.LogProb(x, theta) },
	}
}

// Quantile searches from a guess for the least x with CDF(x) ≥ p. A continuous search makes one last Newton
// step once the nearer tail's probability is right to the given relative tolerance.
func (s Search) Quantile(p, guess, tolerance float64) float64 {
	if s.Support.Discrete() {
		return s.wholeQuantile(p, guess)
	}
	// Newton's method runs on the real line. A step that is too long is cut to a limit that doubles each time,
	// and one that leaves the bracket from low to high gives way to bisection.
	t := numeric.Clamp(s.Support.ToReal(guess), -1e300, 1e300)
	low, high := math.Inf(-1), math.Inf(1)
	longestStep := 1.0
	if s.Support == Reals {
		longestStep = math.Inf(1)
	}
	for range 200 {
		x, slope := s.Support.FromReal(t)
		miss := p - s.CDF(x)
		step := miss / (math.Exp(s.LogProb(x)) * slope)
		if math.Abs(miss) < tolerance*min(p, 1-p) && numeric.Finite(step) {
			t += step
			break
		}
		if miss > 0 {
			low = t
		} else {
			high = t
		}
		if !(math.Abs(step) < longestStep) {
			if !numeric.Finite(longestStep) {
				longestStep = max(math.Abs(t), 1)
			}
			step = math.Copysign(longestStep, miss)
			longestStep *= 2
		}
		t += step
		if !(t > low && t < high) {
			t = low/2 + high/2
		}
	}
	x, _ := s.Support.FromReal(t)
	return x
}

func (s Search) wholeQuantile(p, guess float64) float64 {
	low, high := s.bracketCounts(p, guess)
	for {
		middle := math.Floor((low + high) / 2)
		switch {
		case !(middle > low && middle < high):
			return high
		case s.CDF(middle) >= p:
			high = middle
		default:
			low = middle
		}
	}
}

// bracketCounts returns whole numbers with CDF(low) < p ≤ CDF(high), by steps from the guess that double.
func (s Search) bracketCounts(p, guess float64) (low, high float64) {
	guess, below := s.improveLargeCount(p, guess)
	low, high = guess, guess
	if below >= p {
		for step := 1.0; ; step *= 2 {
			low = max(high-step, -1)
			if low < 0 || !(s.CDF(low) >= p) {
				return low, high
			}
			high = low
		}
	}
	for step := 1.0; step < numeric.Huge; step *= 2 {
		high = low + step
		if !(s.CDF(high) < p) {
			break
		}
		low = high
	}
	return low, high
}

// improveLargeCount takes a few Newton steps, which among large counts come within one or two of the quantile.
// It returns the new guess and the distribution function there.
func (s Search) improveLargeCount(p, guess float64) (better, below float64) {
	const large, maxSteps = 50, 3
	below = s.CDF(guess)
	for range maxSteps {
		nearQuantile := math.Abs(p-below) < 3*min(below, 1-below)
		if !(guess > large && nearQuantile) {
			break
		}
		step := math.Round((p - below) / math.Exp(s.LogProb(guess)))
		if !(math.Abs(step) > 1 && math.Abs(step) < guess) {
			break
		}
		guess += step
		below = s.CDF(guess)
	}
	return guess, below
}
