// Package start finds parameters from which the fit of one distribution can begin.
package start

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// Robust returns parameters for sorted values that outliers cannot move. The median sits between two
// clusters of nearly equal size, so the densest half is tried too.
func Robust(m *univariate.Model, sorted []float64) [][]float64 {
	median, spread := sample.Locate(sorted)
	if m.Start == nil {
		return [][]float64{search(m, sorted, median, spread, 0.6)}
	}
	starts := [][]float64{m.Start(median, spread)}
	if centre, spread := robust.ShortestHalf(sorted); spread > 0 {
		starts = append(starts, m.Start(centre, spread))
	}
	return starts
}

// Wide returns parameters that span the sorted values, less the given share at each end. It returns nil if those
// have no spread.
func Wide(m *univariate.Model, sorted []float64, trim float64) []float64 {
	cut := int(trim * float64(len(sorted)))
	kept := sorted[cut : len(sorted)-cut]
	mean := kernel.Sum(kept) / float64(len(kept))
	sd := math.Sqrt(stat.MomentAbout(2, kept, mean, nil))
	switch {
	case !(sd > 0):
		return nil
	case m.Start != nil:
		return m.Start(mean, sd)
	}
	return search(m, sorted, mean, sd, 1-2*trim)
}

// search finds a start for a model that offers none, by maximising the likelihood of the given share of
// the values that fit best.
func search(m *univariate.Model, sorted []float64, centre, spread, share float64) []float64 {
	family := loss.GenericFamily(m)
	objective := trimmedLikelihood(family, len(m.Params), sorted, share)
	z := bestGuess(m, centre, spread, objective)
	settings := &optimize.Settings{FuncEvaluations: 100 * len(z)}
	if result, err := optimize.Minimize(optimize.Problem{Func: objective}, z, settings, &optimize.NelderMead{}); err == nil {
		z = result.X
	}
	theta := make([]float64, len(z))
	family.Natural(theta, z)
	return theta
}

// trimmedLikelihood returns minus the log likelihood of the given share of the values that fit best, among a hundred
// that are evenly spread over the ranks.
func trimmedLikelihood(family loss.Family, dim int, sorted []float64, share float64) func(z []float64) float64 {
	x := make([]float64, min(len(sorted), 100))
	for i := range x {
		x[i] = sorted[(2*i+1)*len(sorted)/(2*len(x))]
	}
	var t loss.Terms
	t.Resize(len(x), dim)
	return func(z []float64) float64 {
		family.Evaluate(&t, loss.Points{X: x}, z)
		slices.Sort(t.LogF)
		var sum float64
		for _, logf := range t.LogF[int((1-share)*float64(len(x))):] {
			sum -= logf
		}
		if !numeric.Finite(sum) {
			return math.MaxFloat64
		}
		return sum
	}
}

// bestGuess tries random combinations of what a parameter commonly is, such as a location, a scale, a rate or a
// shape, and returns the coordinates of the best.
func bestGuess(m *univariate.Model, centre, spread float64, objective func(z []float64) float64) []float64 {
	const tries = 400
	ratio := centre / spread
	guesses := []float64{
		centre, spread, 1, 0.5, 4, 1 / centre, 1 / spread, spread * spread,
		ratio, ratio * ratio, ratio / spread, 1 / ratio, math.Log(centre),
	}
	rng := rand.New(rand.NewPCG(1, 1))
	z, best := make([]float64, len(m.Params)), make([]float64, len(m.Params))
	lowest := math.Inf(1)
	for range tries {
		for j, support := range m.Params {
			z[j] = support.ToReal(guesses[rng.IntN(len(guesses))])
		}
		if v := objective(z); v < lowest && numeric.AllFinite(z) {
			lowest = v
			copy(best, z)
		}
	}
	return best
}
