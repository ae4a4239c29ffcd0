// Package autocorr measures how much autocorrelation widens the uncertainty of a mean.
package autocorr

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Time returns the autocorrelation time of x, at least 1: how many of its values are worth one independent
// value. It also returns the degrees of freedom of that estimate. It overwrites x.
//
// The estimate is Geyer's initial monotone sequence. It is exactly 1 unless there is evidence of
// correlation, so that the estimate's own noise does not widen the intervals of independent data.
func Time(x []float64) (tau, freedom float64) {
	n := float64(len(x))
	kernel.AddConst(-kernel.Sum(x)/n, x)
	squares := kernel.Dot(x, x)
	if !(squares > 0) || !isCorrelated(x, squares) {
		return 1, math.Inf(1)
	}
	for {
		sum, lags, completed := initialSequence(x)
		if !completed {
			x = sumBlocks(x)
			continue
		}
		// Subtracting the sample's mean has made the sum too small by about this share.
		const maxBias = 0.5
		meanBias := min(float64(2*lags+1)/float64(len(x)), maxBias)
		return min(max(sum/squares/(1-meanBias), 1), n), 1 / meanBias
	}
}

func autocovariance(x []float64, lag int) float64 { return kernel.Dot(x[lag:], x) }

// isCorrelated reports whether centred values, with the given sum of squares, show positive autocorrelation. It tests
// the first lag alone, and also the sum of the first several, which reveals a slow drift that is hidden by noise.
func isCorrelated(x []float64, squares float64) bool {
	const criticalZ = 2.6 // the number of standard errors that counts as evidence
	limit := criticalZ * squares / math.Sqrt(float64(len(x)))
	lags := min(kernel.Lags, len(x)/4)
	var allLags float64
	if lags == kernel.Lags {
		allLags = kernel.LaggedProducts(x)
	} else {
		for lag := range lags {
			allLags += autocovariance(x, lag+1)
		}
	}
	return lags > 0 && (autocovariance(x, 1) > limit || allLags > limit*math.Sqrt(float64(lags)))
}

// initialSequence sums the autocovariances over negative and positive lags. It takes them in pairs of neighbouring
// lags, lets no pair exceed the one before, and stops at the first pair that is not positive. It gives up if both the
// series and the sequence are long, as that would take quadratic time.
func initialSequence(x []float64) (sum float64, lags int, completed bool) {
	const longSeries, longSequence = 2048, 32
	sum = -autocovariance(x, 0)
	pairSum := math.Inf(1)
	for ; lags+1 < len(x); lags += 2 {
		if len(x) > longSeries && lags > longSequence {
			return 0, 0, false
		}
		pairSum = min(pairSum, autocovariance(x, lags)+autocovariance(x, lags+1))
		if pairSum <= 0 {
			break
		}
		sum += 2 * pairSum
	}
	return sum, max(lags-1, 0), true
}

// sumBlocks replaces each block of neighbouring values by its sum, in place. The shorter series has the same sum of
// autocovariances, spread over fewer lags.
func sumBlocks(x []float64) []float64 {
	const size = 8
	out := x[:0]
	for i := 0; i < len(x); i += size {
		out = append(out, kernel.Sum(x[i:min(i+size, len(x))]))
	}
	return out
}
