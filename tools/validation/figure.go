package main

import (
	"bytes"
	"image/color"
	"math"
	"os"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// These are Okabe and Ito's colours, which colour-blind readers can tell apart.
var (
	blue   = color.RGBA{0, 114, 178, 255}
	orange = color.RGBA{213, 94, 0, 255}
	green  = color.RGBA{0, 158, 115, 255}
	black  = color.RGBA{0, 0, 0, 255}
)

type pen = draw.LineStyle

func solid(c color.Color) pen  { return pen{Color: c, Width: 1.2} }
func dashed(c color.Color) pen { return pen{Color: c, Width: 1.2, Dashes: []vg.Length{5, 3}} }
func dotted(c color.Color) pen { return pen{Color: c, Width: 1.2, Dashes: []vg.Length{1.5, 2.5}} }

// A figure is a row of panels.
type figure struct {
	panels []*panel
	// square makes the panels about as tall as they are wide.
	square bool
}

type panel struct {
	*plot.Plot
	// named holds the legend's entries so far.
	named map[string]bool
}

// panel adds a panel with a title and the labels of its axes.
func (f *figure) panel(title, x, y string) *panel {
	p := &panel{plot.New(), map[string]bool{}}
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	p.Legend.Top = true
	p.Legend.Padding = 3
	for _, text := range []*font.Font{
		&p.Title.TextStyle.Font, &p.Legend.TextStyle.Font,
		&p.X.Label.TextStyle.Font, &p.Y.Label.TextStyle.Font, &p.X.Tick.Label.Font, &p.Y.Tick.Label.Font,
	} {
		text.Variant = "Sans"
	}
	p.Legend.TextStyle.Font.Size = 10
	f.panels = append(f.panels, p)
	return p
}

// add draws a mark, and gives it an entry in the legend unless its name has one.
func (p *panel) add(name string, mark interface {
	plot.Plotter
	plot.Thumbnailer
}) {
	p.Add(mark)
	if !p.named[name] {
		p.named[name] = true
		p.Legend.Add(name, mark)
	}
}

func (p *panel) line(name string, style pen, points plotter.XYs) {
	p.add(name, &plotter.Line{XYs: points, LineStyle: style})
}

// verticalLine draws a vertical line as tall as what has been drawn.
func (p *panel) verticalLine(name string, style pen, x float64) {
	p.line(name, style, plotter.XYs{{X: x}, {X: x, Y: p.Y.Max}})
}

func (p *panel) cross(name string, x, y float64) {
	style := draw.GlyphStyle{Color: black, Radius: 4, Shape: draw.PlusGlyph{}}
	p.add(name, &plotter.Scatter{XYs: plotter.XYs{{X: x, Y: y}}, GlyphStyle: style})
}

// histogram draws the density of positive values.
func (p *panel) histogram(name string, values []float64, width float64) {
	bins := make([]plotter.HistogramBin, int(floats.Max(values)/width)+1)
	for i := range bins {
		bins[i].Min, bins[i].Max = float64(i)*width, float64(i+1)*width
	}
	for _, v := range values {
		bins[int(v/width)].Weight += 1 / (width * float64(len(values)))
	}
	p.add(name, &plotter.Histogram{Bins: bins, Width: width, FillColor: color.Gray{215}, LineStyle: pen{Color: color.White, Width: 0.3}})
}

// headroom leaves space for the legend above what has been drawn.
func (p *panel) headroom(share float64) { p.Y.Max += share * (p.Y.Max - p.Y.Min) }

func (f *figure) save(path string) error {
	width := 4.5 * vg.Inch * vg.Length(len(f.panels))
	height := 3.2 * vg.Inch
	if f.square {
		height = 4.5 * vg.Inch
	}
	image := vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(120))
	var row []*plot.Plot
	for _, p := range f.panels {
		row = append(row, p.Plot)
	}
	tiles := draw.Tiles{Rows: 1, Cols: len(row), PadX: 18, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: 10}
	for j, canvas := range plot.Align([][]*plot.Plot{row}, tiles, draw.New(image))[0] {
		row[j].Draw(canvas)
	}
	var png bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: image}).WriteTo(&png); err != nil {
		return err
	}
	return os.WriteFile(path, png.Bytes(), 0o644)
}

const curvePoints = 240

func curve(from, to float64, f func(float64) float64) plotter.XYs {
	points := make(plotter.XYs, curvePoints)
	for i, x := range floats.Span(make([]float64, curvePoints), from, to) {
		points[i] = plotter.XY{X: x, Y: f(x)}
	}
	return points
}

// kernelDensity smooths draws with a normal kernel. Its width depends on their spread and not their number,
// so that two methods' curves are flattened alike.
func kernelDensity(draws []float64) plotter.XYs {
	mean, sd := stat.MeanStdDev(draws, nil)
	kernel := distuv.Normal{Sigma: 0.3 * sd}
	return curve(mean-4*sd, mean+4*sd, func(x float64) (density float64) {
		for _, v := range draws {
			if math.Abs(x-v) < 4*kernel.Sigma {
				density += kernel.Prob(x-v) / float64(len(draws))
			}
		}
		return density
	})
}
