package dashboard

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// The most that one history holds, however much memory there is for it.
const (
	maxLiveSteps   = 360
	maxReportSteps = 720
	maxPoints      = 3600
	maxAlerts      = 200
)

// The least that one history may hold, however many share the memory.
const (
	minSteps  = 4
	minAlerts = 4
	// minStepPoints leaves room in a step for its two extreme outliers and two ordinary rows.
	minStepPoints = 4
)

// bytesPerAlert is how much memory a history must have for each alert that its series keeps.
const bytesPerAlert = 2048

// capacity is what one history may hold.
type capacity struct {
	steps, points, alerts int
	// keepWholePast says to merge steps when there are too many, instead of dropping the oldest.
	keepWholePast bool
}

// newCapacity gives half of the bytes to steps and half to their points.
func newCapacity(bytes int, keepWholePast bool) capacity {
	const stepBytes, pointBytes = int(unsafe.Sizeof(step{})), int(unsafe.Sizeof(plotdata.Point{}))
	maxSteps := maxLiveSteps
	if keepWholePast {
		maxSteps = maxReportSteps
	}
	steps := clamp(bytes/2/stepBytes, minSteps, maxSteps)
	return capacity{
		steps:         steps,
		points:        clamp(bytes/2/pointBytes, minStepPoints*steps, maxPoints),
		alerts:        clamp(bytes/bytesPerAlert, minAlerts, maxAlerts),
		keepWholePast: keepWholePast,
	}
}

func clamp(x, low, high int) int { return min(max(x, low), high) }

// step is the result of a window, which is drawn over the time of the rows that were new in it.
type step struct {
	From, To  int64
	WindowEnd int64
	Level     plotdata.Level
	Expected  plotdata.Range
	// Mean is NaN if it is not known.
	Mean             float64
	OutlierFraction  float64
	Points, Outliers []plotdata.Point
	// FromTopic says that only the window's snapshot was seen. Outliers then holds its surprises.
	FromTopic bool
}

// history is the past of one value column, in a bounded amount of memory.
//
// Each window adds a step, which has the window's level and a sample of its new rows. When there are too many steps,
// a live history drops the oldest. A report's history merges them in pairs instead, and from then on each step stands
// for twice as many windows: a new window is merged into the last step until that has its full number.
//
// When there are too many points, every step is thinned to three quarters of the size of the largest, and new steps
// are held to the same limit. The limit creeps up again while less than half of the room for points is in use.
//
// A page that is being drawn shares the steps' points, so slices of points are replaced and never changed.
type history struct {
	steps []step
	// points counts the points of all steps.
	points int
	// stepPoints is the most points that one step may have, or 0 for no limit.
	stepPoints int
	// halvings counts the times that the steps were merged in pairs.
	halvings int
	// lastStepWindows counts the windows that are in the last step so far.
	lastStepWindows int
}

func (h *history) windowsPerStep() int { return 1 << h.halvings }

func (h *history) add(s step, c capacity) {
	last := len(h.steps) - 1
	lastHasRoom := h.lastStepWindows > 0 && h.lastStepWindows < h.windowsPerStep()
	if lastHasRoom && s.From >= h.steps[last].From {
		h.points -= countPoints(h.steps[last])
		s = mergeSteps(h.steps[last], s, h.lastStepWindows)
		h.steps = h.steps[:last]
	} else {
		h.lastStepWindows = 0
	}
	if h.stepPoints > 0 {
		s = thinStep(s, h.stepPoints)
	}
	h.steps = append(h.steps, s)
	h.points += countPoints(s)
	h.lastStepWindows++
	h.trim(c)
}

// indexOfTopicStep returns the index of the step from the topic with a window's end, or -1.
func (h *history) indexOfTopicStep(windowEnd int64) int {
	for i := len(h.steps) - 1; i >= 0 && h.steps[i].WindowEnd >= windowEnd; i-- {
		if h.steps[i].WindowEnd == windowEnd && h.steps[i].FromTopic {
			return i
		}
	}
	return -1
}

