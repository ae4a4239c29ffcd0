package posterior

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// robustStarts returns parameters for sorted values that outliers cannot move. The median sits between two
// clusters of nearly equal size, so the densest half is tried too.
func robustStarts(m Model, sorted []float64) [][]float64 {
	median, spread := locate(sorted)
	starter, ok := m.(Starter)
	if !ok {
		return [][]float64{searchStart(m, sorted, median, spread, 0.6)}
	}
	starts := [][]float64{starter.Start(median, spread)}
	if densest, narrow := robust.ShortestHalf(sorted); narrow > 0 {
		starts = append(starts, starter.Start(densest, narrow))
	}
	return starts
}

// wideStart returns parameters that span the sorted values, less the given share at each end.
func wideStart(m Model, sorted []float64, trim float64) []float64 {
	cut := int(trim * float64(len(sorted)))
	kept := sorted[cut : len(sorted)-cut]
	mean := kernel.Sum(kept) / float64(len(kept))
	sd := math.Sqrt(stat.MomentAbout(2, kept, mean, nil))
	if !(sd > 0) {
		return nil
	}
	if starter, ok := m.(Starter); ok {
		return starter.Start(mean, sd)
	}
	return searchStart(m, sorted, mean, sd, 1-2*trim)
}

// searchStart finds a start for a model that offers none, by maximising the likelihood of the given share of
// the values that fit best. It begins with the best of some guesses at what a parameter might mean.
func searchStart(m Model, sorted []float64, centre, spread, share float64) []float64 {
	const probes, tries = 100, 400
	x := make([]float64, min(len(sorted), probes))
	for i := range x {
		x[i] = sorted[(2*i+1)*len(sorted)/(2*len(x))]
	}
	f := plainFamily{m, m.Params()}
	var t terms
	t.resize(len(x), len(f.params))
	misfit := func(z []float64) float64 {
		f.evaluate(&t, points{x: x}, z)
		slices.Sort(t.logf)
		var sum float64
		for _, logf := range t.logf[int((1-share)*float64(len(x))):] {
			sum -= logf
		}
		if !finite(sum) {
			return math.MaxFloat64
		}
		return sum
	}

	ratio := centre / spread
	guesses := []float64{centre, spread, 1, 0.5, 4, 1 / centre, 1 / spread, spread * spread, ratio, ratio * ratio,
		ratio / spread, 1 / ratio, math.Log(centre)}
	rng := rand.New(rand.NewPCG(1, 1))
	z, best, lowest := make([]float64, len(f.params)), make([]float64, len(f.params)), math.Inf(1)
	for range tries {
		for j, p := range f.params {
			z[j] = p.Support.free(guesses[rng.IntN(len(guesses))])
		}
		if v := misfit(z); v < lowest && allFinite(z) {
			lowest = v
			copy(best, z)
		}
	}
	settings := &optimize.Settings{FuncEvaluations: 100 * len(z)}
	if result, err := optimize.Minimize(optimize.Problem{Func: misfit}, best, settings, &optimize.NelderMead{}); err == nil {
		best = result.X
	}
	f.natural(z, best)
	return z
}
