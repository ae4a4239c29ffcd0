package plotdata

import (
	"cmp"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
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
	h := newHistogram(values, outlier, isDiscrete(f.support()))
	bulk := 0
	for row, x := range values {
		switch at := (bound(x) - h.Start) / h.Width; {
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

func newHistogram(values []float64, outlier []bool, discrete bool) Histogram {
	low, high := binRange(values, outlier)
	// Few rows get few bins, and no bin is narrower than rounding error.
	bins := min(max(3*math.Sqrt(float64(len(values))), 20), maxBins)
	least := max((high-low)/bins, max(-low, high)*1e-14, 1e-300)
	h := Histogram{Start: low, Width: display.RoundStep(least)}
	// Rounded values need bins that each hold equally many of them, or the bars would make a comb.
	origin, step := 0.0, 1.0
	if !discrete {
		origin, step = lattice(values)
	}
	if step > least/100 {
		h.Width, origin = math.Ceil(least/step)*step, origin-step/2
	} else {
		origin = 0
	}
	if offset := math.Mod(low-origin, h.Width); offset < 0 {
		h.Start -= offset + h.Width
	} else {
		h.Start -= offset
	}
	h.Bins = make([]Bin, int((high-h.Start)/h.Width)+1)
	return h
}

// binRange covers the bulk, and the outliers within half its width.
func binRange(values []float64, outlier []bool) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for row, x := range values {
		if (x < low || x > high) && !outlier[row] && math.Abs(x) <= Huge {
			low, high = min(low, x), max(high, x)
		}
	}
	if low > high {
		low, high = 0, 0
	}
	reach := (high - low) / 2
	if reach == 0 {
		if reach = math.Abs(low) / 10; low == math.Floor(low) {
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
	return low, high
}

// lattice returns one of the values and the step that they seem to be rounded to, or else a step of 0.
func lattice(values []float64) (origin, step float64) {
	sample := make([]float64, min(len(values), 64))
	for i := range sample {
		sample[i] = bound(values[i*len(values)/len(sample)])
	}
	slices.Sort(sample)
	origin = sample[len(sample)/2]
	var gaps []float64
	for i := 1; i < len(sample); i++ {
		if gap := sample[i] - sample[i-1]; gap > math.Abs(origin)*1e-15 {
			gaps = append(gaps, gap)
		}
	}
	if len(gaps) == len(sample)-1 {
		return origin, 0
	}
	if len(gaps) < 3 {
		// Too few values differ to show a step, but whole ones are probably counts.
		if origin == math.Floor(origin) && !slices.ContainsFunc(gaps, func(gap float64) bool { return gap != math.Floor(gap) }) {
			return origin, 1
		}
		return origin, 0
	}
	step = slices.Min(gaps)
	for _, gap := range gaps {
		if steps := gap / step; steps < 20 && math.Abs(steps-math.Round(steps)) > 0.05 {
			return origin, 0
		}
	}
	return origin, step
}

// expect shares the bulk out among the bins as the model would.
func (f *Fit) expect(h *Histogram, column, bulk int) {
	fitted, rows := f.atEstimate(), []int{0}
	if f.isRegression() {
		rows = f.typicalRows()
	}
	for _, row := range rows {
		d := f.distribution(fitted, column, row)
		below := d.CDF(h.Start)
		for b := range h.Bins {
			next := d.CDF(h.Start + float64(b+1)*h.Width)
			if next > below {
				h.Bins[b].Expected += float32((next - below) * float64(bulk) / float64(len(rows)))
			}
			below = next
		}
	}
}

// typicalRows returns rows of a regression that are evenly spread over the ranks of their fitted values.
func (f *Fit) typicalRows() []int {
	etas, order := make([]float64, len(f.Times)), make([]int, len(f.Times))
	for i, values := range f.regressors() {
		for row, x := range values {
			etas[row] += f.Snapshot.Params[i].Estimate * x
		}
	}
	for row := range order {
		order[row] = row
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(etas[a], etas[b]) })
	return Thin(order, mixedRows)
}
