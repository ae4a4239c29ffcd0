package plotdata

import (
	"cmp"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/posterior"
)

// typicalRows is how many rows' distributions are averaged for the expected counts of a regression.
const typicalRows = 64

// Histogram counts all the rows of a window, in bins that cover the bulk and the outliers close to it.
type Histogram struct {
	// Start is the lower edge of the first bin, and Width is the width of each.
	Start, Width float64
	Bins         []Bin
	// Below and Above count the rows outside the bins.
	Below, Above int
	// Fitted says that the bins have Expected counts, and Discrete that the model has only whole numbers.
	Fitted, Discrete bool
}

// Bin counts the ordinary rows and the outliers in a range, and the rows that the fitted model expects there.
type Bin struct {
	Rows, Outliers int32
	Expected       float32
}

func (w *window) histogram(column int) Histogram {
	values := w.Values[column].Values
	discrete := w.isDiscrete()
	h := chooseBins(values, w.isOutlier, discrete)
	ordinaryRows := 0
	for row, x := range values {
		switch bin := (clampToHuge(x) - h.Start) / h.Width; {
		case bin < 0:
			h.Below++
		case bin >= float64(len(h.Bins)):
			h.Above++
		case w.isOutlier[row]:
			h.Bins[int(bin)].Outliers++
		default:
			h.Bins[int(bin)].Rows++
			ordinaryRows++
		}
	}
	if fitted := w.distributions(column); len(fitted) > 0 {
		h.Fitted = true
		h.Discrete = discrete
		h.setExpected(fitted, ordinaryRows)
	}
	return h
}

// isDiscrete reports whether the model gives only whole numbers. It asks a named model and not the fit, as a window
// that could not be fitted needs bins too.
func (w *window) isDiscrete() bool {
	model, ok := posterior.Lookup(w.Snapshot.Model)
	if w.Snapshot.Family != "" {
		model, ok = posterior.AutoModel(w.Posterior.Warm())
	}
	return ok && model.Support().Discrete()
}

// setExpected shares a number of rows out among the bins, as an equal mixture of the distributions would.
func (h *Histogram) setExpected(mixture []*posterior.Distribution, rows int) {
	for _, d := range mixture {
		lower := d.CDF(h.Start)
		for i := range h.Bins {
			upper := d.CDF(h.Start + float64(i+1)*h.Width)
			if upper > lower {
				h.Bins[i].Expected += float32((upper - lower) * float64(rows) / float64(len(mixture)))
			}
			lower = upper
		}
	}
}

// distributions returns what the fit says of a column, or nothing unless the status is ok. That is one distribution,
// except in a regression, where every row has its own. There it returns a sample that is evenly spread from the row
// with the lowest level to the one with the highest.
func (w *window) distributions(column int) []*posterior.Distribution {
	if w.Snapshot.Status != arrowio.StatusOK {
		return nil
	}
	rows := 1
	if w.Posterior.IsRegression() {
		rows = len(w.Times)
	}
	type fittedRow struct {
		distribution *posterior.Distribution
		level        float64
	}
	fitted := make([]fittedRow, rows)
	covariates := make([]float64, len(w.Covariates))
	for row := range fitted {
		for i, c := range w.Covariates {
			covariates[i] = clampToHuge(c.Values[row])
		}
		d, err := w.Posterior.Distribution(column, covariates...)
		if err != nil {
			return nil // The histogram is still worth drawing without the model.
		}
		fitted[row] = fittedRow{d, d.Level()}
	}
	slices.SortFunc(fitted, func(a, b fittedRow) int { return cmp.Compare(a.level, b.level) })
	var sample []*posterior.Distribution
	for _, row := range Thin(fitted, typicalRows) {
		sample = append(sample, row.distribution)
	}
	return sample
}
