// Package chart draws those of the dashboard's pictures that cannot be zoomed, as SVG to put inside HTML. The page's
// script draws the others. No text of the user's goes into a picture: names and messages are the page's to show.
package chart

import (
	"bytes"
	"fmt"
	"html"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// The colours differ in lightness and the marks in shape, for those who cannot tell hues apart. The legends in
// the dashboard's style sheet repeat them.
var (
	blue     = color.NRGBA{0x1d, 0x5f, 0xd1, 0xff}
	red      = color.NRGBA{0xd6, 0x2f, 0x3a, 0xff}
	paleRed  = color.NRGBA{0xd6, 0x2f, 0x3a, 0xa0}
	grey     = color.NRGBA{0x7d, 0x8a, 0x9c, 0x80}
	paleGrey = color.NRGBA{0x7d, 0x8a, 0x9c, 0x28}
	darkGrey = color.NRGBA{0x55, 0x60, 0x70, 0xff}
)

// Sizes are in the units of the SVG's viewBox, which are about a pixel.
const (
	// The histogram is narrow enough for a phone to show its text at about full size.
	histogramWidth, histogramHeight                  = 380, 200
	leftMargin, rightMargin, topMargin, bottomMargin = 36, 16, 12, 2
	dotSize                                          = 7
	fontSize                                         = 12
)

func textStyle(c color.Color, x text.XAlignment, y text.YAlignment) text.Style {
	return text.Style{
		Color: c, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: fontSize},
		XAlign: x, YAlign: y, Handler: plot.DefaultTextHandler,
	}
}

// A pen draws in the data area, which runs from 0 to 1 both ways. Scales do the mapping, as the library's own
// axes overflow at the extremes of float64 and lose nanoseconds.
type pen struct{ draw.Canvas }

// layer turns a function that draws into a plot.Plotter.
type layer func(pen)

func (l layer) Plot(c draw.Canvas, _ *plot.Plot) { l(pen{c}) }

// at returns the place on the canvas of a point of the data area. A point outside the area is moved to its edge.
func (p pen) at(x, y float64) vg.Point {
	// Rounding to tenths of a pixel keeps the file short.
	round := func(l vg.Length) vg.Length { return vg.Length(int(l*10+0.5)) / 10 }
	return vg.Point{X: round(p.X(min(max(x, 0), 1))), Y: round(p.Y(min(max(y, 0), 1)))}
}

func (p pen) line(c color.Color, width vg.Length, points []vg.Point) {
	if len(points) > 0 {
		p.StrokeLines(draw.LineStyle{Color: c, Width: width}, points)
	}
}

func (p pen) box(c color.Color, x0, y0, x1, y1 float64) {
	p.FillPolygon(c, []vg.Point{p.at(x0, y0), p.at(x1, y0), p.at(x1, y1), p.at(x0, y1)})
}

// dots draws each point as a line of no length with round ends, which takes far fewer bytes than a circle.
func (p pen) dots(c color.Color, size vg.Length, points []vg.Point) {
	if len(points) == 0 {
		return
	}
	var path vg.Path
	for _, point := range points {
		path.Move(point)
		path.Close()
	}
	p.SetLineStyle(draw.LineStyle{Color: c, Width: size})
	p.Stroke(path)
}

// render returns an SVG element with the axes, a grid and the content. The title is for screen readers.
func render(title string, width, height vg.Length, x, y []plot.Tick, content layer) string {
	p := plot.New()
	p.BackgroundColor = nil
	for axis, ticks := range map[*plot.Axis][]plot.Tick{&p.X: x, &p.Y: y} {
		axis.Min, axis.Max = 0, 1
		axis.Padding = 0
		axis.Color = grey
		axis.Tick.Color = grey
		axis.Tick.Length = 4
		axis.Tick.Marker = plot.ConstantTicks(ticks)
		axis.Tick.Label = textStyle(darkGrey, axis.Tick.Label.XAlign, axis.Tick.Label.YAlign)
	}
	p.Y.Width = 0 // The grid takes the place of the vertical axis line.
	grid := layer(func(p pen) {
		for _, tick := range y {
			p.line(paleGrey, 1, []vg.Point{p.at(0, tick.Value), p.at(1, tick.Value)})
		}
	})
	p.Add(grid, content)

	canvas := vgsvg.New(width, height)
	whole := draw.New(canvas)
	// The labels take some of each margin, and cropping adds the rest.
	data := p.DataCanvas(whole)
	p.Draw(draw.Crop(whole, max(leftMargin-data.Min.X, 0), min(width-data.Max.X-rightMargin, 0), bottomMargin, -topMargin))

	var svg bytes.Buffer
	_, _ = canvas.WriteTo(&svg) // A buffer cannot fail.
	// The library's header is for a file of its own, with a fixed size, so it is replaced.
	_, body, _ := bytes.Cut(svg.Bytes(), []byte("<g "))
	return fmt.Sprintf(`<svg viewBox="0 0 %v %v" role="img" aria-label="%s" stroke-linecap="round" stroke-linejoin="round"><g %s`,
		width.Points(), height.Points(), html.EscapeString(title), body)
}
