package robust

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func samples(visit func(x []float64, rng *rand.Rand)) {
	rng := rand.New(rand.NewPCG(1, 2))
	for run := range 300 {
		x := make([]float64, 1+rng.IntN(1+run*run/20))
		scale := math.Pow(10, float64(rng.IntN(40)-20))
		offset := float64(rng.IntN(2)) * 1e9
		for i := range x {
			x[i] = offset + scale*rng.NormFloat64()
			switch rng.IntN(3 + run%40) {
			case 0:
				x[i] = math.Round(3 * rng.NormFloat64())
			case 1:
				x[i] = math.Inf(rng.IntN(2) - 1)
			}
		}
		visit(x, rng)
	}
}

func TestOrderAgainstAPlainSort(t *testing.T) {
	samples(func(x []float64, rng *rand.Rand) {
		want := slices.Sorted(slices.Values(x))
		if !slices.Equal(Sorted(x), want) {
			t.Fatalf("%d values are sorted wrongly", len(x))
		}
		k := rng.IntN(len(x))
		if got := Select(x, k); got != want[k] || slices.Max(x[:k+1]) != got || slices.Min(x[k:]) != got {
			t.Fatalf("value %d of %d is %v, want %v", k, len(x), got, want[k])
		}
		if p := rng.Float64(); Quantile(x, p) != SortedQuantile(want, p) && !math.IsNaN(SortedQuantile(want, p)) {
			t.Fatalf("the %v-quantile of %d values is %v, or %v once they are sorted", p, len(x), Quantile(x, p), SortedQuantile(want, p))
		}
		distances := make([]float64, len(x))
		for i, v := range x {
			distances[i] = math.Abs(v - 0.5)
		}
		slices.Sort(distances)
		if got := Reach(want, 0.5, k+1); got != distances[k] {
			t.Fatalf("neighbour %d of %d is at %v, want %v", k+1, len(x), got, distances[k])
		}
	})
}

func TestStartsIgnoreALargeMinority(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	const n = 600
	one, x, y := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		one[i] = 1
		x[i] = rng.NormFloat64()
		y[i] = 2*x[i] + rng.NormFloat64()/10
		if i%5 < 2 {
			x[i], y[i] = 8+x[i]/10, -20+y[i]/10
		}
	}
	if centre, _ := ShortestHalf(Sorted(y)); math.Abs(centre) > 0.5 {
		t.Errorf("the densest half is at %v", centre)
	}
	r := NewRegression(nil, [][]float64{one, x}, y)
	if trimmed, plain := r.LeastTrimmed(), r.LeastSquares(); math.Abs(trimmed.Coefficients[1]-2) > 0.03 || plain.Coefficients[1] > 0 {
		t.Errorf("slope %v when trimmed, and %v by least squares", trimmed.Coefficients[1], plain.Coefficients[1])
	}
	if s, _ := NewScatter([][]float64{x, y}, 0.5); s == nil || math.Hypot(s.Mean[0], s.Mean[1]) > 0.4 {
		t.Errorf("scatter %+v", s)
	}
}
