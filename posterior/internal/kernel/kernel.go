// Package kernel holds the vector loops in which a fit spends its time. Each is written twice: in pure Go, and in
// assembly that is chosen at run time on amd64 processors with AVX2 and FMA. The build tag purego leaves the
// assembly out. The two versions agree to within rounding, but not bit for bit.
//
// Slices that are passed together must be at least as long as the first.
package kernel

import "math"

//go:generate go run ../../../tools/assembly -out avx2_amd64.s

// WeightedExp sets dst[i] = w[i]·exp(a·x[i]) and returns the sum. dst may be x.
func WeightedExp(dst []float64, a float64, x, w []float64) float64 {
	if vector {
		return weightedExpAVX2(dst, a, x[:len(dst)], w[:len(dst)])
	}
	return weightedExpGo(dst, a, x, w)
}

// Exp sets dst[i] = exp(a·x[i]). dst may be x.
func Exp(dst []float64, a float64, x []float64) {
	if vector {
		expAVX2(dst, a, x[:len(dst)])
		return
	}
	expGo(dst, a, x)
}

// maxDistance is where NormalDensities cuts a distance off. The density there is 0.
const maxDistance = 100

// NormalDensities sets distances[i] = (x[i] - mean)/sd and densities[i] = exp(logPeak - distances[i]²/2), and adds that
// to total[i].
func NormalDensities(densities, distances, total, x []float64, mean, sd, logPeak float64) {
	n := len(densities)
	if vector {
		normalDensitiesAVX2(densities, distances[:n], total[:n], x[:n], mean, 1/sd, logPeak)
		return
	}
	normalDensitiesGo(densities, distances[:n], total[:n], x[:n], mean, 1/sd, logPeak)
}

// Log sets dst[i] = log x[i], for finite x[i] of at least 1e-307. dst may be x.
func Log(dst, x []float64) {
	if vector {
		logAVX2(dst, x[:len(dst)])
		return
	}
	logGo(dst, x)
}

// Sum returns the sum of x. Unlike that of gonum's floats, its rounding does not depend on where x is in memory,
// which would make results unrepeatable.
func Sum(x []float64) float64 {
	if vector {
		return sumAVX2(x)
	}
	return sumGo(x)
}

// Dot returns the sum of x[i]·y[i].
func Dot(x, y []float64) float64 {
	if vector {
		return dotAVX2(x, y[:len(x)])
	}
	return dotGo(x, y)
}

// Combine adds to dst a·factors[k] times row k of a matrix, for every k. The rows are as long as dst.
func Combine(dst []float64, a float64, factors, matrix []float64) {
	if vector {
		combineAVX2(dst, a, factors, matrix[:len(factors)*len(dst)])
		return
	}
	combineGo(dst, a, factors, matrix)
}

// Rescale sets dst[i] = (x[i] - shift)·factor, or the nearer of least and most if it is outside them.
func Rescale(dst, x []float64, shift, factor, least, most float64) {
	if vector {
		rescaleAVX2(dst, x[:len(dst)], shift, factor, least, most)
		return
	}
	rescaleGo(dst, x, shift, factor, least, most)
}

// AddConst adds a to every x[i].
func AddConst(a float64, x []float64) { Rescale(x, x, -a, 1, math.Inf(-1), math.Inf(1)) }

// Reciprocal sets dst[i] = 1/x[i]. dst may be x.
func Reciprocal(dst, x []float64) {
	if vector {
		reciprocalAVX2(dst, x[:len(dst)])
		return
	}
	reciprocalGo(dst, x)
}

// Above sets dst[i] to 1 if x[i] is above the limit, and otherwise to 0.
func Above(dst, x []float64, limit float64) {
	if vector {
		aboveAVX2(dst, x[:len(dst)], limit)
		return
	}
	aboveGo(dst, x, limit)
}

// Lags is how many LaggedProducts sums over.
const Lags = 12

// LaggedProducts returns the sum of x[i]·x[i+lag] over all i, and over the lags from 1 to Lags. x must be that long.
//
// The product of x[i] + x[i+4] + x[i+8] with the sum of x[i+9] to x[i+12] holds one pair at each lag, so a single pass does.
// Zeros stand in for the values beyond the ends.
func LaggedProducts(x []float64) (sum float64) {
	var head, tail [2 * Lags]float64
	copy(head[Lags:], x)
	copy(tail[:], x[len(x)-Lags:])
	for _, part := range [][]float64{head[:], x, tail[:]} {
		if vector {
			sum += laggedProductsAVX2(part[:len(part)-Lags], part[Lags-3:])
		} else {
			sum += laggedProductsGo(part[:len(part)-Lags], part[Lags-3:])
		}
	}
	return sum
}

// Product sets dst[i] = a·x[i]·y[i] + b.
func Product(dst []float64, a float64, x, y []float64, b float64) {
	if vector {
		productAVX2(dst, a, x[:len(dst)], y[:len(dst)], b)
		return
	}
	productGo(dst, a, x, y, b)
}

// AddScaled adds a·x[i] to dst[i].
func AddScaled(dst []float64, a float64, x []float64) {
	if vector {
		addScaledAVX2(dst, a, x[:len(dst)])
		return
	}
	addScaledGo(dst, a, x)
}

// OrderPairs swaps x[0] and x[1] if they are out of order, and x[2] and x[3], and so on. x has no NaN.
func OrderPairs(x []float64) {
	x = x[:len(x)&^1] // An odd last value has no partner.
	if vector {
		orderPairsAVX2(x)
		return
	}
	orderPairsGo(x)
}
