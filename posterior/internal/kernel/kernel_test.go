package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// implementations holds the kernels that this build uses, and the pure Go ones.
var implementations = map[string]struct {
	weightedExp func(dst []float64, a float64, x, w []float64) float64
	exp         func(dst []float64, a float64, x []float64)
	sum         func(x []float64) float64
	dot         func(x, y []float64) float64
	addScaled   func(dst []float64, a float64, x []float64)
	combine     func(dst []float64, a float64, factors, matrix []float64)
	rescale     func(dst, x []float64, shift, factor, least, most float64)
	product     func(dst []float64, a float64, x, y []float64, b float64)
}{
	"chosen":   {WeightedExp, Exp, Sum, Dot, AddScaled, Combine, Rescale, Product},
	"portable": {weightedExpGo, expGo, sumGo, dotGo, addScaledGo, combineGo, rescaleGo, productGo},
}

const guards = 5

// guarded returns random values with NaN on each side, which a stray read would spread and a stray write replace.
func guarded(t *testing.T, rng *rand.Rand, n int) []float64 {
	all := slices.Repeat([]float64{math.NaN()}, n+2*guards)
	for i := range n {
		all[guards+i] = 4 * rng.NormFloat64()
	}
	t.Cleanup(func() {
		if slices.ContainsFunc(slices.Concat(all[:guards], all[guards+n:]), func(v float64) bool { return !math.IsNaN(v) }) {
			t.Errorf("a guard around %d values was overwritten", n)
		}
	})
	return all[guards : guards+n]
}

func agree(t *testing.T, what string, got, want, scale float64) {
	t.Helper()
	if got != want && !(math.Abs(got-want) <= 3e-14*scale) && !(math.IsNaN(got) && math.IsNaN(want)) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func TestEveryLength(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for name, k := range implementations {
		for n := range 70 {
			x, w, dst := guarded(t, rng, n), guarded(t, rng, n), guarded(t, rng, n)
			var dot, dotSize, sum, sumSize float64
			for i := range x {
				dot, dotSize = dot+x[i]*w[i], dotSize+math.Abs(x[i]*w[i])
				sum, sumSize = sum+w[i]*math.Exp(x[i]/2), sumSize+math.Abs(w[i])*math.Exp(x[i]/2)
			}
			agree(t, name+" Sum", k.sum(x), floats.SumCompensated(x), 4*float64(n))
			if moved := append([]float64{0}, x...)[1:]; k.sum(moved) != k.sum(slices.Clone(x)) {
				t.Errorf("%s Sum of %d values depends on their address", name, n)
			}
			agree(t, name+" Dot", k.dot(x, w), dot, dotSize)
			agree(t, name+" WeightedExp", k.weightedExp(dst, 0.5, x, w), sum, sumSize)
			for i, v := range dst {
				agree(t, name+" WeightedExp's element", v, w[i]*math.Exp(x[i]/2), math.Abs(v))
			}
			copy(dst, x)
			k.exp(dst, -2, dst)
			k.addScaled(dst, 3, w)
			for i, v := range dst {
				agree(t, name+" Exp and AddScaled", v, math.Exp(-2*x[i])+3*w[i], math.Exp(-2*x[i])+20)
			}
			factors, matrix := guarded(t, rng, n%4), guarded(t, rng, n%4*n)
			copy(dst, x)
			k.combine(dst, -2, factors, matrix)
			for i, v := range dst {
				want := x[i]
				for row, factor := range factors {
					want -= 2 * factor * matrix[row*n+i]
				}
				agree(t, name+" Combine", v, want, 100)
			}
			if n > 0 {
				x[n/2] = []float64{math.NaN(), math.Inf(1), math.Inf(-1)}[n%3]
			}
			k.rescale(dst, x, 1, 0.5, -2, 3)
			k.product(dst, -2, dst, w, 7)
			for i, v := range dst {
				agree(t, name+" Rescale and Product", v, 7-2*min(max((x[i]-1)/2, -2), 3)*w[i], 100)
			}
		}
	}
}

func TestExpOverItsRange(t *testing.T) {
	x := []float64{math.NaN(), math.Inf(1), math.Inf(-1), 1e300, -1e300, 710, -601, 0}
	for v := -600.0; v < 709; v += 0.0371 {
		x = append(x, v)
	}
	for name, k := range implementations {
		got := make([]float64, len(x))
		k.exp(got, 1, x)
		for i, v := range x {
			want := math.Exp(v)
			if v < underflow {
				want = 0
			}
			agree(t, name+" Exp", got[i], want, min(want, math.MaxFloat64))
		}
	}
}

func TestExpOf(t *testing.T) {
	for x := -760.0; x < 720; x += 0.00713 {
		if got, want := ExpOf(x), math.Exp(x); got != want && !(math.Abs(got/want-1) < 1e-15) {
			t.Fatalf("ExpOf(%v) = %v, want %v", x, got, want)
		}
	}
	if ExpOf(0) != 1 || !math.IsNaN(ExpOf(math.NaN())) {
		t.Errorf("ExpOf gives %v for 0 and %v for NaN", ExpOf(0), ExpOf(math.NaN()))
	}
}

func TestOrderPairs(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for name, order := range map[string]func([]float64){"chosen": OrderPairs, "portable": orderPairsGo} {
		for n := range 70 {
			x := guarded(t, rng, n)
			want := slices.Clone(x)
			for pair := range slices.Chunk(want, 2) {
				slices.Sort(pair)
			}
			order(x)
			if !slices.Equal(x, want) {
				t.Errorf("%s: got %v, want %v", name, x, want)
			}
		}
		zeros := []float64{0, math.Copysign(0, -1)}
		order(zeros)
		if math.Signbit(zeros[0]) == math.Signbit(zeros[1]) {
			t.Errorf("%s loses the sign of a zero", name)
		}
	}
}
