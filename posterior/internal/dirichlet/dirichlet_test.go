package dirichlet

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

const draws = 100000

func simulate(sizes []float64, seed uint64) [][]float64 {
	s, w, byGroup := New(sizes), make([]float64, len(sizes)), make([][]float64, len(sizes))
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
	sizes := []float64{1, 2, 1, 3, 5, 17, 1, 60, 400, 1, 2}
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
	sizes := []float64{1, 4, 1, 1, 9, 2, 1, 1, 1, 3, 1e6}
	a, b := simulate(sizes, 1), simulate(sizes, 2)
	for g := range len(sizes) - 1 {
		pairs := map[string][2][]float64{
			"the next draw":               {a[g][1:], a[g][:draws-1]},
			"the next seed":               {a[g], b[g]},
			"the next seed's other draws": {a[g][1:], b[g][:draws-1]},
			"the next group":              {a[g], a[(g+1)%(len(sizes)-1)]},
			"a further group":             {a[g], a[(g+4)%(len(sizes)-1)]},
		}
		for name, pair := range pairs {
			if r := stat.Correlation(pair[0], pair[1], nil); math.Abs(r) > 4/math.Sqrt(draws) {
				t.Errorf("group %d has correlation %v with %s", g, r, name)
			}
		}
	}
}
