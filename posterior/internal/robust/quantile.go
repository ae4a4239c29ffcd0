package robust

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/internal/kernel"
)

// Quantile returns the p-quantile of x, interpolating between neighbours. It reorders x.
func Quantile(x []float64, p float64) float64 {
	at := p * float64(len(x)-1)
	k := int(at)
	below := kernel.Select(x, k)
	if at == float64(k) {
		return below
	}
	return between(below, slices.Min(x[k+1:]), at-float64(k))
}

// SortedQuantile is Quantile for values that are in order.
func SortedQuantile(sorted []float64, p float64) float64 {
	at := p * float64(len(sorted)-1)
	return between(sorted[int(at)], sorted[int(math.Ceil(at))], at-math.Floor(at))
}

func between(below, above, share float64) float64 {
	if above == below {
		return below
	}
	return (1-share)*below + share*above
}
