package sketch

import (
	"math"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/display"
)

const (
	// Bins are as wide as is round, so there may be under half as many as maxBins.
	maxBins = 60
	// mixedRows is how many rows' distributions are averaged for a regression's expected counts.
	mixedRows = 64
)

// Histogram counts all the rows of a window, in bins that cover the bulk and the outliers close to it.
type Histogram struct {
	Start, Width float64
	Bins         []Bin
	// Below and Above count the rows outside the bins.
	Below, Above int
	// Fitted says that the bins have Expected counts, and Discrete that the model has only whole numbers.
	Fitted, Discrete bool
}

// Bin has the ordinary rows and the outliers in a range, and the rows that the fitted model expects there.
type Bin struct {
	Rows, Outliers int32
	Expected       float32
}

func (f *Fit) histogram(column int, outlier []bool) Histogram {
	values := f.Values[column].Values
	h := newHistogram(values, outlier)
	bulk := 0
	for row, x := range values {
		switch at := math.Floor((bound(x) - h.Start) / h.Width); {
		case at < 0:
			h.Below++
		case at >= float64(len(h.Bins)):
			h.Above++
		case outlier[row]:
			h.Bins[int(at)].Outliers++
		default:
			h.Bins[int(at)].Rows++
			bulk++
		}
	}
	if f.Snapshot.Status == arrowio.StatusOK {
		h.Fitted, h.Discrete = true, isDiscrete(f.support())
		f.expect(&h, column, bulk)
	}
	return h
}

func newHistogram(values []float64, outlier []bool) Histogram {
	low, high, whole := math.Inf(1), math.Inf(-1), true
	for row, x := range values {
		if !outlier[row] && math.Abs(x) <= Huge {
			low, high, whole = min(low, x), max(high, x), whole && x == math.Floor(x)
		}
	}
	if low > high {
		low, high = 0, 0
	}
	reach := (high - low) / 2
	if reach == 0 {
		reach = max(math.Abs(low)/10, 1e-290)
		if whole {
			reach = max(reach, 2)
		}
		low, high = low-reach, high+reach
	}
	from, to := low-reach, high+reach
	for row, x := range values {
		if outlier[row] && from <= x && x <= to {
			low, high = min(low, x), max(high, x)
		}
	}
	// Few rows get few bins, and no bin is narrower than rounding error.
	bins := min(max(3*math.Sqrt(float64(len(values))), 20), maxBins)
	width := display.RoundStep(max((high-low)/bins, max(-low, high)*1e-13, 1e-300))
	// A rounded value must not sit on an edge, where the last bit would pick its bin.
	shift := width / 1024
	if whole {
		width, shift = max(width, 1), 0.5
	}
	start := min(math.Floor((low+shift)/width)*width-shift, low)
	return Histogram{Start: start, Width: width, Bins: make([]Bin, int((high-start)/width)+1)}
}

// expect shares the bulk out among the bins as the model would.
func (f *Fit) expect(h *Histogram, column, bulk int) {
	fitted, rows := f.atEstimate(), 1
	if f.isRegression() {
		rows = min(len(f.Times), mixedRows)
	}
	for i := range rows {
		// Steps of the golden ratio cannot fall in with a season, as even ones could.
		row := int(math.Mod(float64(i)*math.Phi, 1) * float64(len(f.Times)))
		if rows == len(f.Times) {
			row = i
		}
		d := f.distribution(fitted, column, row)
		below := d.CDF(h.Start)
		for b := range h.Bins {
			next := d.CDF(h.Start + float64(b+1)*h.Width)
			if next > below {
				h.Bins[b].Expected += float32((next - below) * float64(bulk) / float64(rows))
			}
			below = next
		}
	}
}
