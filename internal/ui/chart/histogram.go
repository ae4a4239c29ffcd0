package chart

import (
	"math"
	"strconv"

	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// The least heights of bars, as shares of the chart's height, so that a single row still shows.
const (
	minRowsHeight     = 0.008
	minOutliersHeight = 0.012
)

// Histogram draws a window's rows under the counts that the fitted model expects. Rows beyond the bins get an overflow
// bar, which stands apart at that end.
func Histogram(h plotdata.Histogram) string {
	c := newHistogramChart(h)
	const title = "Histogram of the latest window, with the fitted model"
	return render(title, histogramWidth, histogramHeight, c.valueTicks(), c.y.ticks(5, 1), func(p pen) {
		c.drawBins(p)
		c.drawOverflow(p, h.Below, -2*c.overflowWidth, " lower")
		c.drawOverflow(p, h.Above, float64(len(h.Bins))+2*c.overflowWidth, " higher")
		if h.Fitted {
			c.drawExpected(p)
		}
	})
}

// histogramChart is a histogram with its scales. Horizontal positions count bins, so bin i runs from i to i+1.
type histogramChart struct {
	plotdata.Histogram
	x, y scale
	// overflowWidth is the width of an overflow bar: about one bin, unless the bins are very many or very few.
	overflowWidth float64
}

func newHistogramChart(h plotdata.Histogram) histogramChart {
	// The chart is taller than its bars, and more so for an overflow bar, which has a label above it.
	const binHeadroom, overflowHeadroom = 1.08, 1.12
	bins := float64(len(h.Bins))
	width := max(bins/30, min(1, bins/8))
	c := histogramChart{Histogram: h, x: scale{-width / 2, bins + width/2}, y: scale{0, 1}, overflowWidth: width}
	if h.Below > 0 {
		c.x.low = -4 * width
	}
	if h.Above > 0 {
		c.x.high = bins + 4*width
	}
	c.y.include(overflowHeadroom * float64(max(h.Below, h.Above)))
	for _, b := range h.Bins {
		c.y.include(binHeadroom * max(float64(b.Rows+b.Outliers), float64(b.Expected)))
	}
	return c
}

// drawBins stacks each bin's outliers on its ordinary rows.
func (c histogramChart) drawBins(p pen) {
	const barStart, barEnd = 0.06, 0.94 // within a bin
	for i, b := range c.Bins {
		left, right := c.x.position(float64(i)+barStart), c.x.position(float64(i)+barEnd)
		rowsTop := c.y.position(float64(b.Rows))
		if b.Rows > 0 {
			p.box(grey, left, 0, right, max(rowsTop, minRowsHeight))
		}
		if b.Outliers > 0 {
			p.box(paleRed, left, rowsTop, right, rowsTop+max(c.y.position(float64(b.Outliers)), minOutliersHeight))
		}
	}
}

func (c histogramChart) drawOverflow(p pen, rows int, middle float64, labelSuffix string) {
	if rows == 0 {
		return
	}
	top := max(c.y.position(float64(rows)), minOutliersHeight)
	p.box(paleRed, c.x.position(middle-c.overflowWidth/2), 0, c.x.position(middle+c.overflowWidth/2), top)
	labelAt := p.at(c.x.position(middle), top).Add(vg.Point{Y: 3})
	p.FillText(textStyle(red, draw.XCenter, draw.YBottom), labelAt, strconv.Itoa(rows)+labelSuffix)
}

// valueTicks returns ticks at round values in the data's own units.
func (c histogramChart) valueTicks() []plot.Tick {
	bins := float64(len(c.Bins))
	values := scale{c.Start, c.Start + bins*c.Width}
	ticks := values.ticks(6, c.Width)
	for i := range ticks {
		ticks[i].Value = c.x.position(bins * ticks[i].Value)
	}
	return ticks
}

// drawExpected draws the expected counts as a curve or, if the model has only whole numbers, as a dot for each bin.
func (c histogramChart) drawExpected(p pen) {
	const minCurveBins, curvePointsPerBin = 3, 4
	var middles, expected []float64
	var dots []vg.Point
	for i, b := range c.Bins {
		middles = append(middles, float64(i)+0.5)
		expected = append(expected, float64(b.Expected))
		dots = append(dots, p.at(c.x.position(middles[i]), c.y.position(expected[i])))
	}
	if c.Discrete || len(c.Bins) < minCurveBins {
		p.dots(blue, dotSize, dots)
		return
	}
	// This interpolation never overshoots, so the curve has no bumps that the counts do not have.
	var curve interp.FritschButland
	_ = curve.Fit(middles, expected) // It never returns an error.
	var points []vg.Point
	for i := range curvePointsPerBin*(len(c.Bins)-1) + 1 {
		x := 0.5 + float64(i)/curvePointsPerBin
		points = append(points, p.at(c.x.position(x), c.y.position(math.Max(curve.Predict(x), 0))))
	}
	p.line(blue, 2, points)
}
