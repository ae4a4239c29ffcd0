package mixture

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// A thinnedSample is a few hundred evenly ranked values, on which mixtures are compared quickly by their likelihood.
//
// The likelihood is not robust, so it has a background: a fixed density with a small share, that falls only as the
// reciprocal of the distance. Stray rows go to it and leave the components alone. A cluster of outliers gets a
// component of its own, which FindBulk then sets aside.
type thinnedSample struct {
	units sample.Units
	// points are in those units, sorted. Each stands for rowsPerPoint rows.
	points       []float64
	rowsPerPoint float64
	// background is its density at each point, times its share.
	background []float64

	// The rest is scratch space. distances and densities have a column for each component.
	distances, densities [][]float64
	total, weighted      []float64
	// first holds, for each component, the index of the first point that its columns are for.
	first [MaxComponents + 1]int
}

const backgroundShare = 0.005

// thinnedSamples returns that of the sorted values, and that of their logarithms if nearly all are positive. Both have the
// same background, so their likelihoods can be compared.
func thinnedSamples(space *numeric.Workspace, sorted []float64) []*thinnedSample {
	n := len(sorted)
	values := make([]float64, min(n, max(250, int(8*math.Sqrt(float64(n))))))
	for i := range values {
		values[i] = sorted[(2*i+1)*n/(2*len(values))]
	}
	plain := newThinnedSample(space, values, sample.Centred(values, false), n)
	const decades = 6 // The background integrates to its share within about a million spreads.
	for i, t := range plain.points {
		plain.background[i] = backgroundShare / (2 * decades * math.Ln10 * (1 + math.Abs(t)))
	}
	firstPositive := sample.FirstAbove(values, 0)
	if 20*firstPositive > len(values) {
		return []*thinnedSample{plain}
	}
	logs := newThinnedSample(space, values, sample.Centred(values[firstPositive:], true), n)
	copy(logs.background, plain.background)
	for i := firstPositive; i < len(values); i++ {
		stretch := values[i] / plain.units.Scale * logs.units.Scale
		logs.background[i] *= numeric.Clamp(stretch, 1/numeric.Huge, numeric.Huge)
	}
	return []*thinnedSample{plain, logs}
}

func newThinnedSample(space *numeric.Workspace, values []float64, units sample.Units, rows int) *thinnedSample {
	c := space.Columns(4+2*(MaxComponents+1), len(values))
	return &thinnedSample{
		units: units, points: units.StandardiseAll(c[0], values), rowsPerPoint: float64(rows) / float64(len(values)),
		background: c[1], total: c[2], weighted: c[3], distances: c[4:][:MaxComponents+1], densities: c[4:][MaxComponents+1:],
	}
}

func (s *thinnedSample) firstComponent() []Component { return []Component{{Share: 1, Mean: 0, SD: 1}} }

func (s *thinnedSample) toDataUnits(components []Component) []Component {
	converted := slices.Clone(components)
	for k, c := range converted {
		converted[k] = InDataUnits(c, s.units)
	}
	slices.SortFunc(converted, func(a, b Component) int { return cmp.Compare(a.Mean, b.Mean) })
	return converted
}

func (s *thinnedSample) fromDataUnits(components []Component) []Component {
	return Standardised(components[:min(len(components), MaxComponents)], s.units)
}

// UnitsOf returns the units in which the largest of a mixture's components is the standard normal.
func UnitsOf(m *Mixture) sample.Units {
	largest := slices.MaxFunc(m.Components, func(a, b Component) int { return cmp.Compare(a.Share, b.Share) })
	units := sample.Unchanged(numeric.Huge)
	units.Logs, units.Shift, units.Scale = m.Logs, largest.Mean, max(largest.SD, 1e-308)
	return units
}

// InDataUnits returns a standardised component in the data's units.
func InDataUnits(c Component, u sample.Units) Component {
	return Component{Share: c.Share, Mean: numeric.Representable(u.Shift + u.Scale*c.Mean), SD: numeric.Representable(u.Scale * c.SD)}
}

// Standardised returns components in the given units, with shares that sum to 1.
func Standardised(components []Component, u sample.Units) []Component {
	m := Mixture{Components: slices.Clone(components)}
	for k, c := range components {
		mean := numeric.Clamp((c.Mean-u.Shift)/u.Scale, u.Least, u.Most)
		m.Components[k].Mean, m.Components[k].SD = mean, numeric.Clamp(c.SD/u.Scale, minSD(mean), numeric.Huge)
	}
	m.normalise()
	return m.Components
}

// minSD keeps a standardised component wider than the rounding error of its mean.
func minSD(mean float64) float64 { return 1e-10 * max(math.Abs(mean), 1) }

// fit takes steps of the EM algorithm (Dempster, Laird and Rubin, 1977) from the components, which it changes. It drops
// any that is left with too few rows.
func (s *thinnedSample) fit(components []Component, maxSteps int) candidate {
	const checkEvery, enoughGain = 6, 0.15
	last := math.Inf(-1)
	for step := 0; ; step++ {
		s.expect(components)
		if step == maxSteps || step%checkEvery == 0 && step > 0 && maxSteps > 2*checkEvery {
			now := s.logLikelihood()
			if step == maxSteps || math.Abs(now-last) < enoughGain {
				return candidate{components, now - componentsCost(components)}
			}
			last = now
		}
		components = s.maximise(components)
	}
}

// expect sets each point's total density. It sets each component's columns to the distances from it, and the densities
// under it, of the points that are near enough for it to count beside the background.
func (s *thinnedSample) expect(components []Component) {
	const nearEnough = 9 // standard deviations
	copy(s.total, s.background)
	for k, c := range components {
		first, end := sample.FirstFrom(s.points, c.Mean-nearEnough*c.SD), sample.FirstFrom(s.points, c.Mean+nearEnough*c.SD)
		distances, densities := s.distances[k][:end-first], s.densities[k][:end-first]
		kernel.NormalDensities(densities, distances, s.total[first:], s.points[first:], c.Mean, c.SD, c.LogPeak())
		s.first[k] = first
		s.distances[k], s.densities[k] = distances, densities
	}
}

// logLikelihood returns that of all the rows, less what the background alone would give.
func (s *thinnedSample) logLikelihood() float64 {
	kernel.Log(s.weighted, floats.DivTo(s.weighted, s.total, s.background))
	return kernel.Sum(s.weighted) * s.rowsPerPoint
}

// maximise moves each component to the points that it is responsible for. It overwrites the components.
func (s *thinnedSample) maximise(components []Component) []Component {
	kernel.Reciprocal(s.total, s.total)
	minPoints := max(MinRows/s.rowsPerPoint, 3) - 0.5
	next := Mixture{Components: components[:0]}
	for k, c := range components {
		responsibility, r := s.densities[k], s.distances[k]
		kernel.Product(responsibility, 1, responsibility, s.total[s.first[k]:], 0)
		points := kernel.Sum(responsibility)
		if points < minPoints {
			continue
		}
		weighted := s.weighted[:len(r)]
		kernel.Product(weighted, 1, responsibility, r, 0)
		shift := kernel.Sum(weighted) / points
		variance := kernel.Dot(weighted, r)/points - shift*shift
		mean := c.Mean + shift*c.SD
		next.Components = append(next.Components, Component{Share: points, Mean: mean, SD: max(c.SD*math.Sqrt(max(variance, 0)), minSD(mean))})
	}
	if len(next.Components) == 0 {
		return s.firstComponent()
	}
	next.normalise()
	return next.Components
}
