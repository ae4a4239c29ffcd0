package dashboard

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/ballast-stream/ballast/internal/ui/chart"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// allowance is what one column's history may hold.
type allowance struct {
	steps, points, alerts int
	// whole says to merge steps where there are too many, and not to drop the oldest.
	whole bool
}

func newAllowance(bytes int, whole bool) allowance {
	a := allowance{steps: 360, whole: whole}
	if whole {
		a.steps *= 2
	}
	a.steps = min(max(bytes/2/int(unsafe.Sizeof(chart.Step{})), 4), a.steps)
	a.points = min(max(bytes/2/int(unsafe.Sizeof(plotdata.Point{})), 4*a.steps), 3600)
	a.alerts = min(max(bytes/2048, 4), 200)
	return a
}

// history is the past of one value column. A step's points are shared with pages being drawn, so they are
// replaced and never changed.
type history struct {
	steps []chart.Step
	// points counts those of all steps, and quota is the most that one step may have, or 0 for any number.
	points, quota int
	// Once steps have been merged, each stands for 1<<merges windows, of which the last has had filled.
	merges, filled int
}

func (h *history) add(s chart.Step, a allowance) {
	if last := len(h.steps) - 1; h.filled > 0 && h.filled < 1<<h.merges && s.From >= h.steps[last].From {
		h.points -= size(h.steps[last])
		s, h.steps = merge(h.steps[last], s, h.filled), h.steps[:last]
	} else {
		h.filled = 0
	}
	if h.quota > 0 {
		s = thin(s, h.quota)
	}
	h.steps, h.points, h.filled = append(h.steps, s), h.points+size(s), h.filled+1
	h.trim(a)
}

func (h *history) trim(a allowance) {
	for len(h.steps) > a.steps {
		if a.whole {
			h.halve()
		} else {
			// The array is let go of when append next moves it.
			h.points -= size(h.steps[0])
			h.steps[0], h.steps = chart.Step{}, h.steps[1:]
		}
	}
	if cap(h.steps) > a.steps+a.steps/4 {
		h.steps = append(make([]chart.Step, 0, a.steps+a.steps/4), h.steps...)
	}
	if h.points < a.points/2 && h.quota > 0 {
		h.quota = min(h.quota+1, a.points)
	}
	for h.points > a.points {
		largest := size(slices.MaxFunc(h.steps, func(a, b chart.Step) int { return cmp.Compare(size(a), size(b)) }))
		h.quota, h.points = max(largest*3/4, leastQuota), 0
		for i, s := range h.steps {
			h.steps[i] = thin(s, h.quota)
			h.points += size(h.steps[i])
		}
	}
}

// halve merges the steps in pairs.
func (h *history) halve() {
	var merged []chart.Step
	for pair := range slices.Chunk(h.steps, 2) {
		if len(pair) == 2 {
			pair[0] = merge(pair[0], pair[1], 1)
		}
		merged = append(merged, pair[0])
	}
	if len(h.steps)%2 == 0 {
		h.filled += 1 << h.merges
	}
	h.steps = merged
	h.merges++
}

func size(s chart.Step) int { return len(s.Points) + len(s.Outliers) }

// leastQuota leaves room for the two extreme outliers and some of the bulk. Every allowance has as much.
const leastQuota = 4

// thin leaves at most quota points, of which outliers get up to half.
func thin(s chart.Step, quota int) chart.Step {
	s.Outliers = plotdata.ThinOutliers(s.Outliers, quota/2)
	s.Points = plotdata.Thin(s.Points, quota-len(s.Outliers))
	return s
}

// length does not overflow, as a difference of int64 could.
func length(from, to int64) float64 { return float64(to) - float64(from) }

// adjoin reports whether b comes after a with no gap that is long beside them.
func adjoin(a, b chart.Step) bool {
	usual := max(length(a.From, a.To), length(b.From, b.To))
	return usual == 0 || length(a.To, b.From) <= 5*usual
}

// merge joins a step that stands for weight windows to one that follows it. The level is that of one real
// window, and the plain mean and the outliers are the worst of the two, so that no event is averaged away.
func merge(a, b chart.Step, weight int) chart.Step {
	m := b
	if a.From <= b.To && adjoin(a, b) {
		m.From, m.To = min(a.From, b.From), max(a.To, b.To)
	}
	if !b.Level.Known() {
		m.Level = a.Level
	}
	if math.IsNaN(b.Mean) || math.Abs(a.Mean-a.Level.Estimate) > math.Abs(b.Mean-b.Level.Estimate) {
		m.Mean = a.Mean
	}
	m.OutlierFraction = max(a.OutlierFraction, b.OutlierFraction)
	m.Points = slices.Concat(a.Points, plotdata.Thin(b.Points, max(len(a.Points)/weight, 1)))
	if weight == 1 {
		m.Points = slices.Concat(a.Points, b.Points)
	}
	m.Outliers = slices.Concat(a.Outliers, b.Outliers)
	return m
}

// withoutStrays returns the steps in order of time, less any few that lie so far from the latest that they would
// squeeze the others into a corner, as those of a wrong clock do.
func withoutStrays(arrived []chart.Step) []chart.Step {
	latest := arrived[len(arrived)-1].To
	steps := slices.SortedStableFunc(slices.Values(arrived), func(a, b chart.Step) int { return cmp.Compare(a.To, b.To) })
	few := max(len(steps)/20, 1)
	if len(steps) < 2*few+3 {
		return steps
	}
	// Strays may lie at both ends, so the middle sets the measure.
	first, last := few, len(steps)-1-few
	far := 10 * max(length(steps[first].To, steps[last].To), 1e9)
	for first > 0 && (length(steps[first-1].To, steps[first].To) <= far || steps[first].To > latest) {
		first--
	}
	for last < len(steps)-1 && (length(steps[last].To, steps[last+1].To) <= far || steps[last].To < latest) {
		last++
	}
	return steps[first : last+1]
}
