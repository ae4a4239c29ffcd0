// Package detect turns the rows of one series, each with its forecast, into alerts. It does no I/O, reads no
// clock and looks only at the past.
//
// Every measure of trouble is a gauge with a bar. The bar is the higher of a floor, in units of the forecast's
// spread, and a little above what the gauge has reached before. So the floor guards a well-behaved series
// against chance, and its own history guards a wild one.
package detect

import "math"

// The constants that all kinds share. docs/alerts.md shows how the results depend on these and the others.
const (
	// warmUp is the number of rows for which a series is watched before it can alert.
	warmUp = 200
	// The short and the long level are medians of this many rows. The long one is also the length of a block.
	shortRows = 16
	longRows  = 64
	// outlierScore bounds the central 99.9% of a normal.
	outlierScore = 3.29
	// flatShare of its level stands in for the spread of a series that has none.
	flatShare = 0.01
	// huge stands for infinity, and leaves room for sums.
	huge = 1e300
)

// Settings say how to read the rows of a series. Many series may share one.
type Settings struct {
	// Strictness multiplies every floor, and moves the margins a third as far. 1 is usual. Below 0.75 a bar
	// would be under the peaks that it comes from.
	Strictness float64
	// OnLogs says that Centre and Spread are those of the value's logarithm.
	OnLogs bool
	// CentreVaries says that Centre depends on the row's covariates, and SpreadVaries that Spread does too.
	CentreVaries, SpreadVaries bool
	// Binary values are 0 or 1. They have no outliers, and their level is a mean.
	Binary bool
	// SpikesOnly is for a distance, whose level means nothing to a reader.
	SpikesOnly bool
}

// Row is a value, and what was expected of it before it came.
type Row struct {
	Time  int64
	Value float64
	// Spread is a standard deviation. It is 0 if the bulk of the rows is one value.
	Centre, Spread float64
	// Score is the standard normal value with the same tail probability. Only its size is used, which may be infinite.
	Score float64
}

// Detector watches one column of one series. The zero value is ready to use.
type Detector struct {
	rows int64
	// period is when the gauges last began to forget.
	period period
	// resolution is the largest step, up to 1, of which all values are multiples. It is 0 if there is none.
	resolution float64

	recent recent
	gauges [numGauges]gauge
	days   days
	// long is the long level, and step the median step between as many rows.
	long, step, usualStep float64
	// outliers has a bit for each recent row, and share is a moving average of the older ones.
	outliers          int64
	share, usualShare float64

	spike, shift, contamination episode
	// wild is the share of blocks that have a row past the floor, and wildBlock says that this one has.
	wild      float64
	wildBlock bool
	held      heldSpike
	// cause is the gauge that began the last shift, at a row and a time.
	cause, shiftRow, shiftTime int64
}

// The gauges. Those that have a direction come in pairs, up and then down.
const (
	spikeGauge  = 0
	shortGauge  = 2
	longGauge   = 4
	dailyGauge  = 6
	spreadGauge = 8
	shareGauge  = 10
	numGauges   = 11
)

// signs are the directions of a pair of gauges.
var signs = [2]float64{1, -1}

// point is a row on the axis that the gauges use. Without covariates that is the value itself, so that what
// is remembered keeps its meaning when the fit changes.
type point struct {
	*Settings
	*Row
	x, centre, scale float64
	// unit is the length of one on the axis, in the units of Row.Centre.
	unit float64
	// noise is the scale or, while the fit has yet to catch up with a wider spread, that.
	noise float64
	// least is the smallest that scale can be: half the resolution, as a rule.
	least float64
	// surprise is the size of Row.Score, but no more than the resolution can bear out.
	surprise float64
	// level is the short level, as a rise and as a fall sees it.
	level [2]float64
	// doubt multiplies the margins: by more while they rest on few rows.
	doubt float64
}

