package chart

import (
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// Step is the result of a window, drawn over the time of the rows that were new in it.
type Step struct {
	From, To int64
	Level    plotdata.Level
	// Mean is NaN if the window had no rows.
	Mean             float64
	OutlierFraction  float64
	Points, Outliers []plotdata.Point
}

// Mark is an alert, drawn as a vertical line.
type Mark struct {
	Time int64
	Kind string
}

// Timeline is one column's history. Its steps and marks are in order of time, and the steps within the span.
type Timeline struct {
	Span  Span
	Steps []Step
	Marks []Mark
}

func isFitted(s Step) bool { return s.Level.Known() }

// Values draws the rows, the level with its band, the plain mean and the alerts.
func (t Timeline) Values() string {
	y := t.valueScale()
	return render("Observations, estimate and plain mean over time", timelineWidth, timelineHeight, t.Span.ticks(), y.ticks(7, 0), func(p pen) {
		t.shadeUnfitted(p)
		t.drawRows(p, y, grey, smallDot, func(s Step) []plotdata.Point { return s.Points })
		for _, run := range t.runs(func(s Step) bool { return !math.IsNaN(s.Mean) }) {
			p.line(orange, 2, t.trace(p, y, run, func(s Step) float64 { return s.Mean }), 5, 4)
		}
		for _, run := range t.runs(isFitted) {
			lower := t.trace(p, y, run, func(s Step) float64 { return s.Level.Lower })
			slices.Reverse(lower)
			upper := t.trace(p, y, run, func(s Step) float64 { return s.Level.Upper })
			p.FillPolygon(paleBlue, append(upper, lower...))
			p.line(blue, 1.6, t.trace(p, y, run, func(s Step) float64 { return s.Level.Estimate }))
		}
		t.drawRows(p, y, red, mediumDot, func(s Step) []plotdata.Point { return s.Outliers })
		t.drawMarks(p)
	})
}

// Outliers draws the share of each window's rows that the fit set aside.
func (t Timeline) Outliers() string {
	const minTopPercent, headroomPercent = 5, 10
	y := scale{0, minTopPercent}
	for _, s := range t.Steps {
		y.include((100 + headroomPercent) * s.OutlierFraction)
	}
	ticks := y.ticks(3, 0)
	for i := range ticks {
		ticks[i].Label += "%"
	}
	return render("Share of outliers over time", timelineWidth, outlierChartHeight, t.Span.ticks(), ticks, func(p pen) {
		t.shadeUnfitted(p)
		for _, run := range t.runs(isFitted) {
			top := t.trace(p, y, run, func(s Step) float64 { return 100 * s.OutlierFraction })
			left, right := t.extent(run)
			p.FillPolygon(paleRed, append(top, p.at(right, 0), p.at(left, 0)))
		}
	})
}

// valueScale covers the ordinary rows and the level. It also covers plain means, bands and outliers, but only those
// that are near, as one wild row would flatten everything else.
func (t Timeline) valueScale() scale {
	// These say how far outside the bulk a value may lie and be covered, in widths of the bulk.
	const meanReach, bandReach, outlierReach = 2.5, 0.1, 1
	const padding = 0.09
	y := t.bulkScale()
	bulk := y.padded(0)
	width := bulk.high - bulk.low
	includeIfNear := func(x, reach float64) {
		if bulk.low-reach*width <= x && x <= bulk.high+reach*width {
			y.include(x)
		}
	}
	for _, s := range t.Steps {
		includeIfNear(s.Mean, meanReach)
		includeIfNear(s.Level.Lower, bandReach)
		includeIfNear(s.Level.Upper, bandReach)
		for _, p := range s.Outliers {
			includeIfNear(p.Value, outlierReach)
		}
	}
	return y.padded(padding)
}

// bulkScale covers the estimates and the ordinary rows, but for the highest and the lowest row in every 500.
func (t Timeline) bulkScale() scale {
	y := emptyScale()
	var values []float64
	for _, s := range t.Steps {
		y.include(s.Level.Estimate)
		for _, p := range s.Points {
			values = append(values, p.Value)
		}
	}
	if len(values) > 0 {
		slices.Sort(values)
		trimmed := len(values) / 500
		y.include(values[trimmed])
		y.include(values[len(values)-1-trimmed])
	}
	return y
}

// runs returns the unbroken stretches of the chosen steps. A step that is not chosen breaks a stretch, and so does a
// gap in time that is wide enough to see.
func (t Timeline) runs(choose func(Step) bool) (runs [][]Step) {
	const visibleGap = 2.0 / timelineWidth
	continues := func(i int) bool {
		gap := t.Span.position(t.Steps[i].From) - t.Span.position(t.Steps[i-1].To)
		return choose(t.Steps[i]) && gap < visibleGap
	}
	for start := 0; start < len(t.Steps); {
		end := start + 1
		if choose(t.Steps[start]) {
			for end < len(t.Steps) && continues(end) {
				end++
			}
			runs = append(runs, t.Steps[start:end])
		}
		start = end
	}
	return runs
}

// trace returns the line of a value through a run. A wide step is drawn flat, like a stair. A narrow one is a single
// point at its middle, unless it is at an end of the run.
func (t Timeline) trace(p pen, y scale, run []Step, value func(Step) float64) (points []vg.Point) {
	const wideStep = 16.0 / timelineWidth
	for i, s := range run {
		from, to := t.Span.position(s.From), t.Span.position(s.To)
		height := y.position(value(s))
		atEnd := i == 0 || i == len(run)-1
		if atEnd || to-from > wideStep {
			points = append(points, p.at(from, height), p.at(to, height))
		} else {
			points = append(points, p.at((from+to)/2, height))
		}
	}
	return points
}

// extent returns the positions at which a run begins and ends.
func (t Timeline) extent(run []Step) (left, right float64) {
	return t.Span.position(run[0].From), t.Span.position(run[len(run)-1].To)
}

func (t Timeline) shadeUnfitted(p pen) {
	for _, run := range t.runs(func(s Step) bool { return !s.Level.Known() }) {
		left, right := t.extent(run)
		p.box(paleGrey, left, 0, right, 1)
	}
}

// drawRows draws the chosen points as dots or, where they are off the scale, as arrows at its edge.
func (t Timeline) drawRows(p pen, y scale, c color.Color, dotSize vg.Length, choose func(Step) []plotdata.Point) {
	const (
		arrowSpacing = 3   // Arrows that are closer together are drawn once.
		fewDots      = 400 // Fewer small dots would go unseen.
	)
	type place struct{ x, y int }
	hasArrow := map[place]bool{}
	var dots []vg.Point
	for _, s := range t.Steps {
		for _, point := range choose(s) {
			if !t.Span.contains(point.Time) {
				continue
			}
			height := y.position(point.Value)
			at := p.at(t.Span.position(point.Time), height)
			if 0 <= height && height <= 1 {
				dots = append(dots, at)
				continue
			}
			if here := (place{int(at.X / arrowSpacing), int(at.Y)}); !hasArrow[here] {
				hasArrow[here] = true
				p.arrow(c, at, vg.Length(math.Copysign(1, height)))
			}
		}
	}
	if len(dots) < fewDots {
		dotSize = mediumDot
	}
	p.dots(c, dotSize, dots)
}

// OffScale says how far the arrows of Values reach. It is empty if there are none.
func (t Timeline) OffScale() string {
	y := t.valueScale()
	all := y
	for _, s := range t.Steps {
		for _, point := range slices.Concat(s.Points, s.Outliers) {
			all.include(point.Value)
		}
	}
	var reaches []string
	if all.high > y.high {
		reaches = append(reaches, "up to "+formatExtreme(all.high))
	}
	if all.low < y.low {
		reaches = append(reaches, "down to "+formatExtreme(all.low))
	}
	return strings.Join(reaches, " and ")
}

// formatExtreme writes a value, which may stand for an infinite one.
func formatExtreme(x float64) string {
	switch x {
	case plotdata.Huge:
		return "∞"
	case -plotdata.Huge:
		return "-∞"
	}
	return display.Number(x, 0)
}

// drawMarks draws every alert, and labels those for which there is room.
func (t Timeline) drawMarks(p pen) {
	const labelGap = 6
	style := textStyle(purple, draw.XLeft, draw.YBottom)
	var freeFrom vg.Length // where the next label may begin
	for _, m := range t.Marks {
		if !t.Span.contains(m.Time) {
			continue
		}
		x := t.Span.position(m.Time)
		top := p.at(x, 1).Add(vg.Point{Y: 9})
		p.line(purple, 1, []vg.Point{p.at(x, 0), top}, 2, 3)
		p.dots(purple, largeDot, []vg.Point{top})
		width := style.Width(m.Kind)
		// A label near the right edge moves left, so that it stays in the picture.
		left := min(top.X, p.Max.X+rightMargin-width) - labelGap/2
		if left >= freeFrom {
			p.FillText(style, vg.Point{X: left, Y: top.Y + 4}, m.Kind)
			freeFrom = left + width + labelGap
		}
	}
}
