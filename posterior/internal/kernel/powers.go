package kernel

import "math"

// This file has the elementwise functions of vectors of blocks. They are exact to about 1e-5.

// maxBlockExponent is where an exponent is cut off, either side of 0, so that products stay within single precision.
const maxBlockExponent = 50

// Exponentials replaces each x[i] by its exponential, and adds that to sum[i].
func Exponentials(x, sum []Block) {
	if vector {
		exponentialsAVX2(x, sum[:len(x)])
		return
	}
	exponentialsGo(x, sum)
}

func exponentialsGo(x, sum []Block) {
	for i := range x {
		for lane, v := range &x[i] {
			x[i][lane] = limitedExp(v)
			sum[i][lane] += x[i][lane]
		}
	}
}

func limitedExp(x float32) float32 {
	if math.Abs(float64(x)) > maxBlockExponent {
		x = float32(math.Copysign(maxBlockExponent, float64(x)))
	}
	return float32(ExpOf(float64(x)))
}

// Powers replaces each x[i], which must be positive, by w[i]·x[i]^a.
func Powers(x []Block, a float32, w []Block) {
	if vector {
		powersAVX2(x, a, w[:len(x)])
		return
	}
	powersGo(x, a, w)
}

func powersGo(x []Block, a float32, w []Block) {
	for i := range x {
		for lane, v := range &x[i] {
			x[i][lane] = w[i][lane] * limitedExp(a*fastLog(v))
		}
	}
}

// Scale multiplies each x[i] by factors[i].
func Scale(x, factors []Block) {
	if vector {
		scaleAVX2(x, factors[:len(x)])
		return
	}
	scaleGo(x, factors)
}

func scaleGo(x, factors []Block) {
	for i := range x {
		for lane, factor := range &factors[i] {
			x[i][lane] *= factor
		}
	}
}
