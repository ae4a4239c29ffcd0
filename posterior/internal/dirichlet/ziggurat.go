package dirichlet

import (
	"math"
	"math/rand/v2"
)

// The ziggurat covers the normal density with layers of equal area. A point in a layer is nearly always
// under the density, and can be known to be so from its distance alone.
const (
	layers    = 256
	tailStart = 3.6541528853610088
	layerArea = 0.00492867323399
)

// widths holds the half-width of each layer from the bottom. The first is stretched to hold the tail.
var widths = func() (w [layers + 1]float64) {
	w[0], w[1] = layerArea/bell(tailStart), tailStart
	for i := 2; i < layers; i++ {
		w[i] = math.Sqrt(-2 * math.Log(layerArea/w[i-1]+bell(w[i-1])))
	}
	return w
}()

func bell(x float64) float64 { return math.Exp(-x * x / 2) }

// candidate picks a layer by the lowest 8 bits and a point in it by the highest 32, and says whether that is
// surely under the density.
func candidate(bits uint64) (x float64, inside bool) {
	layer := int(uint8(bits))
	x = float64(int64(bits)>>32) * 0x1p-31 * widths[layer]
	return x, math.Abs(x) < widths[layer+1]
}

// normal returns a standard normal variate, beginning with the candidate of bits.
func normal(bits uint64, rng *rand.Rand) float64 {
	for ; ; bits = rng.Uint64() {
		x, inside := candidate(bits)
		if inside {
			return x
		}
		layer := int(uint8(bits))
		for layer == 0 {
			if beyond := rng.ExpFloat64() / tailStart; 2*rng.ExpFloat64() > beyond*beyond {
				return math.Copysign(tailStart+beyond, x)
			}
		}
		if low, high := bell(widths[layer]), bell(widths[layer+1]); low+rng.Float64()*(high-low) < bell(x) {
			return x
		}
	}
}
