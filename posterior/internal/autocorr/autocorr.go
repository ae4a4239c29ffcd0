// Package autocorr measures how much autocorrelation widens the uncertainty of a mean.
package autocorr

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Time returns the autocorrelation time of x, at least 1: how many of its values are worth one independent
// value. It also returns the degrees of freedom of that estimate. It overwrites x.
//
// The estimate is Geyer's initial monotone sequence. It is exactly 1 unless there is evidence of
// correlation, so that independent data do not pay for its noise.
func Time(x []float64) (tau, freedom float64) {
	n := float64(len(x))
	floats.AddConst(-kernel.Sum(x)/n, x)
	squares := kernel.Dot(x, x)
	if !(squares > 0) || !correlated(x, squares) {
		return 1, math.Inf(1)
	}
	for {
		sum, lags, ended := initialSequence(x)
		if !ended {
			x = blocks(x)
			continue
		}
		// Removing the mean takes about this share out of the sum.
		share := min(float64(2*lags+1)/float64(len(x)), 0.5)
		return min(max(sum/squares/(1-share), 1), n), 1 / share
	}
}

func autocovariance(x []float64, lag int) float64 { return kernel.Dot(x[lag:], x) }

// correlated tests the first lag, and the first several together for a slow drift under noise.
func correlated(x []float64, squares float64) bool {
	const critical = 2.6 // standard errors
	const run = 2048     // values, which stay in the cache for all the lags
	limit := critical * squares / math.Sqrt(float64(len(x)))
	var first, several float64
	lags := min(12, len(x)/4)
	for ; len(x) > 0; x = x[min(run, len(x)):] {
		for lag := 1; lag <= min(lags, len(x)); lag++ {
			part := autocovariance(x[:min(run+lag, len(x))], lag)
			if several += part; lag == 1 {
				first += part
			}
		}
	}
	return first > limit || several > limit*math.Sqrt(float64(lags))
}

// initialSequence sums autocovariances in pairs while they are positive. It gives up on a long series whose
// sequence is long too, as that would take quadratic time.
func initialSequence(x []float64) (sum float64, lags int, ended bool) {
	const longSeries, longSequence = 2048, 32
	sum = -autocovariance(x, 0)
	ceiling := math.Inf(1)
	for ; lags+1 < len(x); lags += 2 {
		if len(x) > longSeries && lags > longSequence {
			return 0, 0, false
		}
		ceiling = min(ceiling, autocovariance(x, lags)+autocovariance(x, lags+1))
		if ceiling <= 0 {
			break
		}
		sum += 2 * ceiling
	}
	return sum, max(lags-1, 0), true
}

// blocks sums neighbours in place, which keeps the sum of all autocovariances and shortens their reach.
func blocks(x []float64) []float64 {
	const size = 8
	out := x[:0]
	for i := 0; i < len(x); i += size {
		out = append(out, kernel.Sum(x[i:min(i+size, len(x))]))
	}
	return out
}
