package order

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// sources give values with many ties, with none, and with infinities.
func sources(visit func(next func() float64)) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, levels := range []int{1, 2, 5, 1 << 30} {
		visit(func() float64 { return float64(rng.IntN(levels) - 1) })
	}
	visit(func() float64 { return rng.NormFloat64() / float64(rng.IntN(3)) })
}

func TestReplace(t *testing.T) {
	for name, replace := range map[string]func(*[16]float64, float64, float64){"chosen": Replace, "portable": replaceGo} {
		sources(func(next func() float64) {
			var sorted, ring [16]float64
			for i := range 1000 {
				x := next()
				replace(&sorted, ring[i%16], x)
				ring[i%16] = x
				if !slices.Equal(sorted[:], slices.Sorted(slices.Values(ring[:]))) {
					t.Fatalf("%s: %v is not %v in order", name, sorted, ring)
				}
			}
		})
	}
}

func TestMedian(t *testing.T) {
	for name, median := range map[string]func(*[64]float64) float64{"chosen": Median64, "portable": medianGo} {
		sources(func(next func() float64) {
			for range 2000 {
				var x [64]float64
				for i := range x {
					x[i] = next()
				}
				kept := x
				if got, want := median(&x), slices.Sorted(slices.Values(kept[:]))[32]; got != want || x != kept {
					t.Fatalf("%s: the median of %v is %v, not %v", name, kept, want, got)
				}
			}
		})
	}
}
