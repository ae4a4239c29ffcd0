package dirichlet

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

const draws = 100000

func simulate(sizes []float64, seed uint64) [][]float64 {
	s := New(sizes)
	w := make([]float64, len(sizes))
	byGroup := make([][]float64, len(sizes))
	for i := range draws {
		s.Draw(w, seed, i)
		for g, v := range w {
			byGroup[g] = append(byGroup[g], v)
		}
	}
	return byGroup
}

// A group of k rows among n has a Beta(k, n-k) weight.
func TestWeightsHaveTheirDistribution(t *testing.T) {
	sizes := []float64{1, 2, 1, 3, 5, 6, 17, 1, 60, 400, 1, 2}
	for g, w := range simulate(sizes, 1) {
		slices.Sort(w)
		want := distuv.Beta{Alpha: sizes[g], Beta: floats.Sum(sizes) - sizes[g]}
		for _, p := range []float64{0.0005, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9995} {
			if got := want.CDF(w[int(p*draws)]); math.Abs(got-p) > 4*math.Sqrt(p*(1-p)/draws) {
				t.Errorf("size %v: the %v-quantile has probability %v", sizes[g], p, got)
			}
		}
	}
}

func TestDrawsAndSeedsAreIndependent(t *testing.T) {
	sizes := []float64{1, 4, 1, 1, 9, 9, 2, 1, 1, 40, 3, 1e6}
	a, b := simulate(sizes, 1), simulate(sizes, 2)
	for g := range len(sizes) - 1 {
		pairs := map[string][2][]float64{
			"the next draw":               {a[g][1:], a[g][:draws-1]},
			"the next seed":               {a[g], b[g]},
			"the next seed's other draws": {a[g][1:], b[g][:draws-1]},
			"the next group":              {a[g], a[(g+1)%(len(sizes)-1)]},
			"a further group":             {a[g], a[(g+4)%(len(sizes)-1)]},
		}
		// Half a block apart, two draws share a radius and an angle, or the halves of a word.
		for _, lag := range []int{2, kernel.Lanes / 2, kernel.Lanes} {
			pairs[fmt.Sprint("the draw ", lag, " on")] = [2][]float64{a[g][lag:], a[g][:draws-lag]}
			pairs[fmt.Sprint("the size of the draw ", lag, " on")] = [2][]float64{deviations(a[g][lag:]), deviations(a[g][:draws-lag])}
		}
		for name, pair := range pairs {
			if r := stat.Correlation(pair[0], pair[1], nil); math.Abs(r) > 4/math.Sqrt(draws) {
				t.Errorf("group %d has correlation %v with %s", g, r, name)
			}
		}
	}
}

func deviations(x []float64) []float64 {
	mean := stat.Mean(x, nil)
	out := make([]float64, len(x))
	for i, v := range x {
		out[i] = math.Abs(v - mean)
	}
	return out
}

// The largest normal variate that the generator can make is under 6.7.
func TestShapesAreTheQuantileFunction(t *testing.T) {
	for k := maxExponentials + 1.0; k < 1000; k = math.Ceil(1.05 * k) {
		shape := shapeOf(k)
		previous := 0.0
		for x := -6.7; x < 6.7; x += 0.01 {
			var root float64
			for power, c := range shape.Root {
				root += float64(c) * math.Pow(x, float64(power))
			}
			miss := distuv.Gamma{Alpha: k, Beta: 1}.CDF(root*root*root) - distuv.UnitNormal.CDF(x)
			// A larger size is as near as its coefficients can be in single precision.
			if !(math.Abs(miss) < max(2e-6, 1e-7*math.Sqrt(k)) && root > previous) {
				t.Fatalf("size %v at %v: the root is %v after %v, and its probability is off by %v", k, x, root, previous, miss)
			}
			previous = root
		}
	}
}

func TestVariatesHaveTheirTails(t *testing.T) {
	const blocks, n = 1 << 17, kernel.Lanes << 17
	sizes, levels := []float64{1, 5, 6, 11, 1e7}, []float64{1e-5, 1e-4, 1e-3, 0.02, 0.5, 0.98, 0.999, 0.9999, 0.99999}
	s := New(sizes)
	cuts := make([][]float32, len(sizes))
	counts := make([][10]float64, len(sizes))
	for g, k := range sizes {
		for _, p := range levels {
			cuts[g] = append(cuts[g], float32(distuv.Gamma{Alpha: k, Beta: 1}.Quantile(p)))
		}
	}
	for block := range blocks {
		for g, variates := range s.Block(3, block) {
			for _, v := range variates {
				bin := 0
				for bin < len(levels) && v > cuts[g][bin] {
					bin++
				}
				counts[g][bin]++
			}
		}
	}
	for g, k := range sizes {
		for i, p := range levels {
			if got := floats.Sum(counts[g][:i+1]) / n; math.Abs(got-p) > 4*math.Sqrt(p*(1-p)/n) {
				t.Errorf("size %v: a share of %v is below the %v-quantile", k, got, p)
			}
		}
	}
}

func TestADrawDoesNotDependOnThoseBefore(t *testing.T) {
	sizes := []float64{1, 3, 6, 7, 8, 50}
	used := New(sizes)
	got := make([]float64, len(sizes))
	want := make([]float64, len(sizes))
	for _, at := range [][2]int{{0, 0}, {0, 40}, {1, 41}, {1, 3}, {1, 47}, {0, 47}} {
		seed := uint64(at[0])
		draw := at[1]
		if used.Draw(got, seed, draw).Uint64() != New(sizes).Draw(want, seed, draw).Uint64() || !slices.Equal(got, want) {
			t.Errorf("draw %d of seed %d is %v, or %v from a new sampler", draw, seed, got, want)
		}
	}
}
