package forecast

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/window"
)

const (
	// sdPerMedianDeviation turns the median absolute deviation of normal rows into their standard deviation.
	sdPerMedianDeviation = 1.4826
	// newSpreadWeight is the weight of the latest window in the moving average of the spread.
	newSpreadWeight = 0.1
)

// nextMedians returns the values of a fromMedian forecast for a window that could not be fitted. Such a window has few
// rows as a rule, and their spread is often far too small, so it is averaged with the spreads of earlier windows.
func (f *Forecast) nextMedians(m *Model, rows window.Rows) (values []float64) {
	hasEarlierSpread := f.kind == fromMedian && f.Suits(m)
	for column := range m.Columns {
		x := make([]float64, rows.Len())
		for i := range x {
			x[i] = rows.Row(i)[column]
		}
		centre, spread := roughLocation(m, x)
		if hasEarlierSpread {
			_, earlier := f.centreAndSpread(column)
			spread = (1-newSpreadWeight)*earlier + newSpreadWeight*spread
		}
		values = append(values, centre, spread)
	}
	return values
}

// roughLocation returns the median of x and a standard deviation from its median deviation, or those of the logarithms
// for a model on logarithms. It overwrites x.
func roughLocation(m *Model, x []float64) (centre, spread float64) {
	if m.Univariate != nil && m.Univariate.Support() == posterior.Binary {
		// The median of values that are 0 or 1 says too little, and they have no outliers.
		return stat.PopMeanStdDev(x, nil)
	}
	onLogs := m.Traits().OnLogs
	for i := range x {
		x[i] = min(max(x[i], -math.MaxFloat64), math.MaxFloat64)
		if onLogs {
			x[i] = math.Log(x[i])
		}
	}
	slices.Sort(x)
	centre = x[len(x)/2]
	for i := range x {
		x[i] = math.Abs(x[i] - centre)
	}
	slices.Sort(x)
	return centre, min(sdPerMedianDeviation*x[(len(x)-1)/2], math.MaxFloat64)
}
