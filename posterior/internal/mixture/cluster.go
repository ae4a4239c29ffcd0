package mixture

import (
	"cmp"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// A value is usual for a component within the first of these numbers of standard deviations, and near it within the second.
const usualReach, reach = 3, 4

// A part is a component or a point mass.
type part struct {
	Component
	isPointMass bool
	median      float64
	// core holds the values that are surely its own.
	core interval
	// cluster is the one that has taken it, if any.
	cluster *cluster
}

type interval struct{ low, high float64 }

var emptyInterval = interval{math.Inf(1), math.Inf(-1)}

func (i interval) contains(x float64) bool { return i.low <= x && x <= i.high }

func (i interval) union(other interval) interval {
	return interval{min(i.low, other.low), max(i.high, other.high)}
}

// A cluster is parts that are near each other, with the values that are near them.
type cluster struct {
	parts []*part
	// near holds those values, and usual the ones among them that are not in its far tails.
	near, usual interval
}

// centre is the median of the part that the cluster grew from.
func (c *cluster) centre() float64 { return c.parts[0].median }

// A clustering joins the parts of a mixture into clusters.
//
// A cluster grows from one part, and takes in any other that lies mostly among its usual values. It takes in one
// that is only near too, unless a deep valley parts the two: a long tail has no such valley, and timeouts do. What is
// near is judged generously by the components, and then cut short by the rows, since a component that is wide for the sake of one tail says nothing of
// the other side: nothing is near that lies beyond a gap as wide as the whole cluster.
type clustering struct {
	mixture *Mixture
	sorted  []float64
	// parts are in order of share, the largest first.
	parts []*part
}

func newClustering(m *Mixture, v *Values) *clustering {
	g := &clustering{mixture: m, sorted: v.Sorted}
	for _, c := range m.Components {
		g.parts = append(g.parts, &part{Component: c, median: m.fromScale(c.Mean), core: m.within(c, 1)})
	}
	for _, p := range m.PointMasses {
		// On a lattice a point mass reaches over a few cells. Elsewhere it reaches only over rounding error.
		width := (reach-0.5)*v.Step + 1e-14*math.Abs(p.Value)
		near := interval{numeric.Representable(p.Value - width), numeric.Representable(p.Value + width)}
		g.parts = append(g.parts, &part{Component: Component{Share: p.Share}, isPointMass: true, median: p.Value, core: near})
	}
	slices.SortStableFunc(g.parts, func(a, b *part) int { return cmp.Compare(b.Share, a.Share) })
	return g
}

// within returns the values that are within so many standard deviations of a component's mean.
func (m *Mixture) within(c Component, sds float64) interval {
	low, high := span([]Component{c}, sds)
	return interval{m.fromScale(low), numeric.Representable(m.fromScale(high))}
}

// partOf returns the part that a value most likely came from.
func (g *clustering) partOf(x float64) *part {
	likeliest, highest, t := g.parts[0], math.Inf(-1), g.mixture.toScale(x)
	for _, p := range g.parts {
		if p.isPointMass {
			if math.Abs(x-p.median) <= 1e-14*math.Abs(p.median) {
				return p
			}
			continue
		}
		r := (t - p.Mean) / p.SD
		if logDensity := math.Log(p.Share/p.SD) - r*r/2; logDensity > highest {
			likeliest, highest = p, logDensity
		}
	}
	return likeliest
}

// grow returns the cluster that grows from a part that none has taken.
func (g *clustering) grow(seed *part) *cluster {
	c := &cluster{}
	for next := seed; next != nil; {
		next.cluster = c
		c.parts = append(c.parts, next)
		c.near, c.usual = g.valuesWithin(c.parts, reach), g.valuesWithin(c.parts, usualReach)
		next = nil
		if i := slices.IndexFunc(g.parts, func(p *part) bool { return p.cluster == nil && g.belongs(p, c) }); i >= 0 {
			next = g.parts[i]
		}
	}
	return c
}

func (g *clustering) belongs(p *part, c *cluster) bool {
	return g.mostlyWithin(p, c.usual) || !p.isPointMass && g.mostlyWithin(p, c.near) && !g.valleyBetween(p, c)
}

// valleyBetween reports whether, on the way from a component to a cluster's centre, the density falls to a quarter.
func (g *clustering) valleyBetween(p *part, c *cluster) bool {
	const depth, probes = 0.25, 16
	from, to := p.Mean, g.mixture.toScale(c.centre())
	start, _ := densityAndSlope(g.mixture.Components, from)
	for k := 1.0; k < probes; k++ {
		if density, _ := densityAndSlope(g.mixture.Components, from+(to-from)*k/probes); density < depth*start {
			return true
		}
	}
	return false
}

func (g *clustering) mostlyWithin(p *part, values interval) bool {
	if p.isPointMass {
		return values.contains(p.median)
	}
	own := []Component{{Share: 1, Mean: p.Mean, SD: p.SD}}
	return below(own, g.mixture.toScale(values.high))-below(own, g.mixture.toScale(values.low)) >= 0.5
}

// valuesWithin returns the values that are within so many standard deviations of some parts, and not beyond a gap.
func (g *clustering) valuesWithin(parts []*part, sds float64) interval {
	near, core := emptyInterval, emptyInterval
	var whole Mixture
	for _, p := range parts {
		near, core = near.union(p.core), core.union(p.core)
		if !p.isPointMass {
			near = near.union(g.mixture.within(p.Component, sds))
			whole.Components = append(whole.Components, p.Component)
		}
	}
	if len(whole.Components) > 1 {
		near = near.union(g.nearWhole(&whole, sds))
	}
	limit := g.upToGaps(core)
	return interval{max(near.low, limit.low), min(near.high, limit.high)}
}

// nearWhole returns the values that are near one component with the mean and the spread of several. A row of overlapping
// humps is wider than any of them, so the next hump in the row is not far.
func (g *clustering) nearWhole(whole *Mixture, sds float64) interval {
	whole.normalise()
	mean, sd := whole.MeanAndSD()
	near := g.mixture.within(Component{Mean: mean, SD: sd}, sds)
	// On logarithms that would be a very long way up, so it reaches no further than it would on the values' own scale.
	whole.Logs = g.mixture.Logs
	mean, sd = whole.MeanAndSD()
	return interval{near.low, min(near.high, mean+sds*sd)}
}

// upToGaps extends an interval over the rows on both sides, until the next is further away than the interval is wide. It
// returns that, widened by its own width each way.
func (g *clustering) upToGaps(reached interval) interval {
	lower, upper := sample.FirstFrom(g.sorted, reached.low)-1, sample.FirstAbove(g.sorted, reached.high)
	for {
		width := reached.high - reached.low
		switch {
		case upper < len(g.sorted) && g.sorted[upper] <= reached.high+width:
			reached.high = g.sorted[upper]
			upper++
		case lower >= 0 && g.sorted[lower] >= reached.low-width:
			reached.low = g.sorted[lower]
			lower--
		default:
			return interval{reached.low - width, reached.high + width}
		}
	}
}

// touches reports whether a cluster of point masses alone lies at the edge of another, as zeros do below latencies, or a
// ceiling above the values under it. Point masses have no spread by which the other could be called far.
func (g *clustering) touches(masses, other *cluster) bool {
	if slices.ContainsFunc(masses.parts, func(p *part) bool { return !p.isPointMass }) {
		return false
	}
	x := masses.centre()
	// Logarithms never reach 0, so downwards a component's reach is also taken on the values' own scale.
	reachesDown := func(p *part) bool { return !p.isPointMass && p.median*(1-reach*p.SD) <= x && x < p.median }
	return other.usual.contains(x) || g.mixture.Logs && slices.ContainsFunc(other.parts, reachesDown)
}
