package mixture

import (
	"cmp"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A Bulk is the range of values that are the signal. Rows outside it are set aside.
//
// A mixture would fit a cluster of outliers as one more component, and then resist nothing. So its parts are first
// joined into clusters: a cluster reaches four standard deviations beyond each of its components, and takes in any part
// that lies mostly within that reach. The bulk begins as the cluster that holds the median row.
//
// Another cluster joins it only if it holds a tenth of the rows, and has earned its place: there is no past to tell by,
// or it was in the bulk of the last window, or it has gone on receiving rows for a window's length. Until then it is a
// burst of outliers. Once a burst holds half the window the median row is in it, so it is the bulk, and the old level
// stays a mode for as long as it holds a tenth. Whatever lies between two modes is in the bulk too.
type Bulk struct {
	Low, High float64
	// Waiting holds the cluster below the bulk and the one above it, if any, that would be modes but have not lasted.
	Waiting [2]Burst
}

// A Burst is a cluster that is large enough to be a mode, but too new.
type Burst struct {
	Share, Median float64
	// Age counts the rows that have come since it began. It is 0 if there is no burst.
	Age float64
}

const (
	// reach is how many standard deviations from a component a value is still near it.
	reach = 4
	// minModeShare is the share of the rows that a separate cluster needs to be a mode.
	minModeShare = 0.1
)

// Contains reports whether x is in the bulk.
func (b *Bulk) Contains(x float64) bool { return b.Low <= x && x <= b.High }

// A part is a component or a point mass, with the range of values that are near it.
type part struct {
	Component
	isPointMass       bool
	median, low, high float64
}

// A cluster is parts that are near each other.
type cluster struct {
	parts     []part
	low, high float64
}

// bulkSearch is one call to FindBulk.
type bulkSearch struct {
	mixture *Mixture
	// rows are the values in the order of time.
	rows []float64
	// free holds the parts that no cluster has taken, the largest first.
	free []part
}

// FindBulk decides which parts of a mixture are the signal. The mixture is that which Select gave for v, and rows are
// the same values in the order of time. last is the bulk of the window before, or nil, and newRows counts the rows that
// it did not have. kept is the mixture of the bulk's parts.
func FindBulk(m *Mixture, v *Values, rows []float64, last *Bulk, newRows int) (bulk Bulk, kept *Mixture) {
	s := &bulkSearch{mixture: m, rows: rows, free: parts(m, v.Step)}
	main := s.take(s.partOf(v.Sorted[len(v.Sorted)/2]))
	var others []*cluster
	for len(s.free) > 0 {
		others = append(others, s.take(0))
	}
	// The farthest go first, as a mode takes in all that is nearer.
	slices.SortStableFunc(others, func(a, b *cluster) int { return cmp.Compare(main.distanceTo(b), main.distanceTo(a)) })
	for _, c := range others {
		isMode, burst := s.judge(c, main, last, newRows)
		if isMode {
			main.add(c.parts...)
		} else if side := main.sideOf(c); burst.Share > bulk.Waiting[side].Share {
			bulk.Waiting[side] = burst
		}
	}
	bulk.Low, bulk.High = main.low, main.high
	return bulk, s.keep(main, others)
}

func parts(m *Mixture, step float64) (all []part) {
	for _, c := range m.Components {
		low, high := m.rangeNear(c)
		all = append(all, part{Component: c, median: m.fromScale(c.Mean), low: low, high: high})
	}
	// On a lattice a point mass reaches over a few cells.
	near := (reach - 0.5) * step
	for _, p := range m.PointMasses {
		rounding := 1e-14 * math.Abs(p.Value)
		all = append(all, part{
			Component: Component{Share: p.Share}, isPointMass: true, median: p.Value,
			low: numeric.Representable(p.Value - near - rounding), high: numeric.Representable(p.Value + near + rounding),
		})
	}
	slices.SortStableFunc(all, func(a, b part) int { return cmp.Compare(b.Share, a.Share) })
	return all
}

// partOf returns the index of the free part that a value most likely came from.
func (s *bulkSearch) partOf(x float64) (likeliest int) {
	highest := math.Inf(-1)
	for i, p := range s.free {
		if p.isPointMass && p.median == x {
			return i
		}
		if p.isPointMass {
			continue
		}
		r := (s.mixture.toScale(x) - p.Mean) / p.SD
		if logDensity := math.Log(p.Share/p.SD) - r*r/2; logDensity > highest {
			likeliest, highest = i, logDensity
		}
	}
	return likeliest
}

// take returns the cluster that grows from a free part.
func (s *bulkSearch) take(seed int) *cluster {
	c := &cluster{low: math.Inf(1), high: math.Inf(-1)}
	for i := seed; i >= 0; i = slices.IndexFunc(s.free, func(p part) bool { return s.mostlyWithin(p, c) }) {
		c.add(s.free[i])
		s.free = slices.Delete(s.free, i, i+1)
		s.reachAsAWhole(c)
	}
	return c
}

// reachAsAWhole lets a cluster reach as far as one component with its mean and spread would. A row of overlapping humps
// is wider than any of them, so the next hump in the row is not far.
func (s *bulkSearch) reachAsAWhole(c *cluster) {
	var whole Mixture
	for _, p := range c.parts {
		if !p.isPointMass {
			whole.Components = append(whole.Components, p.Component)
		}
	}
	if len(whole.Components) < 2 {
		return
	}
	whole.normalise()
	mean, sd := whole.MeanAndSD()
	low, high := s.mixture.rangeNear(Component{Mean: mean, SD: sd})
	// On logarithms that would be a very long way up, so it reaches no further than it would on the values' own scale.
	whole.Logs = s.mixture.Logs
	mean, sd = whole.MeanAndSD()
	c.low, c.high = min(c.low, low), max(c.high, min(high, mean+reach*sd))
}

// rangeNear returns the values that are within reach of a component.
func (m *Mixture) rangeNear(c Component) (low, high float64) {
	low, high = span([]Component{c}, reach)
	return m.fromScale(low), numeric.Representable(m.fromScale(high))
}

func (s *bulkSearch) mostlyWithin(p part, c *cluster) bool {
	if p.isPointMass {
		return c.low <= p.median && p.median <= c.high
	}
	own := []Component{{Share: 1, Mean: p.Mean, SD: p.SD}}
	return below(own, s.mixture.toScale(c.high))-below(own, s.mixture.toScale(c.low)) >= 0.5
}

func (c *cluster) add(parts ...part) {
	for _, p := range parts {
		c.parts = append(c.parts, p)
		c.low, c.high = min(c.low, p.low), max(c.high, p.high)
	}
}

// centre is the median of the part that the cluster grew from.
func (c *cluster) centre() float64 { return c.parts[0].median }

func (c *cluster) distanceTo(other *cluster) float64 { return math.Abs(other.centre() - c.centre()) }

// sideOf returns 0 for a cluster below c, and 1 for one above.
func (c *cluster) sideOf(other *cluster) int {
	if other.centre() < c.centre() {
		return 0
	}
	return 1
}

// judge decides whether a cluster is a mode. If it is only too new to be one, it returns that burst.
func (s *bulkSearch) judge(c, main *cluster, last *Bulk, newRows int) (isMode bool, _ Burst) {
	member := func(x float64) bool { return c.low <= x && x <= c.high && !(main.low <= x && x <= main.high) }
	var count float64
	for _, x := range s.rows {
		if member(x) {
			count++
		}
	}
	n := float64(len(s.rows))
	wasInBulk := last != nil && last.Contains(c.centre())
	needed := minModeShare * n
	if wasInBulk { // A mode that holds about a tenth must not come and go by chance.
		needed -= 1.5 * math.Sqrt(needed*(1-minModeShare))
	}
	if s.touches(c, main) || s.touches(main, c) {
		needed = 0
	}
	if count < max(needed, MinRows) {
		return false, Burst{}
	}
	if last == nil || wasInBulk {
		return true, Burst{}
	}
	begin, end := activeStretch(s.rows, member, count/n)
	age := n - float64(begin)
	if before := last.Waiting[main.sideOf(c)]; before.Age > 0 {
		age = max(age, before.Age+float64(newRows))
	}
	const nearlyAll = 0.97 // By chance, the first and the last few rows may not be the cluster's.
	if lasted := age - (n - float64(end)); lasted >= nearlyAll*n {
		return true, Burst{}
	}
	return false, Burst{Share: count / n, Median: c.centre(), Age: age}
}

// touches reports whether a cluster of point masses alone lies at the edge of another, as zeros do below latencies, or a
// ceiling above the values under it. Point masses have no spread by which the other could be called far, so the two are
// one signal, however few rows the smaller has.
func (s *bulkSearch) touches(masses, other *cluster) bool {
	if slices.ContainsFunc(masses.parts, func(p part) bool { return !p.isPointMass }) {
		return false
	}
	return slices.ContainsFunc(other.parts, func(p part) bool {
		low := p.low
		if s.mixture.Logs && !p.isPointMass { // Logarithms never reach 0, so the reach is taken on the values' own scale.
			low = p.median * (1 - reach*p.SD)
		}
		return low <= masses.centre() && masses.centre() <= p.high
	})
}

// activeStretch returns the stretch of rows in which the members most exceed half their share of the whole window. A
// steady trickle of outliers is thinner than that, so it does not make a burst on top of it look old.
func activeStretch(rows []float64, member func(float64) bool, share float64) (begin, end int) {
	var excess, highest float64
	var from int
	for i, x := range rows {
		excess -= share / 2
		if member(x) {
			excess++
		}
		if excess < 0 {
			excess, from = 0, i+1
		}
		if excess > highest {
			highest, begin, end = excess, from, i+1
		}
	}
	return begin, end
}

// keep returns the mixture of the main cluster's parts, and of any others that lie within it.
func (s *bulkSearch) keep(main *cluster, others []*cluster) *Mixture {
	all := slices.Clone(main.parts)
	for _, c := range others {
		for _, p := range c.parts {
			if !slices.Contains(all, p) && s.mostlyWithin(p, main) {
				all = append(all, p)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b part) int { return cmp.Compare(a.median, b.median) })
	kept := &Mixture{Logs: s.mixture.Logs}
	for _, p := range all {
		if p.isPointMass {
			kept.PointMasses = append(kept.PointMasses, PointMass{Share: p.Share, Value: p.median})
		} else {
			kept.Components = append(kept.Components, p.Component)
		}
	}
	kept.normalise()
	return kept
}
