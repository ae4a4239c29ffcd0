package mixture

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

const (
	// MaxComponents bounds those that Select finds, for the bulk and the outliers together.
	MaxComponents = 8
	// SwitchingCost is the log likelihood by which another choice must beat the last window's.
	SwitchingCost = 4.0
)

// Select returns a mixture for all the values, outliers too. It has as few components as will do, on the scale that
// suits best. last is the mixture of the window before, or nil. warm says that the result grew from it.
func Select(v *Values, last *Mixture) (m *Mixture, warm bool) {
	m = &Mixture{PointMasses: slices.Clone(v.PointMasses)}
	if len(v.Continuous) == 0 {
		return m, false
	}
	space := numeric.NewWorkspace()
	defer space.Release()
	best := math.Inf(-1)
	consider := func(s *thinnedSample, start []Component, fromLast bool) {
		found := s.grow(start, MaxComponents, 0)
		score := found.score
		if fromLast {
			score += SwitchingCost / 2 // With more, a component that chance had added would stay for good.
		}
		if score > best || m.Components == nil {
			best, warm = score, fromLast
			m.Components, m.Logs = s.toDataUnits(found.components), s.units.Logs
		}
	}
	for _, s := range thinnedSamples(space, v.Continuous) {
		consider(s, s.firstComponent(), false)
		if last != nil && len(last.Components) > 0 && last.Logs == s.units.Logs {
			consider(s, s.fromDataUnits(last.Components), true)
		}
	}
	for k := range m.Components {
		m.Components[k].Share *= float64(len(v.Continuous)) / float64(len(v.Sorted))
	}
	m.normalise()
	return m, warm
}

// SelectExactly returns a mixture of so many normal components for sorted values, or of fewer if the values do not
// support that many. warm is one to start from too, or nil.
func SelectExactly(sorted []float64, components int, warm *Mixture) (m *Mixture, fromWarm bool) {
	s := thinnedSamples(nil, sorted)[0]
	best := s.grow(s.firstComponent(), components, math.Inf(-1))
	if warm != nil && len(warm.Components) == components {
		found := s.grow(s.fromDataUnits(warm.Components), components, math.Inf(-1))
		if found.score+SwitchingCost > best.score {
			best, fromWarm = found, true
		}
	}
	return &Mixture{Components: s.toDataUnits(best.components)}, fromWarm
}

// A candidate is a set of components in a thinnedSample's units, with how well they fit.
type candidate struct {
	components []Component
	// score is the log likelihood, less the components' cost.
	score float64
}

// componentsCost returns the log likelihood that components must gain to be worth having. One that covers few of the rows costs
// more, because there are that many more places where chance could have put a few rows close together.
func componentsCost(components []Component) (sum float64) {
	const fixed, perLogPlaces = 3.5, 1.5
	for _, c := range components {
		covered := below(components, c.Mean+c.SD) - below(components, c.Mean-c.SD)
		sum += fixed - perLogPlaces*math.Log(covered)
	}
	return sum
}

// grow adds components to a start for as long as each raises the score by more than minGain. Each is tried in several places for a
// few steps, and the best of those is then fitted in full.
func (s *thinnedSample) grow(start []Component, limit int, minGain float64) candidate {
	const trialSteps, fullSteps = 8, 60
	current := s.fit(start, fullSteps)
	for len(current.components) < limit {
		best := candidate{score: math.Inf(-1)}
		for _, proposal := range s.proposals(current.components) {
			trial := s.fit(proposal, trialSteps)
			if len(trial.components) > len(current.components) && trial.score > best.score {
				best = trial
			}
		}
		if best.components == nil {
			break
		}
		best = s.fit(best.components, fullSteps)
		if len(best.components) <= len(current.components) || !(best.score-current.score > minGain) {
			break
		}
		current = best
	}
	return current
}

// proposals returns ways to add a component where the rows most exceed the fit: as a new one there, or by splitting the
// one that is nearest, into two side by side or into a narrow and a wide one.
func (s *thinnedSample) proposals(components []Component) [][]Component {
	added := s.greatestExcess(components)
	inserted := append(slices.Clone(components), added)
	for k := range components {
		inserted[k].Share *= 1 - added.Share
	}
	nearest, highest := 0, math.Inf(-1)
	for k, c := range components {
		r := (added.Mean - c.Mean) / c.SD
		if logDensity := math.Log(c.Share/c.SD) - r*r/2; logDensity > highest {
			nearest, highest = k, logDensity
		}
	}
	c := components[nearest]
	split := func(a, b Component) []Component {
		return slices.Replace(slices.Clone(components), nearest, nearest+1, a, b)
	}
	return [][]Component{
		inserted,
		split(Component{c.Share / 2, c.Mean - 0.7*c.SD, 0.7 * c.SD}, Component{c.Share / 2, c.Mean + 0.7*c.SD, 0.7 * c.SD}),
		split(Component{0.7 * c.Share, c.Mean, 0.6 * c.SD}, Component{0.3 * c.Share, c.Mean, 1.6 * c.SD}),
	}
}

// greatestExcess returns a component for the stretch of points that is least likely under the fit, by the likelihood
// ratio of a Poisson count. It tries stretches whose lengths double, and that overlap by half.
func (s *thinnedSample) greatestExcess(components []Component) Component {
	n := len(s.points)
	// expected[i] is the number of points that the fit, with the background, expects below point i.
	expected := make([]float64, n)
	for i, t := range s.points {
		expected[i] = float64(n)*below(components, t) + backgroundShare*float64(i)
	}
	first, length, highest := 0, n, 0.0
	for size := max(3, int(MinRows/s.rowsPerPoint)); size < n; size *= 2 {
		for begin := 0; begin < n; begin += size / 2 {
			begin := min(begin, n-size)
			got, want := float64(size-1), expected[begin+size-1]-expected[begin]
			// The ratio is below this bound, which needs no logarithm.
			if excess := got - want; excess <= 0 || excess*excess < 2*want*highest {
				continue
			}
			if ratio := got*math.Log(got/want) - (got - want); ratio > highest {
				first, length, highest = begin, size, ratio
			}
		}
	}
	stretch := s.points[first : first+length]
	median, spread := robust.MedianSpread(stretch)
	return Component{Share: min(float64(length)/float64(n), 0.5), Mean: median, SD: max(spread, minSD(median))}
}
