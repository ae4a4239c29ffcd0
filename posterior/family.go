package posterior

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// A family is a Model as the solver sees it: in free coordinates z, and for many values at once.
type family interface {
	// natural stores in theta the parameters at z, and working does the reverse.
	natural(theta, z []float64)
	working(z, theta []float64)
	// prepare computes what evaluate needs of each value and does not depend on z.
	prepare(x []float64) points
	// evaluate stores each point's log density and its gradient in z. Gradients must stay finite even for
	// the grossest outlier, whose density of 0 then cancels them.
	evaluate(t *terms, p points, z []float64)
}

// A boundedFamily has a limiting case that data often lie beyond, such as the negative binomial's Poisson.
type boundedFamily interface {
	bound() solve.Bound
}

func boundOf(f family) solve.Bound {
	if b, ok := f.(boundedFamily); ok {
		return b.bound()
	}
	return solve.Bound{}
}

// nearLimit is how close to its limiting case a boundedFamily may come.
const nearLimit = 1e-4

// points are values with up to two functions of each.
type points struct{ x, a, b []float64 }

func mapped(x []float64, f func(float64) float64) []float64 {
	y := make([]float64, len(x))
	for i, v := range x {
		y[i] = f(v)
	}
	return y
}

// terms is scratch space for the log densities of some points, and one column of scores for each coordinate.
type terms struct {
	logf, power []float64
	score       [][]float64
	space       *workspace
}

func (t *terms) resize(n, dim int) {
	if cap(t.logf) < n || len(t.score) != dim {
		all := t.space.columns(dim+2, n)
		t.logf, t.power, t.score = all[0], all[1], all[2:]
	}
	if len(t.logf) == n {
		return
	}
	t.logf, t.power = t.logf[:n], t.power[:n]
	for j := range t.score {
		t.score[j] = t.score[j][:n]
	}
}

// plainFamily is the family of any Model, through its interface alone.
type plainFamily struct {
	model  Model
	params []Param
}

func (f plainFamily) natural(theta, z []float64) {
	for j, p := range f.params {
		theta[j], _ = p.Support.bind(z[j])
	}
}

func (f plainFamily) working(z, theta []float64) {
	for j, p := range f.params {
		z[j] = p.Support.free(theta[j])
	}
}

func (plainFamily) prepare(x []float64) points { return points{x: x} }

func (f plainFamily) evaluate(t *terms, p points, z []float64) {
	c := columns(3, len(z))
	theta, slope, score := c[0], c[1], c[2]
	valid := true
	for j, param := range f.params {
		theta[j], slope[j] = param.Support.bind(z[j])
		valid = valid && finite(theta[j]) && param.Support.Check(theta[j]) == nil
	}
	if !valid { // The model may panic on such parameters.
		fill(t.logf, math.NaN())
		return
	}
	for i, x := range p.x {
		t.logf[i] = f.model.LogProb(x, theta)
		// A formula that overflows on an outlier can give NaN, where the density is 0.
		if t.logf[i] > -1e250 {
			f.model.Score(score, x, theta)
		} else {
			t.logf[i] = -1e250
			clear(score)
		}
		for j, s := range score {
			if t.score[j][i] = s * slope[j]; t.logf[i] < -1e4 && !finite(t.score[j][i]) {
				t.score[j][i] = 0
			}
		}
	}
}

func finite(x float64) bool { return x*0 == 0 }

func allFinite(x []float64) bool {
	for _, v := range x {
		if !finite(v) {
			return false
		}
	}
	return true
}

func clamp(x, lo, hi float64) float64 {
	if x < lo {
		return lo
	}
	if x > hi {
		return hi
	}
	return x
}

func fill(x []float64, v float64) {
	for i := range x {
		x[i] = v
	}
}
