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

// Step is what a window said, drawn over the time of the rows that were new in it.
type Step struct {
	From, To int64
	Level    plotdata.Level
	// Mean is NaN if the window had no rows.
	Mean             float64
	OutlierFraction  float64
	Points, Outliers []plotdata.Point
}

// Mark is an alert.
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

// Values draws the rows, the level with its band, the plain mean and the alerts.
func (t Timeline) Values() string {
	y := t.valueScale()
	return render("Observations, estimate and plain mean over time", wide, 300, t.Span.ticks(), y.ticks(7, 0), func(p pen) {
		t.shadeUnfitted(p)
		t.rows(p, y, slate, 3, func(s Step) []plotdata.Point { return s.Points })
		for _, run := range t.runs(func(s Step) bool { return !math.IsNaN(s.Mean) }) {
			p.line(orange, 2, t.trace(p, y, run, func(s Step) float64 { return s.Mean }), 5, 4)
		}
		for _, run := range t.runs(func(s Step) bool { return s.Level.Known() }) {
			lower := t.trace(p, y, run, func(s Step) float64 { return s.Level.Lower })
			slices.Reverse(lower)
			p.FillPolygon(paleBlue, append(t.trace(p, y, run, func(s Step) float64 { return s.Level.Upper }), lower...))
			p.line(blue, 1.6, t.trace(p, y, run, func(s Step) float64 { return s.Level.Estimate }))
		}
		t.rows(p, y, red, 4.5, func(s Step) []plotdata.Point { return s.Outliers })
		t.marks(p)
	})
}

// Outliers draws the share of each window's rows that the fit set aside.
func (t Timeline) Outliers() string {
	y := scale{0, 5}
	for _, s := range t.Steps {
		y.include(110 * s.OutlierFraction)
	}
	ticks := y.ticks(3, 0)
	for i := range ticks {
		ticks[i].Label += "%"
	}
	return render("Share of outliers over time", wide, 100, t.Span.ticks(), ticks, func(p pen) {
		t.shadeUnfitted(p)
		for _, run := range t.runs(func(s Step) bool { return s.Level.Known() }) {
			top := t.trace(p, y, run, func(s Step) float64 { return 100 * s.OutlierFraction })
			p.FillPolygon(paleRed, append(top, p.at(t.Span.of(run[len(run)-1].To), 0), p.at(t.Span.of(run[0].From), 0)))
		}
	})
}

// valueScale covers the bulk and the level. The plain mean and the outliers stretch it only so far, as one wild
// row would flatten all else.
func (t Timeline) valueScale() scale {
	y := emptyScale()
	var values []float64
	for _, s := range t.Steps {
		y.include(s.Level.Estimate)
		for _, p := range s.Points {
			values = append(values, p.Value)
		}
	}
	if slices.Sort(values); len(values) > 0 {
		tail := len(values) / 500
		y.include(values[tail])
		y.include(values[len(values)-1-tail])
	}
	bulk := y.padded(0)
	size := bulk.high - bulk.low
	stretch := func(x, reach float64) {
		if bulk.low-reach*size <= x && x <= bulk.high+reach*size {
			y.include(x)
		}
	}
	for _, s := range t.Steps {
		stretch(s.Mean, 2.5)
		stretch(s.Level.Lower, 0.1)
		stretch(s.Level.Upper, 0.1)
		for _, p := range s.Outliers {
			stretch(p.Value, 1)
		}
	}
	return y.padded(0.09)
}

// runs returns the stretches of chosen steps that have no gap in time that would show.
func (t Timeline) runs(choose func(Step) bool) (runs [][]Step) {
	open := false
	for i, s := range t.Steps {
		switch {
		case !choose(s):
			open = false
		case open && t.Span.of(s.From)-t.Span.of(t.Steps[i-1].To) < 2.0/wide:
			runs[len(runs)-1] = t.Steps[i-len(runs[len(runs)-1]) : i+1]
		default:
			runs, open = append(runs, t.Steps[i:i+1]), true
		}
	}
	return runs
}

// trace follows a value through a run: as stairs where steps are wide, and from middle to middle where not.
func (t Timeline) trace(p pen, y scale, run []Step, value func(Step) float64) (points []vg.Point) {
	for i, s := range run {
		from, to, height := t.Span.of(s.From), t.Span.of(s.To), y.of(value(s))
		if to-from > 16.0/wide || i == 0 || i == len(run)-1 {
			points = append(points, p.at(from, height), p.at(to, height))
		} else {
			points = append(points, p.at((from+to)/2, height))
		}
	}
	return points
}

func (t Timeline) shadeUnfitted(p pen) {
	for _, run := range t.runs(func(s Step) bool { return !s.Level.Known() }) {
		p.box(shade, t.Span.of(run[0].From), 0, t.Span.of(run[len(run)-1].To), 1)
	}
}

// rows draws points as dots or, where they are off the scale, as arrows at its edge.
func (t Timeline) rows(p pen, y scale, c color.Color, size vg.Length, of func(Step) []plotdata.Point) {
	var dots []vg.Point
	arrows := map[[2]int]bool{}
	for _, s := range t.Steps {
		for _, point := range of(s) {
			height := y.of(point.Value)
			at := p.at(t.Span.of(point.Time), height)
			place := [2]int{int(at.X / 3), int(at.Y)}
			switch {
			case !t.Span.holds(point.Time):
			case 0 <= height && height <= 1:
				dots = append(dots, at)
			case !arrows[place]:
				arrows[place] = true
				p.arrow(c, at, vg.Length(math.Copysign(1, height)))
			}
		}
	}
	if len(dots) < 400 { // A few small dots would go unseen.
		size = 4.5
	}
	p.dots(c, size, dots)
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
		reaches = append(reaches, "up to "+extreme(all.high))
	}
	if all.low < y.low {
		reaches = append(reaches, "down to "+extreme(all.low))
	}
	return strings.Join(reaches, " and ")
}

func extreme(x float64) string {
	switch x {
	case plotdata.Huge:
		return "∞"
	case -plotdata.Huge:
		return "-∞"
	}
	return display.Number(x, 0)
}

// marks draws every alert, and names those for which there is room.
func (t Timeline) marks(p pen) {
	style, free := textStyle(purple, draw.XLeft, draw.YBottom), vg.Length(0)
	for _, m := range t.Marks {
		if !t.Span.holds(m.Time) {
			continue
		}
		x := t.Span.of(m.Time)
		top := p.at(x, 1).Add(vg.Point{Y: 9})
		p.line(purple, 1, []vg.Point{p.at(x, 0), top}, 2, 3)
		p.dots(purple, 7, []vg.Point{top})
		width := style.Width(m.Kind)
		if left := min(top.X, p.Max.X+rightMargin-width) - 3; left >= free {
			p.FillText(style, vg.Point{X: left, Y: top.Y + 4}, m.Kind)
			free = left + width + 6
		}
	}
}
