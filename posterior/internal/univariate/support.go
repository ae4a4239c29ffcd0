package univariate

import "math"

// Support is the set of values that an observation or a parameter can take.
type Support int

// The supports, which package posterior describes and exports under the same names.
const (
	Reals Support = iota
	Positives
	NonNegatives
	UnitInterval
	Counts
	Binary
)

// Contains reports whether x is in the support. An infinity is, wherever the support reaches that way.
func (s Support) Contains(x float64) bool {
	switch s {
	case Positives:
		return x > 0
	case NonNegatives:
		return x >= 0
	case UnitInterval:
		return x > 0 && x < 1
	case Counts:
		return x >= 0 && x == math.Floor(x)
	case Binary:
		return x == 0 || x == 1
	}
	return !math.IsNaN(x)
}

// Discrete reports whether the support has only whole numbers.
func (s Support) Discrete() bool { return s == Counts || s == Binary }

// HalfLine reports whether the support is all the numbers above 0, with or without 0 itself.
func (s Support) HalfLine() bool { return s == Positives || s == NonNegatives }

// ToReal maps a continuous support onto the real line, by a logarithm or a logit.
func (s Support) ToReal(x float64) float64 {
	switch {
	case s.HalfLine():
		return math.Log(x)
	case s == UnitInterval:
		return math.Log(x / (1 - x))
	}
	return x
}

// FromReal is the inverse of ToReal. It also returns its derivative.
func (s Support) FromReal(z float64) (x, slope float64) {
	switch {
	case s.HalfLine():
		x = math.Exp(z)
		return x, x
	case s == UnitInterval:
		x = 1 / (1 + math.Exp(-z))
		return x, x / (1 + math.Exp(z))
	}
	return z, 1
}
