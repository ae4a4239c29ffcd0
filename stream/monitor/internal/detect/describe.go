package detect

import (
	"fmt"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/stream/monitor/internal/detect/order"
)

func (d *Detector) describeShift(p *point, e excess) Alert {
	a := Alert{Time: p.Time, Kind: Shift, Score: severity(e.v, e.bar)}
	if e.gauge >= spreadGauge {
		// By now the change is about half of the long level's rows old.
		describeSpread(&a, bounded(d.recent.step(d.rows, longRows/2)/max(d.usualStep, 2*p.least)))
		return a
	}
	from, when := p.centre, ""
	switch {
	case e.gauge >= dailyGauge:
		from, when = (d.days.low+d.days.high)/2, " for this time of day"
	case d.shift.open && e.gauge&1 == int(d.cause&1):
		from = d.long
	}
	rows := int64(shortRows)
	if e.gauge&^1 == longGauge {
		rows = longRows
	}
	size, se := d.measure(p, from, rows, signs[e.gauge&1])
	before, after := p.valueAt(from-p.centre), p.valueAt(from-p.centre+size)
	a.Measure, a.Size, a.Probability = "level", after-before, phi(math.Abs(size)/se)
	a.Lower, a.Upper = p.valueAt(from-p.centre+size-z95*se)-before, p.valueAt(from-p.centre+size+z95*se)-before
	a.Message = fmt.Sprintf("has %s from its usual %s%s to about %s: a change of %s (95%% interval %s to %s).",
		[2]string{"risen", "fallen"}[e.gauge&1], FormatNumber(before, a.Size), when, FormatNumber(after, a.Size),
		FormatNumber(a.Size, 0), FormatNumber(a.Lower, 0), FormatNumber(a.Upper, 0))
	return a
}

// measure returns how far the rows since the change are from a level, and the standard error of that.
func (d *Detector) measure(p *point, from float64, rows int64, sign float64) (size, se float64) {
	x := d.recent.last(nil, rows, d.rows)
	for i := range x {
		x[i] = sign * (x[i] - from)
	}
	if !p.Binary {
		x = sinceChange(x)
	}
	size = middle(x, p.Binary)
	for i := range x {
		x[i] = math.Abs(x[i] - size)
	}
	// The factors turn a median deviation into a standard one, and the error of a mean into that of a median.
	const deviation, efficiency = 1.48, 1.25
	noise := efficiency * max(p.scale, deviation*order.Median(x)) / math.Sqrt(float64(len(x)))
	// Where rows are correlated the level wanders by more than that, and its highest peaks are some 3 SD out.
	return sign * size, max(noise, d.gauges[longGauge].peaks.second()/3, d.gauges[longGauge+1].peaks.second()/3)
}

func describeSpread(a *Alert, ratio float64) {
	// The standard error of the logarithm of the median of 31 steps, for normal rows.
	const se = 0.24
	a.Measure, a.Size, a.Probability = "spread", ratio, phi(math.Abs(math.Log(ratio))/se)
	a.Lower, a.Upper = ratio*math.Exp(-z95*se), ratio*math.Exp(z95*se)
	how := "noisier"
	if ratio < 1 {
		how = "steadier"
	}
	a.Message = fmt.Sprintf("has become %s: it varies %s times as much as usual (95%% interval %s to %s).",
		how, FormatNumber(ratio, 0), FormatNumber(a.Lower, 0), FormatNumber(a.Upper, 0))
}

// sinceChange returns the last of some distances from the centre that best stand out from it as one new level.
func sinceChange(x []float64) []float64 {
	limit := math.Abs(order.Median(slices.Clone(x[len(x)-shortRows/2:]))) // so that no outlier decides
	best, from, sum := 0.0, 0, 0.0
	for i, v := range slices.Backward(x) {
		sum += min(max(v, -limit), limit)
		if fit := math.Abs(sum) / math.Sqrt(float64(len(x)-i)); fit > best && len(x)-i >= shortRows/2 {
			best, from = fit, i
		}
	}
	return x[from:]
}
