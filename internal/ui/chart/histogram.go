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

// Histogram draws a window's rows under the fitted density, which is scaled to rows in a bin.
func Histogram(h plotdata.Histogram) string {
	// Positions count bins. Rows beyond the bins get a bar that stands apart, at their end.
	n := float64(len(h.Bins))
	bar := max(n/30, min(1, n/8))
	x, y := scale{-bar / 2, n + bar/2}, scale{0, 1}
	if h.Below > 0 {
		x.low = -4 * bar
	}
	if h.Above > 0 {
		x.high = n + 4*bar
	}
	y.include(1.12 * float64(max(h.Below, h.Above)))
	for _, b := range h.Bins {
		y.include(1.08 * max(float64(b.Rows+b.Outliers), float64(b.Expected)))
	}
	return render("Histogram of the latest window, with the fitted model", narrow, 230, binTicks(h, x), y.ticks(5, 1), func(p pen) {
		for i, b := range h.Bins {
			left, right, rows := x.of(float64(i)+0.06), x.of(float64(i)+0.94), y.of(float64(b.Rows))
			if b.Rows > 0 {
				p.box(slate, left, 0, right, max(rows, 0.008))
			}
			if b.Outliers > 0 {
				p.box(paleRed, left, rows, right, rows+max(y.of(float64(b.Outliers)), 0.012))
			}
		}
		beyond := func(rows int, middle float64, word string) {
			if top := max(y.of(float64(rows)), 0.012); rows > 0 {
				p.box(paleRed, x.of(middle-bar/2), 0, x.of(middle+bar/2), top)
				p.FillText(textStyle(red, draw.XCenter, draw.YBottom), p.at(x.of(middle), top).Add(vg.Point{Y: 3}), strconv.Itoa(rows)+word)
			}
		}
		beyond(h.Below, -2*bar, " lower")
		beyond(h.Above, n+2*bar, " higher")
		if h.Fitted {
			density(p, h, x, y)
		}
	})
}

func binTicks(h plotdata.Histogram, x scale) []plot.Tick {
	n := float64(len(h.Bins))
	values := scale{h.Start, h.Start + n*h.Width}
	ticks := values.ticks(7, h.Width)
	for i := range ticks {
		ticks[i].Value = x.of(n * ticks[i].Value)
	}
	return ticks
}

func density(p pen, h plotdata.Histogram, x, y scale) {
	middles, expected := make([]float64, len(h.Bins)), make([]float64, len(h.Bins))
	points := make([]vg.Point, len(h.Bins))
	for i, b := range h.Bins {
		middles[i], expected[i] = float64(i)+0.5, float64(b.Expected)
		points[i] = p.at(x.of(middles[i]), y.of(expected[i]))
	}
	if h.Discrete || len(points) < 3 {
		p.dots(blue, 7, points)
		return
	}
	// This interpolation never overshoots, so the curve cannot dip below zero.
	var curve interp.FritschButland
	_ = curve.Fit(middles, expected) // It returns only nil.
	const each = 4
	points = points[:0]
	for i := range each*(len(middles)-1) + 1 {
		at := 0.5 + float64(i)/each
		points = append(points, p.at(x.of(at), y.of(math.Max(curve.Predict(at), 0))))
	}
	p.line(blue, 2, points)
}
