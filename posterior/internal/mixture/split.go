package mixture

import (
	"math"
	"slices"
	"sort"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// Values are finite values, parted into point masses and the rest.
type Values struct {
	Sorted []float64
	// PointMasses have shares of all the values.
	PointMasses []PointMass
	// Continuous are the other values, sorted. Those that are tied are spread over the cell that they were rounded to.
	Continuous []float64
	// Step is that of the lattice that the values lie on, or 0.
	Step float64

	runs []sample.Run
	// massOf holds the index in PointMasses of each run, or -1.
	massOf []int
}

// Split takes the point masses out of finite sorted values.
//
// A value is a point mass if it is far commoner than its neighbours, as 0 is among latencies. It is one too if it holds
// 15% of the rows that are left, which peels the values of a coarse lattice off one by one. Values that are rounded
// more finely than that stay continuous.
func Split(sorted []float64) *Values {
	v := newValues(sorted)
	isMass := make([]bool, len(v.runs))
	var candidates []int
	left := len(sorted)
	for i, run := range v.runs {
		const minShare, minRows = 0.01, 3
		if run.Count < minRows || float64(run.Count) < minShare*float64(len(sorted)) {
			continue
		}
		if v.standsOut(i) {
			isMass[i] = true
			left -= run.Count
		} else {
			candidates = append(candidates, i)
		}
	}
	slices.SortStableFunc(candidates, func(a, b int) int { return v.runs[b].Count - v.runs[a].Count })
	for _, i := range candidates {
		if !(sample.Ties{Top: v.runs[i], Rows: left}).Heavy() {
			break
		}
		isMass[i] = true
		left -= v.runs[i].Count
	}
	v.separate(func(run int) bool { return isMass[run] || left < MinRows })
	return v
}

// AllContinuous returns finite sorted values with no point masses taken out.
func AllContinuous(sorted []float64) *Values {
	v := newValues(sorted)
	v.separate(func(int) bool { return false })
	return v
}

// MinRows is the fewest rows that make a component or a mode.
const MinRows = 3

func newValues(sorted []float64) *Values {
	v := &Values{Sorted: sorted, runs: make([]sample.Run, 0, len(sorted))}
	sample.EachRun(sorted, func(run sample.Run) { v.runs = append(v.runs, run) })
	v.Step = v.latticeStep()
	return v
}

// standsOut reports whether a run is longer than both its neighbours by more than chance or a steep density explains.
func (v *Values) standsOut(i int) bool {
	neighbour := 0
	if i > 0 {
		neighbour = v.runs[i-1].Count
	}
	if i+1 < len(v.runs) {
		neighbour = max(neighbour, v.runs[i+1].Count)
	}
	const steepestRatio, chanceRows = 3, 6
	return v.runs[i].Count >= steepestRatio*neighbour+chanceRows
}

func (v *Values) separate(isMass func(run int) bool) {
	v.massOf = make([]int, len(v.runs))
	v.Continuous = make([]float64, 0, len(v.Sorted))
	for i, run := range v.runs {
		v.massOf[i] = -1
		if isMass(i) {
			v.massOf[i] = len(v.PointMasses)
			v.PointMasses = append(v.PointMasses, PointMass{Share: float64(run.Count) / float64(len(v.Sorted)), Value: run.Value})
		} else {
			v.Continuous = v.appendSpread(v.Continuous, i, run.Count)
		}
	}
}

// appendSpread appends so many values, evenly spread over the cell of a run.
func (v *Values) appendSpread(dst []float64, run, count int) []float64 {
	if count == 1 {
		return append(dst, v.runs[run].Value)
	}
	low, high := v.cell(run)
	for k := range count {
		dst = append(dst, low+(high-low)*(float64(k)+0.5)/float64(count))
	}
	return dst
}

// Spread returns some of the values, which must be sorted, with the tied ones spread as in Continuous.
func (v *Values) Spread(sorted []float64) []float64 {
	spread := make([]float64, 0, len(sorted))
	sample.EachRun(sorted, func(run sample.Run) {
		if run.Count == 1 {
			spread = append(spread, run.Value)
		} else {
			spread = v.appendSpread(spread, v.runOf(run.Value), run.Count)
		}
	})
	return spread
}

// gap returns the distance from run i to the next.
func (v *Values) gap(i int) float64 {
	return numeric.Representable(v.runs[i+1].Value - v.runs[i].Value)
}

// cell returns the range of values that would be rounded to run i. It is no wider than the gaps beside the run, nor
// than is usual nearby, or a lone timeout would be spread over the whole distance to the bulk.
func (v *Values) cell(i int) (low, high float64) {
	const gapsEachWay = 3
	var buffer [2 * gapsEachWay]float64
	nearby, width := buffer[:0], math.Inf(1)
	for k := max(i-gapsEachWay, 0); k < min(i+gapsEachWay, len(v.runs)-1); k++ {
		nearby = append(nearby, v.gap(k))
		if k == i-1 || k == i {
			width = min(width, v.gap(k))
		}
	}
	value := v.runs[i].Value
	if len(nearby) == 0 {
		return value, value
	}
	slices.Sort(nearby)
	width = min(width, nearby[(len(nearby)-1)/2])
	low = value - width/2
	if v.Sorted[0] >= 0 {
		low = max(low, 0)
	}
	return low, value + width/2
}

// latticeStep returns the least gap, unless it may be that between a constant and a timeout. It is not if it is found
// twice, if it begins at 0, as that of a flag does, or if it is no wider than the values are large.
func (v *Values) latticeStep() float64 {
	least, second := math.Inf(1), math.Inf(1)
	var size float64
	for i := range len(v.runs) - 1 {
		gap := v.gap(i)
		if gap < least {
			size = min(math.Abs(v.runs[i].Value), math.Abs(v.runs[i+1].Value))
		}
		least, second = min(least, gap), min(second, max(least, gap))
	}
	if len(v.runs) > 1 && (second < 1.01*least || size == 0 || least <= 1.01*size) {
		return least
	}
	return 0
}

// runOf returns the index of the run that holds x, or else of the next one up.
func (v *Values) runOf(x float64) int {
	rank := sample.FirstFrom(v.Sorted, x)
	return sort.Search(len(v.runs), func(i int) bool { return v.runs[i].First+v.runs[i].Count > rank })
}

// PointMassOf returns the index in PointMasses of one of the values, or -1 if it is continuous.
func (v *Values) PointMassOf(x float64) int {
	if len(v.PointMasses) == 0 {
		return -1
	}
	return v.massOf[v.runOf(x)]
}

// positionAmong returns the p-quantile of some of the values, which must be sorted. Tied ones share out their point mass
// or their cell.
func (v *Values) positionAmong(sorted []float64, p float64) Position {
	rank := p * float64(len(sorted))
	x := sorted[min(int(rank), len(sorted)-1)]
	i := v.runOf(x)
	run := v.runs[i]
	within := numeric.Clamp((rank-float64(sample.FirstFrom(sorted, v.Sorted[run.First])))/float64(run.Count), 0, 1)
	if run.Count == 1 || v.massOf[i] >= 0 {
		return Position{Value: run.Value, Within: within}
	}
	low, high := v.cell(i)
	return Position{Value: low + within*(high-low)}
}

// Round returns the tied value that x would be rounded to, or else x.
func (v *Values) Round(x float64) float64 {
	next := v.runOf(x)
	for i := max(next-1, 0); i <= next && i < len(v.runs); i++ {
		if v.runs[i].Count == 1 {
			continue
		}
		if low, high := v.cell(i); low <= x && x <= high {
			return v.runs[i].Value
		}
	}
	return x
}
