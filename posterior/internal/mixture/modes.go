package mixture

import (
	"cmp"
	"math"
	"slices"
)

// A Mode is a hump of a distribution.
type Mode struct{ Share, Median float64 }

// Modes returns the humps of a mixture that was fitted to so many rows, in ascending order. Components that only give one hump its shape count as one,
// and so do point masses that are neighbours on a lattice of the given step. A hump with under a twentieth of the
// probability is counted with the one nearest to it.
func (m *Mixture) Modes(step float64, rows int) []Mode {
	modes := append(m.componentModes(float64(rows)), m.pointMassModes(step)...)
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

func (m *Mixture) componentModes(rows float64) (modes []Mode) {
	if len(m.Components) == 0 {
		return nil
	}
	var from float64
	for _, valley := range append(valleys(m.Components, rows), math.Inf(1)) {
		to := below(m.Components, valley)
		modes = append(modes, Mode{Share: to - from, Median: m.fromScale(invert(m.Components, (from+to)/2, math.NaN()))})
		from = to
	}
	return modes
}

// valleys returns where the density falls clearly below the peaks on both sides, given that it was fitted to so many rows.
// While any valley is unclear, the least clear is dropped, with the lower of its peaks.
func valleys(components []Component, rows float64) (found []float64) {
	const standardErrors, shallowest = 2, 0.85
	turns := turningPoints(components)
	for len(turns) > 1 {
		var weakest, itsPeak int
		least := math.Inf(1)
		for i := 1; i < len(turns); i += 2 {
			peak := i - 1
			if turns[i+1].density < turns[peak].density {
				peak = i + 1
			}
			// Compare the rows that are expected in equal ranges around the valley and around the peak.
			width := math.Abs(turns[peak].at - turns[i].at)
			atPeak, atValley := rows*width*turns[peak].density, rows*width*turns[i].density
			clarity := (atPeak - atValley) / math.Sqrt(atPeak+atValley)
			if atValley > shallowest*atPeak { // However many the rows, a few normals make ripples of this size.
				clarity = 0
			}
			if clarity < least {
				weakest, itsPeak, least = i, peak, clarity
			}
		}
		if least > standardErrors {
			break
		}
		first := min(weakest, itsPeak)
		turns = slices.Delete(turns, first, first+2)
	}
	for i := 1; i < len(turns); i += 2 {
		found = append(found, turns[i].at)
	}
	return found
}

type turningPoint struct{ at, density float64 }

// turningPoints returns the peaks and the valleys of the density in turn, beginning and ending with a peak.
func turningPoints(components []Component) (turns []turningPoint) {
	grid, _ := strata(components)
	var last turningPoint
	rising := true
	for _, t := range grid {
		density, _ := densityAndSlope(components, t)
		here := turningPoint{t, density}
		if rising && here.density < last.density || !rising && here.density > last.density {
			turns = append(turns, last)
			rising = !rising
		}
		last = here
	}
	if rising {
		return append(turns, last)
	}
	return turns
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
