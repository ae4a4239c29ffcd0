package monitor

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	inputparse "github.com/ballast-stream/ballast/internal/input/parse"
)

// A cumulative histogram sends running totals, and its value is the mean since its last point. That last point is
// kept here, with the series. So it is saved in the same transaction as the rows, and it does not matter in which
// message or partition each point came. A series may hold many histograms, which differ in attributes that
// input.series leaves out.

const (
	// maxHistograms keeps the record of a series within its size.
	maxHistograms = 4096
	// histogramLife is how long, in event time, the last point of a histogram is sure to be kept.
	histogramLife = int64(2 * time.Hour)
)

// totals is one point of a cumulative histogram.
type totals struct {
	time              int64
	start, count, sum float64
}

// lastTotals holds the last point of each histogram of a series, by its hash.
type lastTotals map[int64]totals

// totalsReader holds a batch's columns of cumulative points, and the column that is to get their means.
type totalsReader struct {
	histograms, starts, counts, sums []float64
	means                            []float64
}

// newTotalsReader returns nil if the monitor has no use for one. Otherwise it gives r a copy of its column of means, as
// the batch is the caller's.
func newTotalsReader(b *arrowio.Batch, r *rowReader) *totalsReader {
	column := slices.Index(r.monitor.Value, inputparse.MeanColumn)
	incomplete := slices.ContainsFunc(inputparse.TotalsColumns, func(name string) bool { return len(b.Numbers[name]) != b.Rows })
	if column < 0 || incomplete {
		return nil
	}
	r.columns[column].numbers = slices.Clone(r.columns[column].numbers)
	return &totalsReader{
		histograms: b.Numbers[inputparse.HistogramColumn], starts: b.Numbers[inputparse.StartColumn],
		counts: b.Numbers[inputparse.CountColumn], sums: b.Numbers[inputparse.SumColumn],
		means: r.columns[column].numbers,
	}
}

// fillMean gives a row its mean, if it is a cumulative point that the monitor wants. It reports false if a limit has
// rejected the row.
func (e *Engine) fillMean(in *intake, row int, wall int64) bool {
	t := in.totals
	if t == nil || math.IsNaN(t.histograms[row]) || in.times[row] == arrowio.NoTime || !in.wants(row) {
		return true
	}
	if !e.selectSeries(in, row) {
		return false
	}
	series := in.series
	id := int64(t.histograms[row])
	point := totals{time: in.times[row], start: t.starts[row], count: t.counts[row], sum: t.sums[row]}
	last, known := series.histograms[id]
	if !known && !series.makeRoomForHistogram(point.time) {
		in.reject(row, tooManyHistograms)
		return false
	}
	if known && point.time <= last.time && last.time-point.time < histogramLife {
		return true // The point was sent again or overtaken, so its observations have been counted.
	}
	if known && point.time > last.time {
		t.means[row] = point.meanSince(last)
	}
	series.histograms[id] = point
	series.lastRowWall = wall
	e.markDirty(series)
	return true
}

// meanSince returns the mean of the observations between two points, or NaN if there were none.
func (p totals) meanSince(last totals) float64 {
	restarted := p.start != last.start || p.count < last.count
	if restarted {
		last = totals{}
	}
	if p.count == last.count {
		return math.NaN()
	}
	return (p.sum - last.sum) / (p.count - last.count)
}

// makeRoomForHistogram forgets the histograms that have stopped, and reports whether there is room for another.
func (series *seriesState) makeRoomForHistogram(now int64) bool {
	if series.histograms == nil {
		series.histograms = lastTotals{}
	}
	life := histogramLife + int64(series.monitor.spec.Size)
	maps.DeleteFunc(series.histograms, func(_ int64, last totals) bool { return now-last.time > life })
	return len(series.histograms) < maxHistograms
}

func (h lastTotals) save(e *encoder) {
	e.int(int64(len(h)))
	for _, id := range sortedKeys(h) {
		point := h[id]
		e.int(id)
		e.int(point.time)
		e.float(point.start)
		e.float(point.count)
		e.float(point.sum)
	}
}

func loadTotals(d *decoder) lastTotals {
	const minEntryBytes = 2 + 3*8
	h := lastTotals{}
	for range d.length(minEntryBytes) {
		id := d.int()
		h[id] = totals{time: d.int(), start: d.float(), count: d.float(), sum: d.float()}
	}
	return h
}
