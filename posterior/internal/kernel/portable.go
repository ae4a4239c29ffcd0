package kernel

import "math"

// underflow is where an exponential is taken to be 0. It keeps products clear of subnormal numbers, which
// some processors take a hundred times as long over.
const underflow = -600

func exp(x float64) float64 {
	if x < underflow {
		return 0
	}
	return ExpOf(x)
}

// roots holds the powers of 2^(1/64).
var roots = func() (r [64]float64) {
	for k := range r {
		r[k] = math.Exp2(float64(k) / 64)
	}
	return r
}()

// ExpOf is math.Exp to within 1e-15, and quicker.
func ExpOf(x float64) float64 {
	// The high part of ln 2 / 64 is short enough for its multiples to be exact.
	const high, rounder = 0x1.62e42feep-7, 0x1.8p52
	if !(math.Abs(x) < 700) {
		return math.Exp(x)
	}
	rounded := x*(64/math.Ln2) + rounder
	k, whole := math.Float64bits(rounded), rounded-rounder
	r := x - whole*high - whole*(math.Ln2/64-high)
	power, square := math.Float64frombits(math.Float64bits(roots[k%64])+k/64<<52), r*r
	return power + power*(r+square*(1./2+r*(1./6)+square*(1./24+r*(1./120))))
}

func weightedExpGo(dst []float64, a float64, x, w []float64) float64 {
	x, w = x[:len(dst)], w[:len(dst)]
	var sum float64
	for i := range dst {
		dst[i] = w[i] * exp(a*x[i])
		sum += dst[i]
	}
	return sum
}

func expGo(dst []float64, a float64, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = exp(a * v)
	}
}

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
		if v = (v - shift) * factor; v < least {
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
		first := 0 // This form needs no branch.
		if x[i] < x[i-1] {
			first = 1
		}
		x[i-1], x[i] = x[i-1+first], x[i-first]
	}
}
