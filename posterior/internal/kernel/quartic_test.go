package kernel

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"
)

var minimisers = map[string]func(*Minima, []Quartic, []Block){"chosen": Minimise, "portable": minimiseGo}

func weightedSum(quartics []Quartic, weights []Block, lane int) func(at []float64) float64 {
	return func(at []float64) (sum float64) {
		for g, q := range quartics {
			for i := range Degree + 1 {
				for j := max(1-i, 0); i+j <= Degree; j++ {
					monomial := math.Pow(at[0], float64(i)) * math.Pow(at[1], float64(j)) / math.Gamma(float64(i+1)) / math.Gamma(float64(j+1))
					sum += float64(weights[g][lane]) * float64(q[Term(i, j)]) * monomial
				}
			}
		}
		return sum
	}
}

func TestMinimiseFindsWhereTheGradientVanishes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{1, 2, 9} {
		quartics, weights := make([]Quartic, n), make([]Block, n)
		for g := range n {
			q := &quartics[g]
			for k := range q {
				q[k] = float32(rng.NormFloat64() / 20)
			}
			q[Term(1, 0)], q[Term(0, 1)], q[Term(2, 0)], q[Term(0, 2)] = 20*q[0], 20*q[1], 1+q[2], 2+q[4]
			for lane := range Lanes {
				weights[g][lane] = float32(rng.ExpFloat64())
			}
		}
		for name, minimise := range minimisers {
			var m Minima
			minimise(&m, quartics, weights)
			for lane := range Lanes {
				f := weightedSum(quartics, weights, lane)
				at := []float64{float64(m.X[lane]), float64(m.Y[lane])}
				var hessian mat.SymDense
				fd.Hessian(&hessian, f, at, &fd.Settings{Formula: fd.Central})
				grad := fd.Gradient(nil, f, at, &fd.Settings{Formula: fd.Central})
				want := mat.Det(&hessian)
				if !(math.Hypot(grad[0], grad[1]) < 1e-5*math.Sqrt(want) && m.LastStep[lane] < 1e-8 && math.Abs(float64(m.Curvature[lane])/want-1) < 1e-3) {
					t.Errorf("%s: the gradient at %v is %v and the determinant %v, after %+v", name, at, grad, want, m)
				}
			}
		}
	}
}

func TestMinimiseShowsWhatIsNoMinimum(t *testing.T) {
	ones := []Block{{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}}
	for what, q := range map[string]Quartic{
		"a maximum":         {1, 1, -1, 0, -1},
		"a saddle":          {1, 1, -1, 0, 1},
		"a plane":           {1, 1},
		"a bottomless fall": {1, 0, 1, 0, 1, 3},
	} {
		for name, minimise := range minimisers {
			var m Minima
			minimise(&m, []Quartic{q}, ones)
			for lane := range Lanes {
				if m.Curvature[lane] > 0 && m.LastStep[lane] < 1e-3 {
					t.Errorf("%s takes %s for a minimum in lane %d", name, what, lane)
				}
			}
		}
	}
}
