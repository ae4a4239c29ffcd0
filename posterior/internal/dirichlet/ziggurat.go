package dirichlet

import (
	"math"
	"math/rand/v2"
)

// A ziggurat covers a falling density with layers of equal area, and holds their widths from the bottom. The
// first is stretched to hold the tail. A point in a layer is nearly always under the density, and can be known
// to be so from its distance alone.
type ziggurat [257]float64

func newZiggurat(tailStart, area float64, density, inverse func(float64) float64) (z ziggurat) {
	z[0], z[1] = area/density(tailStart), tailStart
	for i := 2; i < len(z)-1; i++ {
		z[i] = inverse(area/z[i-1] + density(z[i-1]))
	}
	return z
}

// under reports whether a point at a random height of a layer, above x, is under the density.
func (z *ziggurat) under(bits uint64, x float64, density func(float64) float64, rng *rand.Rand) bool {
	layer := int(uint8(bits))
	low, high := density(z[layer]), density(z[layer+1])
	return low+rng.Float64()*(high-low) < density(x)
}

func bell(x float64) float64  { return math.Exp(-x * x / 2) }
func decay(x float64) float64 { return math.Exp(-x) }

var (
	normals      = newZiggurat(3.6541528853610088, 0.00492867323399, bell, func(y float64) float64 { return math.Sqrt(-2 * math.Log(y)) })
	exponentials = newZiggurat(7.69711747013105, 0.003949659822581557, decay, func(y float64) float64 { return -math.Log(y) })
)

// normalCandidate picks a layer by the lowest 8 bits and a point in it by the highest 32, and says whether
// that is surely under the density.
func normalCandidate(bits uint64) (x float64, inside bool) {
	layer := int(uint8(bits))
	x = float64(int64(bits)>>32) * 0x1p-31 * normals[layer]
	return x, x*x < normals[layer+1]*normals[layer+1]
}

// normal returns a standard normal variate, beginning with the candidate of bits.
func normal(bits uint64, rng *rand.Rand) float64 {
	for ; ; bits = rng.Uint64() {
		x, inside := normalCandidate(bits)
		for !inside && uint8(bits) == 0 {
			if beyond := rng.ExpFloat64() / normals[1]; 2*rng.ExpFloat64() > beyond*beyond {
				return math.Copysign(normals[1]+beyond, x)
			}
		}
		if inside || normals.under(bits, x, bell, rng) {
			return x
		}
	}
}

func exponentialCandidate(bits uint64) (x float64, inside bool) {
	layer := int(uint8(bits))
	x = float64(int64(bits>>11|1)) * 0x1p-53 * exponentials[layer]
	return x, x < exponentials[layer+1]
}

// exponential returns a unit exponential variate, beginning with the candidate of bits.
func exponential(bits uint64, rng *rand.Rand) float64 {
	for ; ; bits = rng.Uint64() {
		x, inside := exponentialCandidate(bits)
		if !inside && uint8(bits) == 0 {
			return exponentials[1] + rng.ExpFloat64()
		}
		if inside || exponentials.under(bits, x, decay, rng) {
			return x
		}
	}
}
