package mixture

import (
	"cmp"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// A Bulk is the range of values that are the signal. Rows outside it are set aside.
//
// A mixture would fit a cluster of outliers as one more component, and then resist nothing. So its parts are first
// joined into clusters, and the bulk begins as the cluster that holds the median row.
//
// Another cluster joins it only if it holds a tenth of the rows, and has earned its place: there is no past to tell by,
// or it was in the bulk of the last window, or it has gone on receiving rows for a window's length. Until then it is a
// burst of outliers. Once a burst holds half the window the median row is in it, so it is the bulk, and the old level
// stays a mode for as long as it holds a tenth. Whatever lies between two modes is in the bulk too.
type Bulk struct {
	Low, High float64
	// UsualLow and UsualHigh leave out its far tails. The next window takes a cluster between them as known.
	UsualLow, UsualHigh float64
	// Waiting holds the cluster below the bulk and the one above it, if any, that would be modes but have not lasted.
	Waiting [2]Burst
}

// A Burst is a cluster that is large enough to be a mode, but too new.
type Burst struct {
	Share, Median float64
	// Age counts the rows that have come since it began. It is 0 if there is no burst.
	Age float64
}

// minModeShare is the share of the rows that a separate cluster needs to be a mode.
const minModeShare = 0.1

// Contains reports whether x is in the bulk.
func (b *Bulk) Contains(x float64) bool { return b.Low <= x && x <= b.High }

// bulkSearch is one call to FindBulk.
type bulkSearch struct {
	*clustering
	main *cluster
	// rows are the values in the order of time, and clusterOf holds the cluster of each that is not usual for main.
	rows      []float64
	clusterOf []*cluster

	last    *Bulk
	newRows int
}

// FindBulk decides which parts of a mixture are the signal. The mixture is that which Select gave for v, and rows are
// the same values in the order of time. last is the bulk of the window before, or nil, and newRows counts the rows that
// it did not have. kept is the mixture of the bulk's parts.
func FindBulk(m *Mixture, v *Values, rows []float64, last *Bulk, newRows int) (bulk Bulk, kept *Mixture) {
	s := &bulkSearch{clustering: newClustering(m, v), rows: rows, last: last, newRows: newRows}
	s.main = s.grow(s.partOf(v.Sorted[len(v.Sorted)/2]))
	var others []*cluster
	for _, p := range s.parts {
		if p.cluster == nil {
			others = append(others, s.grow(p))
		}
	}
	if len(others) > 0 {
		s.assignRows()
	}
	modes, near, usual := []*cluster{s.main}, s.main.near, s.main.usual
	var bursts []Burst
	for _, c := range others {
		if isMode, burst := s.judge(c); isMode {
			modes = append(modes, c)
			near, usual = near.union(c.near), usual.union(c.usual)
		} else {
			bursts = append(bursts, burst)
		}
	}
	inBulk := func(p *part) bool { return slices.Contains(modes, p.cluster) || s.mostlyWithin(p, usual) }
	bulk.Low, bulk.High = s.trim(near, inBulk)
	if held := sample.FirstAbove(s.sorted, bulk.High) - sample.FirstFrom(s.sorted, bulk.Low); 2*held < len(rows) && last != nil {
		return FindBulk(m, v, rows, nil, 0) // New clusters on both sides hold half the window between them.
	}
	bulk.UsualLow, bulk.UsualHigh = max(usual.low, bulk.Low), min(usual.high, bulk.High)
	for _, burst := range bursts {
		if side := s.sideOf(burst.Median); !usual.contains(burst.Median) && burst.Share > bulk.Waiting[side].Share {
			bulk.Waiting[side] = burst
		}
	}
	return bulk, s.keep(inBulk)
}

func (s *bulkSearch) assignRows() {
	s.clusterOf = make([]*cluster, len(s.rows))
	for row, x := range s.rows {
		if s.main.usual.contains(x) {
			continue
		}
		if c := s.partOf(x).cluster; c.near.contains(x) {
			s.clusterOf[row] = c
		}
	}
}

// sideOf returns 0 for a value below the main cluster's centre, and 1 for one above.
func (s *bulkSearch) sideOf(x float64) int {
	if x < s.main.centre() {
		return 0
	}
	return 1
}

// judge decides whether a cluster is a mode. If it is only too new to be one, it returns that burst.
func (s *bulkSearch) judge(c *cluster) (isMode bool, _ Burst) {
	var members []float64
	known := 0
	for row, x := range s.rows {
		if s.clusterOf[row] == c {
			members = append(members, x)
			if s.last != nil && s.last.UsualLow <= x && x <= s.last.UsualHigh {
				known++
			}
		}
	}
	n, count := float64(len(s.rows)), float64(len(members))
	wasInBulk := 2*known > len(members)
	needed := minModeShare * n
	if wasInBulk { // A mode that holds about a tenth must not come and go by chance.
		needed -= 1.5 * math.Sqrt(needed*(1-minModeShare))
	}
	if s.touches(c, s.main) || s.touches(s.main, c) { // The two are one signal, however few rows the smaller has.
		needed = 0
	}
	if count < max(needed, MinRows) {
		return false, Burst{}
	}
	if s.last == nil || wasInBulk {
		return true, Burst{}
	}
	median := robust.Select(members, len(members)/2)
	begin, end := s.activeStretch(c, count/n)
	age := n - float64(begin)
	reachesBack := 10*begin < len(s.rows)
	if before := s.last.Waiting[s.sideOf(median)]; before.Age > 0 && reachesBack {
		age = max(age, before.Age+float64(s.newRows))
	}
	const nearlyAll = 0.97 // By chance, the first and the last few rows may not be the cluster's.
	if lasted := age - (n - float64(end)); lasted >= nearlyAll*n {
		return true, Burst{}
	}
	if n-float64(end) > longestPause*n { // It is over, and any more rows begin another.
		age = 1
	}
	return false, Burst{Share: count / n, Median: median, Age: max(age, 1)}
}

// longestPause is the share of a window for which a cluster may get no rows, and still be said to go on receiving them.
const longestPause = 1. / 3

// activeStretch returns the last stretch of rows in which a cluster has gone on receiving rows at over half its share of
// the whole window. A steady trickle of outliers is thinner than that, so it does not make a burst on top of it look old.
//
// Each of the cluster's rows earns credit, every row spends some, and a stretch ends when it runs out. No more can be
// saved up than lasts through longestPause.
func (s *bulkSearch) activeStretch(c *cluster, share float64) (begin, end int) {
	n := len(s.clusterOf)
	maxCredit := share / 2 * longestPause * float64(n)
	begin, end = n, n
	var credit float64
	var from int
	for row, own := range s.clusterOf {
		credit -= share / 2
		if own == c {
			credit++
		}
		if credit < 0 {
			credit, from = 0, row+1
		}
		if credit >= maxCredit {
			credit, begin, end = maxCredit, from, row+1
		}
	}
	return begin, end
}

// trim ends the bulk's values before the first row, going outwards, that more likely came from a part outside it.
func (s *bulkSearch) trim(values interval, inBulk func(*part) bool) (low, high float64) {
	core := emptyInterval
	outside := map[*part]bool{}
	for _, p := range s.parts {
		if inBulk(p) {
			core = core.union(p.core)
		} else {
			outside[p] = true
		}
	}
	if len(outside) == 0 {
		return values.low, values.high
	}
	for _, x := range s.sorted[sample.FirstAbove(s.sorted, core.high):] {
		if x > values.high || outside[s.partOf(x)] {
			values.high = min(values.high, math.Nextafter(x, math.Inf(-1)))
			break
		}
	}
	for _, x := range slices.Backward(s.sorted[:sample.FirstFrom(s.sorted, core.low)]) {
		if x < values.low || outside[s.partOf(x)] {
			values.low = max(values.low, math.Nextafter(x, math.Inf(1)))
			break
		}
	}
	return values.low, values.high
}

// keep returns the mixture of the parts that are in the bulk.
func (s *bulkSearch) keep(inBulk func(*part) bool) *Mixture {
	byValue := slices.SortedStableFunc(slices.Values(s.parts), func(a, b *part) int { return cmp.Compare(a.median, b.median) })
	kept := &Mixture{Logs: s.mixture.Logs}
	for _, p := range byValue {
		switch {
		case !inBulk(p):
		case p.isPointMass:
			kept.PointMasses = append(kept.PointMasses, PointMass{Share: p.Share, Value: p.median})
		default:
			kept.Components = append(kept.Components, p.Component)
		}
	}
	kept.normalise()
	return kept
}
