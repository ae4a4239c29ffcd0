package loss

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// A Family is a model as the solver sees it: in free coordinates z, and for many values at once.
type Family interface {
	// Natural stores in theta the model's parameters at z, and Working does the reverse.
	Natural(theta, z []float64)
	Working(z, theta []float64)
	// Prepare computes what Evaluate needs of each value and does not depend on z.
	Prepare(x []float64) Points
	// Evaluate stores each point's log density and its gradient in z. Gradients must stay finite even for
	// the grossest outlier, whose density of 0 then cancels them.
	Evaluate(t *Terms, p Points, z []float64)
}

// A BoundedFamily has a limiting case that data often lie beyond, as Poisson counts do for the negative binomial.
// A bound on one coordinate stops a fit just short of it.
type BoundedFamily interface {
	Bound() solve.Bound
}

// NearLimit is how close to its limiting case a BoundedFamily may come.
const NearLimit = 1e-4

// BoundOf returns the family's bound, or one that limits nothing.
func BoundOf(f Family) solve.Bound {
	if b, ok := f.(BoundedFamily); ok {
		return b.Bound()
	}
	return solve.Bound{}
}

// lowestLogF stands in for the logarithm of a density of 0.
const lowestLogF = -1e250

// Points are values X, with up to two functions of each that a Family has prepared, such as their logarithms.
type Points struct{ X, A, B []float64 }

// Terms is scratch space for evaluating points.
type Terms struct {
	// LogF holds the log densities, and Power whatever power of them the caller needs.
	LogF, Power []float64
	// Spare is for a Family to use while it evaluates.
	Spare []float64
	// Score holds the gradients of LogF, with a column for each coordinate.
	Score [][]float64
	space *numeric.Workspace
}

// Resize makes room for n points and dim coordinates.
func (t *Terms) Resize(n, dim int) {
	if cap(t.LogF) < n || len(t.Score) != dim {
		all := t.space.Columns(dim+3, n)
		t.LogF, t.Power, t.Spare, t.Score = all[0], all[1], all[2], all[3:]
	}
	if len(t.LogF) == n {
		return
	}
	t.LogF, t.Power, t.Spare = t.LogF[:n], t.Power[:n], t.Spare[:n]
	for j := range t.Score {
		t.Score[j] = t.Score[j][:n]
	}
}

// GenericFamily returns the family of any model. It calls the model for one value at a time, so a model that is
// used much should have a Family of its own.
func GenericFamily(m *univariate.Model) Family { return genericFamily{m} }

type genericFamily struct{ model *univariate.Model }

func (f genericFamily) Natural(theta, z []float64) {
	for j, support := range f.model.Params {
		theta[j], _ = support.FromReal(z[j])
	}
}

func (f genericFamily) Working(z, theta []float64) {
	for j, support := range f.model.Params {
		z[j] = support.ToReal(theta[j])
	}
}

func (genericFamily) Prepare(x []float64) Points { return Points{X: x} }

func (f genericFamily) Evaluate(t *Terms, p Points, z []float64) {
	const negligibleLogF = -1e4 // Below it a row has no influence at all.
	c := numeric.Columns(3, len(z))
	theta, slope, score := c[0], c[1], c[2]
	for j, support := range f.model.Params {
		theta[j], slope[j] = support.FromReal(z[j])
	}
	if !f.model.Valid(theta) { // The model may panic on such parameters.
		numeric.Fill(t.LogF, math.NaN())
		return
	}
	for i, x := range p.X {
		t.LogF[i] = f.model.LogProb(x, theta)
		if t.LogF[i] > lowestLogF {
			f.model.Score(score, x, theta)
		} else { // A formula that overflows on an outlier can give NaN, where the density is 0.
			t.LogF[i] = lowestLogF
			clear(score)
		}
		for j, s := range score {
			s *= slope[j]
			if t.LogF[i] < negligibleLogF && !numeric.Finite(s) {
				s = 0
			}
			t.Score[j][i] = s
		}
	}
}
