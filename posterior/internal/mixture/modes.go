package mixture

import (
	"cmp"
	"math"
	"slices"
)

// A Mode is a hump of a distribution.
type Mode struct{ Share, Median float64 }

// Modes returns the humps of a mixture, in ascending order. Components that only give one hump its shape count as one,
// and so do point masses that are neighbours on a lattice of the given step. A hump with under a twentieth of the
// probability is counted with the one nearest to it.
func (m *Mixture) Modes(step float64) []Mode {
	modes := append(m.componentModes(), m.pointMassModes(step)...)
	slices.SortFunc(modes, func(a, b Mode) int { return cmp.Compare(a.Median, b.Median) })
	const minShare = 0.05
	for len(modes) > 1 {
		smallest := slices.Index(modes, slices.MinFunc(modes, func(a, b Mode) int { return cmp.Compare(a.Share, b.Share) }))
		if modes[smallest].Share >= minShare {
			break
		}
		removed := modes[smallest]
		modes = slices.Delete(modes, smallest, smallest+1)
		nearest := min(smallest, len(modes)-1)
		if nearest > 0 && math.Abs(modes[nearest-1].Median-removed.Median) < math.Abs(modes[nearest].Median-removed.Median) {
			nearest--
		}
		modes[nearest].Share += removed.Share
	}
	return modes
}

func (m *Mixture) componentModes() (modes []Mode) {
	if len(m.Components) == 0 {
		return nil
	}
	var from float64
	for _, valley := range append(valleys(m.Components), math.Inf(1)) {
		to := below(m.Components, valley)
		modes = append(modes, Mode{Share: to - from, Median: m.fromScale(invert(m.Components, (from+to)/2, math.NaN()))})
		from = to
	}
	return modes
}

// valleys returns where the density falls well below the peaks on both sides.
func valleys(components []Component) (found []float64) {
	const depth = 0.7
	grid, _ := strata(components)
	var peak, lowest, lowestAt float64
	for _, t := range grid {
		d := density(components, t)
		switch {
		case lowest < depth*min(peak, d):
			found = append(found, lowestAt)
			peak, lowest = d, d
		case d > peak:
			peak, lowest = d, d
		case d < lowest:
			lowest, lowestAt = d, t
		}
	}
	return found
}

func (m *Mixture) pointMassModes(step float64) (modes []Mode) {
	for masses := m.PointMasses; len(masses) > 0; {
		end := 1
		for end < len(masses) && masses[end].Value-masses[end-1].Value < 1.5*step {
			end++
		}
		var share float64
		for _, p := range masses[:end] {
			share += p.Share
		}
		neighbours := Mixture{PointMasses: masses[:end]}
		modes = append(modes, Mode{Share: share, Median: neighbours.Quantile(share / 2)})
		masses = masses[end:]
	}
	return modes
}
