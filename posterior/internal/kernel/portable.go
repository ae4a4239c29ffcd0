package kernel

import "math"

// underflow is the exponent below which exp is taken to be 0. It keeps products clear of subnormal numbers, which
// some processors take a hundred times as long over.
const underflow = -600

func expOrZero(x float64) float64 {
	if x < underflow {
		return 0
	}
	return ExpOf(x)
}

// powersOfTwo[k] is 2^(k/64).
var powersOfTwo = func() (r [64]float64) {
	for k := range r {
		r[k] = math.Exp2(float64(k) / 64)
	}
	return r
}()

// ExpOf is math.Exp to within a relative error of 1e-15, and quicker.
//
// It writes x as a whole number of steps of (ln 2)/64, plus a small rest. The exponential of the steps is an entry of
// powersOfTwo times a power of 2, and that of the rest is a short Taylor series.
func ExpOf(x float64) float64 {
	const (
		// stepHigh is the leading bits of a step, which are few enough for its multiples to be exact.
		stepHigh = 0x1.62e42feep-7
		// Adding roundingShift rounds a number to a whole one, and leaves that in the low bits of the sum.
		roundingShift = 0x1.8p52
		// Beyond maxExponent the result may overflow or be subnormal, which the shortcut does not handle.
		maxExponent = 700
	)
	if !(math.Abs(x) < maxExponent) {
		return math.Exp(x)
	}
	rounded := x*(64/math.Ln2) + roundingShift
	bits := math.Float64bits(rounded)
	steps := rounded - roundingShift
	rest := x - steps*stepHigh - steps*(math.Ln2/64-stepHigh)
	power := math.Float64frombits(math.Float64bits(powersOfTwo[bits%64]) + bits/64<<52)
	square := rest * rest
	return power + power*(rest+square*(1./2+rest*(1./6)+square*(1./24+rest*(1./120))))
}

func weightedExpGo(dst []float64, a float64, x, w []float64) float64 {
	x, w = x[:len(dst)], w[:len(dst)]
	var sum float64
	for i := range dst {
		dst[i] = w[i] * expOrZero(a*x[i])
		sum += dst[i]
	}
	return sum
}

func expGo(dst []float64, a float64, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = expOrZero(a * v)
	}
}

// sumGo and dotGo keep two sums, so that each addition need not wait for the one before.
func sumGo(x []float64) float64 {
	var even, odd float64
	for ; len(x) > 1; x = x[2:] {
		even, odd = even+x[0], odd+x[1]
	}
	if len(x) == 1 {
		even += x[0]
	}
	return even + odd
}

func dotGo(x, y []float64) float64 {
	y = y[:len(x)]
	var even, odd float64
	for i := 1; i < len(x); i += 2 {
		even += x[i-1] * y[i-1]
		odd += x[i] * y[i]
	}
	if last := len(x) - 1; last%2 == 0 {
		even += x[last] * y[last]
	}
	return even + odd
}

func addScaledGo(dst []float64, a float64, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] += a * v
	}
}

func combineGo(dst []float64, a float64, factors, matrix []float64) {
	for k, factor := range factors {
		addScaledGo(dst, a*factor, matrix[k*len(dst):])
	}
}

func rescaleGo(dst, x []float64, shift, factor, least, most float64) {
	for i, v := range x[:len(dst)] {
		v = (v - shift) * factor
		if v < least {
			v = least
		} else if v > most {
			v = most
		}
		dst[i] = v
	}
}

func productGo(dst []float64, a float64, x, y []float64, b float64) {
	x, y = x[:len(dst)], y[:len(dst)]
	for i := range dst {
		dst[i] = a*x[i]*y[i] + b
	}
}

func orderPairsGo(x []float64) {
	for i := 1; i < len(x); i += 2 {
		first := 0 // The compiler turns this if into arithmetic, so there is no branch to mispredict.
		if x[i] < x[i-1] {
			first = 1
		}
		x[i-1], x[i] = x[i-1+first], x[i-first]
	}
}

func logGo(dst, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = math.Log(v)
	}
}

func reciprocalGo(dst, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = 1 / v
	}
}

func normalDensitiesGo(densities, distances, total, x []float64, mean, perSD, logPeak float64) {
	rescaleGo(distances, x, mean, perSD, -maxDistance, maxDistance)
	for i, r := range distances {
		densities[i] = expOrZero(logPeak - r*r/2)
		total[i] += densities[i]
	}
}

func aboveGo(dst, x []float64, limit float64) {
	for i, v := range x[:len(dst)] {
		flag := 0 // An integer is set without a branch, which could be mispredicted half the time.
		if v > limit {
			flag = 1
		}
		dst[i] = float64(flag)
	}
}

// laggedProductsGo sums a term for each of earlier. It reads 8 values beyond the length of that, within its capacity.
func laggedProductsGo(earlier, later []float64) (sum float64) {
	for i := range earlier {
		a, b := earlier[i:i+9], later[i:i+4]
		sum += (a[0] + a[4] + a[8]) * (b[0] + b[1] + b[2] + b[3])
	}
	return sum
}