// valueAt returns the value that is a distance from the centre.
func (p *point) valueAt(distance float64) float64 {
	v := p.Centre + distance*p.unit
	if p.OnLogs {
		v = math.Exp(v)
	}
	return bounded(v)
}

// WarmingUp reports whether the series is too new to alert.
func (d *Detector) WarmingUp() bool { return d.rows < warmUp }

// Observe takes the next row, adds what it begins or ends to out, and returns how surprising it is.
// ObserveQuietRows restates what it does with an ordinary row, and must change with it.
func (d *Detector) Observe(s *Settings, r *Row, out *Events) (surprise float64) {
	p := point{Settings: s, Row: r}
	d.place(&p)
	d.rows++
	p.doubt = (1 + longRows/float64(d.rows)) * (2 + s.Strictness) / 3
	p.noise = p.scale
	if d.gauges[spreadGauge].hot > 0 {
		p.noise = max(p.scale, d.step)
	}
	d.recent.add(p.x, d.rows)
	if !s.SpikesOnly && d.rows >= shortRows {
		d.watchShift(&p, out)
		d.watchShare(&p, out)
	}
	if !s.Binary {
		d.watchSpike(&p, out)
	}
	if d.rows%longRows == 0 {
		forget := d.period.over(d.rows, r.Time)
		d.endSpikeBlock()
		for i := range d.gauges {
			d.gauges[i].endBlock(forget, i == shareGauge && d.shareRising())
		}
	}
	return p.surprise
}

// place fills in a point from its row.
func (d *Detector) place(p *point) {
	d.resolve(p.Value)
	p.Centre, p.Spread = bounded(p.Centre), bounded(p.Spread)
	x, least := bounded(p.Value), d.resolution/2
	if p.OnLogs {
		x, least = math.Log(x), least/x
	}
	switch {
	case p.Binary:
		least = 0.1 // so that a rare event needs a few rows to be a shift
	case p.Spread > 0:
	case p.OnLogs:
		least = max(least, flatShare)
	default:
		least = max(least, flatShare*math.Abs(p.Centre))
	}
	least = higher(least, 1/huge)
	p.x, p.centre, p.scale, p.unit, p.least = x, p.Centre, higher(p.Spread, least), 1, least
	p.surprise = math.Abs(p.Score)
	if p.surprise*least >= math.Abs(x-p.Centre) {
		p.surprise = math.Abs(x-p.Centre) / least
	}
	p.surprise = bounded(p.surprise)
	if p.CentreVaries {
		p.x, p.centre = bounded(x-p.Centre), 0
	}
	if p.SpreadVaries {
		p.x, p.scale, p.unit, p.least = bounded(p.x/p.scale), 1, p.scale, least/p.scale
	}
}

// resolve keeps the resolution a divisor of every value, by Euclid's algorithm.
func (d *Detector) resolve(x float64) {
	const finest = 1e-6
	if d.rows == 0 {
		d.resolution = 1
	}
	for d.resolution > 0 {
		rest := math.Abs(x - d.resolution*math.RoundToEven(x/d.resolution))
		if !(rest > finest*min(d.resolution, math.Abs(x)) && rest < d.resolution) {
			return
		}
		x = d.resolution
		d.resolution = rest
		if rest < finest {
			d.resolution = 0
		}
	}
}

// InSpikeOrShift reports whether the last row is part of a spike or a shift.
func (d *Detector) InSpikeOrShift() bool { return d.spiking() || d.held.rows > 0 || d.shift.open }

// OpenEpisodes lists the episodes that have begun and not ended.
func (d *Detector) OpenEpisodes() (open []Episode) {
	open = d.spike.list(open, Spike)
	open = d.shift.list(open, Shift)
	return d.contamination.list(open, Contamination)
}

// higher is max without its care for NaN, and quicker.
func higher(a, b float64) float64 {
	if a > b {
		return a
	}
	return b
}

func bounded(x float64) float64 {
	switch {
	case x > huge:
		return huge
	case x < -huge:
		return -huge
	}
	return x
}
