package posterior

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// hugeValue is where standardised values are cut off. Any such value has no influence, and its square is finite.
const hugeValue = 1e100

// units standardise values, so that no result depends on the data's units or offset.
type units struct {
	logs         bool
	shift, scale float64
	least, most  float64
}

// newUnits returns the units for sorted values of s's model, of which most are finite.
func newUnits(s *spec, sorted []float64) units {
	u := units{logs: s.onLogs != nil, scale: 1, least: -hugeValue, most: hugeValue}
	fitted := s.fitted()
	switch support := fitted.model.Support(); {
	case support.discrete():
	case fitted.rescale == nil:
		u.least, u.most = -1e300, 1e300
	case support == Reals:
		if u.logs {
			sorted = mapped(sorted, math.Log)
		}
		u.shift, u.scale = locate(sorted)
	default:
		positive := sorted[firstAbove(sorted, 0):]
		u.scale = min(positive[(len(positive)-1)/2], 1e300)
		if u.least = 0; support == Positives {
			u.least = 1 / hugeValue
		}
	}
	u.scale = max(u.scale, 1e-308) // Its reciprocal must be finite.
	return u
}

// locate returns the median of sorted values and a spread that is positive and finite, however many are tied.
func locate(sorted []float64) (median, spread float64) {
	median, spread = robust.MedianSpread(sorted)
	if spread == 0 {
		tied := firstAbove(sorted, median) - firstFrom(sorted, median)
		spread = robust.Reach(sorted, median, min(tied+1, len(sorted)))
	}
	if !(spread > 0 && spread < 1e300) {
		spread = clamp(math.Abs(median), 1, 1e300)
	}
	return median, spread
}

func (u units) standardise(x float64) float64 {
	if u.logs {
		x = math.Log(max(x, 0))
	}
	return clamp((x-u.shift)*(1/u.scale), u.least, u.most)
}

// standardiseAll returns dst, which is as long as x.
func (u units) standardiseAll(dst, x []float64) []float64 {
	if u.logs {
		for i, v := range x {
			dst[i] = math.Log(max(v, 0))
		}
		x = dst
	}
	kernel.Rescale(dst, x, u.shift, 1/u.scale, u.least, u.most)
	return dst
}

// toData turns the parameters of s's model from standardised units into the data's, and fromData back.
func (u units) toData(s *spec, theta []float64) {
	if s.rescale != nil {
		s.rescale(theta, u.shift, u.scale)
	}
}

func (u units) fromData(s *spec, theta []float64) {
	if s.rescale != nil {
		s.rescale(theta, -u.shift, 1)
		s.rescale(theta, 0, 1/u.scale)
	}
}

// firstFrom returns the index of the first sorted value at or above x, and firstAbove of the first above it.
func firstFrom(sorted []float64, x float64) int {
	i, _ := slices.BinarySearch(sorted, x)
	return i
}

func firstAbove(sorted []float64, x float64) int {
	if math.IsInf(x, 1) {
		return len(sorted)
	}
	return firstFrom(sorted, math.Nextafter(x, math.Inf(1)))
}
