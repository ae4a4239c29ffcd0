package chart

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// A sparkline is stretched to the room that it gets, so these only set how finely it is drawn.
const (
	sparklineWidth, sparklineHeight = 240, 40
	maxSparkPoints                  = 60
	minSpanWidth                    = 2
)

// Sparkline is a small picture of a series, with no axes. Its times are positions from 0 to 1.
type Sparkline struct {
	// Points are in order of time.
	Points []SparkPoint
	// Warnings are the times during which a warning was open.
	Warnings []Span
}

// SparkPoint is one fitted window.
type SparkPoint struct {
	Time     float64
	Level    plotdata.Level
	Expected plotdata.Range
}

// Span is a range of time.
type Span struct{ From, To float64 }

// SVG draws the level over the range in which rows were expected. The page's style sheet gives the colours.
// The result is empty if there is nothing to draw.
func (s Sparkline) SVG() string {
	if len(s.Points)+len(s.Warnings) == 0 {
		return ""
	}
	points := s.thinned()
	y := emptyScale()
	for _, p := range points {
		y.include(p.Level.Estimate)
		y.include(p.Expected.Low)
		y.include(p.Expected.High)
	}
	y = y.padded(0.1)
	at := func(time, value float64) string {
		return fmt.Sprintf("%.0f,%.0f", sparklineWidth*time, sparklineHeight*(1-y.position(value)))
	}
	var line, upper, lower []string
	for _, p := range points {
		line = append(line, at(p.Time, p.Level.Estimate))
		if p.Expected.Known() {
			upper = append(upper, at(p.Time, p.Expected.High))
			lower = append([]string{at(p.Time, p.Expected.Low)}, lower...)
		}
	}

	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg class="spark" viewBox="0 0 %d %d" preserveAspectRatio="none" aria-hidden="true">`, sparklineWidth, sparklineHeight)
	for _, w := range s.Warnings {
		width := max(sparklineWidth*(w.To-w.From), minSpanWidth)
		left := min(sparklineWidth*w.From, sparklineWidth-width)
		fmt.Fprintf(&svg, `<rect class="episode" x="%.0f" width="%.0f" height="%d"/>`, left, width, sparklineHeight)
	}
	if len(upper) > 0 {
		fmt.Fprintf(&svg, `<path class="expected" d="M%sZ"/>`, strings.Join(append(upper, lower...), "L"))
	}
	if len(line) > 0 {
		// The first point is repeated, so that a single one shows as a dot.
		fmt.Fprintf(&svg, `<path class="level" d="M%sL%s"/>`, line[0], strings.Join(line, "L"))
	}
	return svg.String() + "</svg>"
}

// thinned keeps about maxSparkPoints of the points: the last, and from each run of neighbours the one that is furthest
// from the point kept before, so that no brief change is lost.
func (s Sparkline) thinned() (kept []SparkPoint) {
	if len(s.Points) <= maxSparkPoints {
		return s.Points
	}
	run := (len(s.Points) + maxSparkPoints - 1) / maxSparkPoints
	last := len(s.Points) - 1
	kept = append(kept, s.Points[0])
	for first := 1; first < last; first += run {
		distance := func(p SparkPoint) float64 { return math.Abs(p.Level.Estimate - kept[len(kept)-1].Level.Estimate) }
		neighbours := s.Points[first:min(first+run, last)]
		kept = append(kept, slices.MaxFunc(neighbours, func(a, b SparkPoint) int { return cmp.Compare(distance(a), distance(b)) }))
	}
	return append(kept, s.Points[last])
}