// replace puts a step in place of those from one index up to another, which may be none. It is for live histories.
func (h *history) replace(from, to int, s step, c capacity) {
	for _, old := range h.steps[from:to] {
		h.points -= countPoints(old)
	}
	if h.stepPoints > 0 {
		s = thinStep(s, h.stepPoints)
	}
	h.steps = slices.Replace(h.steps, from, to, s)
	h.points += countPoints(s)
	h.trim(c)
}

// trim brings the history within a capacity.
func (h *history) trim(c capacity) {
	h.trimSteps(c)
	h.trimPoints(c)
}

func (h *history) trimSteps(c capacity) {
	for len(h.steps) > c.steps {
		if c.keepWholePast {
			h.halve()
		} else {
			h.dropOldest()
		}
	}
	// Left to itself, append could make the array twice as large as it needs to be.
	if room := c.steps + c.steps/4; cap(h.steps) > room {
		h.steps = append(make([]step, 0, room), h.steps...)
	}
}

func (h *history) dropOldest() {
	h.points -= countPoints(h.steps[0])
	h.steps[0] = step{} // This frees its points. Its place in the array is freed when append next moves that.
	h.steps = h.steps[1:]
}

// halve merges the steps in pairs.
func (h *history) halve() {
	var merged []step
	for pair := range slices.Chunk(h.steps, 2) {
		s := pair[0]
		if len(pair) == 2 {
			s = mergeSteps(s, pair[1], 1)
		}
		merged = append(merged, s)
	}
	if lastWasPaired := len(h.steps)%2 == 0; lastWasPaired {
		h.lastStepWindows += h.windowsPerStep()
	}
	h.steps = merged
	h.halvings++
}

func (h *history) trimPoints(c capacity) {
	if h.stepPoints > 0 && h.points < c.points/2 {
		h.stepPoints = min(h.stepPoints+1, c.points)
	}
	for h.points > c.points {
		largest := slices.MaxFunc(h.steps, func(a, b step) int { return cmp.Compare(countPoints(a), countPoints(b)) })
		h.stepPoints = max(countPoints(largest)*3/4, minStepPoints)
		h.points = 0
		for i, s := range h.steps {
			h.steps[i] = thinStep(s, h.stepPoints)
			h.points += countPoints(h.steps[i])
		}
	}
}

func countPoints(s step) int { return len(s.Points) + len(s.Outliers) }

// thinStep leaves at most limit points, of which up to half are outliers.
func thinStep(s step, limit int) step {
	s.Outliers = plotdata.ThinOutliers(s.Outliers, limit/2)
	s.Points = plotdata.Thin(s.Points, limit-len(s.Outliers))
	return s
}

// mergeSteps joins two steps, of which the earlier stands for weight times as many windows as the later. The level is
// that of one real window. The plain mean and the share of outliers are the worse of the two, so that no event is
// averaged away.
func mergeSteps(earlier, later step, weight int) step {
	merged := later
	if earlier.From <= later.To && adjacent(earlier, later) {
		merged.From, merged.To = min(earlier.From, later.From), max(earlier.To, later.To)
	}
	if !later.Level.Known() {
		merged.Level = earlier.Level
	}
	if !later.Expected.Known() {
		merged.Expected = earlier.Expected
	}
	meanError := func(s step) float64 { return math.Abs(s.Mean - s.Level.Estimate) }
	if math.IsNaN(later.Mean) || meanError(earlier) > meanError(later) {
		merged.Mean = earlier.Mean
	}
	merged.OutlierFraction = max(earlier.OutlierFraction, later.OutlierFraction)
	laterPoints := later.Points
	if weight > 1 {
		// The earlier step may have been thinned, and the later one's rows must not be denser.
		laterPoints = plotdata.Thin(laterPoints, max(len(earlier.Points)/weight, 1))
	}
	merged.Points = slices.Concat(earlier.Points, laterPoints)
	merged.Outliers = slices.Concat(earlier.Outliers, later.Outliers)
	return merged
}
