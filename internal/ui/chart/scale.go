package chart

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"

	"github.com/ballast-stream/ballast/internal/ui/display"
)

// scale maps a range of values to positions from 0 to 1.
type scale struct{ low, high float64 }

// emptyScale returns a scale that covers nothing until values are included.
func emptyScale() scale { return scale{math.Inf(1), math.Inf(-1)} }

func (s scale) position(x float64) float64 { return (x - s.low) / (s.high - s.low) }

// include widens the scale to cover x, unless that is NaN.
func (s *scale) include(x float64) {
	if !math.IsNaN(x) {
		s.low, s.high = min(s.low, x), max(s.high, x)
	}
}

// magnitude returns the largest absolute value on the scale.
func (s scale) magnitude() float64 { return max(-s.low, s.high) }

// padded adds a share of the scale's width at both ends. The result always has a width that can be divided by.
func (s scale) padded(share float64) scale {
	if s.low > s.high {
		return scale{0, 1}
	}
	// Less room than this would be lost to rounding or underflow.
	const minRelativeRoom, minRoom = 1e-13, 1e-300
	size := s.magnitude()
	room := max((s.high-s.low)*share, size*minRelativeRoom, minRoom)
	if size == 0 {
		room = 1
	} else if s.low == s.high {
		room = max(room, size/10)
	}
	return scale{s.low - room, s.high + room}
}

// ticks returns at most about n ticks at round values, at least minStep apart.
func (s scale) ticks(n, minStep float64) (ticks []plot.Tick) {
	step := display.RoundStep(max((s.high-s.low)/n, minStep))
	firstMultiple := math.Ceil(s.low / step)
	for i := range int(n) + 2 {
		if x := (firstMultiple + float64(i)) * step; x <= s.high {
			ticks = append(ticks, plot.Tick{Value: max(s.position(x), 0), Label: tickLabel(x, step, s.magnitude())})
		}
	}
	return ticks
}

// tickLabel writes a multiple of step on an axis that reaches as far as size. Large values get a suffix, as in 250k,
// unless the ticks are so close together that it would save no room.
func tickLabel(x, step, size float64) string {
	const minPlain, minSuffixed, maxSuffixed = 1e-4, 1e5, 1e15
	switch {
	case x == 0:
		return "0"
	case size >= maxSuffixed || size < minPlain:
		return strconv.FormatFloat(x, 'g', 15, 64)
	case size >= minSuffixed && step >= size/1000:
		thousands := int(math.Log10(size)) / 3
		unit := math.Pow10(3 * thousands)
		return strconv.FormatFloat(x/unit, 'f', decimals(step/unit), 64) + "kMGT"[thousands-1:thousands]
	}
	return strconv.FormatFloat(x, 'f', decimals(step), 64)
}

// decimals returns the number of decimal places of a round step.
func decimals(step float64) int {
	const tolerance = 1e-9 // The logarithm of a power of ten may come out just below a whole number.
	return max(-int(math.Floor(math.Log10(step)+tolerance)), 0)
}
