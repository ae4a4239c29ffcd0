// Package detect turns the rows of one series into alerts. It does no I/O, reads no clock and looks only at the past.
// docs/alerts.md describes the method for users.
//
// A Detector takes each row through four steps.
//
// First it measures the row's errors (measure.go) against three forecasts: the usual level (baseline.go), the last few
// rows, and the same hour of earlier days (calendar.go). An error counts only as far as the calendar does not explain it.
//
// Then gauges (gauge.go) follow those errors, row by row or averaged. Each has a threshold, which is a multiple of its
// usual error or a little above its routine peaks, whichever is higher.
//
// A gauge that passes its threshold begins a spike (spike.go) or a shift (shift.go). A shift sets the baseline aside
// and starts a new one, so a fault teaches the detector nothing, and it alerts as readily the next time. Outliers are
// counted apart from this (share.go).
//
// Last, a spike or a shift is announced, unless it is routine (history.go, schedule.go) or the settings leave it out. One that is
// not announced is followed all the same, and is announced later if it grows or overruns.
package detect

import (
	"math"
	"time"
)

// blockRows is the number of rows that are learnt from at once.
const blockRows = 16

const (
	// outlierScore bounds the central 99.9% of a normal.
	outlierScore = 3.29

	hour = int64(time.Hour)
	day  = 24 * hour
	week = 7 * day
)

// Settings say how to read the rows of a series, and what to announce. Many series may share one.
type Settings struct {
	// Strictness multiplies the least threshold of every gauge. 1 is usual.
	Strictness float64
	// Spikes, Shifts and Contamination say which kinds are announced, and Rises and Falls in which directions.
	Spikes, Shifts, Contamination bool
	Rises, Falls                  bool
	// A change is announced only if it is at least MinChange, and at least MinShare of the value that was expected.
	MinChange, MinShare float64
	// AcceptAfter is how long a change lasts before it is the new normal.
	AcceptAfter time.Duration
	// Zone is the time zone whose clocks a daily pattern follows.
	Zone *time.Location

	// OnLogs says that Centre and Spread are those of the value's logarithm.
	OnLogs bool
	// CentreVaries says that Centre depends on the row's covariates, and SpreadVaries that Spread does too.
	CentreVaries, SpreadVaries bool
	// Binary values are 0 or 1. They have no outliers, and their level is a mean.
	Binary bool
	// SpikesOnly is for a distance, whose level means nothing to a reader.
	SpikesOnly bool
}

// wants reports whether a change from an expected value is in a direction and of a size that the user wants to hear of.
func (s *Settings) wants(change, expected float64) bool {
	inDirection := change > 0 && s.Rises || change < 0 && s.Falls
	return inDirection && math.Abs(change) >= max(s.MinChange, s.MinShare*math.Abs(expected))
}

// Row is a value, and what the posterior predictive of the last window expected of it.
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
	rows  int64
	clock clock
	axis  axis
	// recent holds the last rows, and recentLevel is the level of the last five.
	recent      recentRows
	recentLevel float64
	// firstRows holds the rows of the warm-up until it ends.
	firstRows []float64

	baseline baseline
	calendar calendar
	origin   origin
	// period is when the gauges last began to forget their peaks.
	period period

	spike spike
	// shifts are the open shifts. Each one after the first is a further step from the level of the one before.
	shifts                 []shift
	pastSpikes, pastShifts history
	outliers               outliers
	// inherited is a shift that was open in a saved state of format 1. It is nil once a row has come.
	inherited *inheritedShift
}

// WarmingUp reports whether the series is too new to alert.
func (d *Detector) WarmingUp() bool { return d.rows < warmUpRows }

// Observe takes the next row, adds what it begins or ends to out, and returns how surprising it is.
func (d *Detector) Observe(s *Settings, r *Row, out *Events) (surprise float64) {
	p := point{Settings: s, Row: r}
	d.axis.place(&p, d.rows == 0)
	if d.rows == 0 {
		d.start(&p)
	}
	d.rows++
	d.clock.advance(r.Time)
	if !d.calendar.isCurrent(r.Time) {
		d.turnHour(&p)
	}
	d.measure(&p)
	if len(d.shifts) > 0 {
		d.followShifts(&p, out)
	}
	passed := d.readGauges(&p)
	if passed != 0 || d.spike.rows > 0 {
		d.watchSpike(&p, passed, out)
	}
	if passed != 0 {
		d.watchLevel(&p, passed, out)
	}
	d.watchOutliers(&p, out)

	// A young baseline learns more often, so that it is up to date when its warm-up ends.
	isYoung := d.baseline.rows <= warmUpRows
	if d.rows%blockRows == 0 || isYoung && d.rows%(blockRows/4) == 0 {
		d.learn(&p)
		d.watchDrift(&p, out)
	}
	if d.rows <= warmUpRows {
		d.firstRows = append(d.firstRows, p.x)
	}
	if d.rows == warmUpRows {
		d.endWarmUp(&p)
	}
	return p.surprise
}

// start takes the fit's word for the level and the noise, until the detector has learnt its own.
func (d *Detector) start(p *point) {
	d.clock = clock{first: p.Time, last: p.Time}
	d.origin.review = p.Time + day
	d.recent.fill(p.centre)
	d.recentLevel = p.centre
	d.baseline = baseline{level: p.centre, noise: p.spread, jitter: p.spread}
	d.setThresholds(p)
	if d.inherited != nil {
		d.resumeInheritedShift(p)
	}
}

// InSpikeOrShift reports whether the last row is part of a spike, or of a shift.
func (d *Detector) InSpikeOrShift() bool { return d.spike.rows > 0 || len(d.shifts) > 0 }

// LastShift returns the times between which the last shift that has ended lay, and whether another is firing.
func (d *Detector) LastShift() (from, to int64, isFiring bool) {
	if n := len(d.pastShifts); n > 0 {
		from = d.pastShifts[n-1].time
		to = from + d.pastShifts[n-1].duration
	}
	return from, to, len(d.shifts) > 0 && d.shifts[0].open
}

// OpenEpisodes lists the episodes that have begun and not ended.
func (d *Detector) OpenEpisodes() (open []Episode) {
	open = d.spike.list(open, Spike)
	if d.inherited != nil {
		open = d.inherited.list(open, Shift)
	}
	for i := range d.shifts {
		open = d.shifts[i].list(open, Shift)
	}
	return d.outliers.list(open, Contamination)
}

// clock follows the times of a series' rows.
type clock struct {
	first, last int64
	// now is the earlier of the last two times, so that one wrong timestamp ends no episode.
	now int64
	// step is a moving average of the time between rows, in nanoseconds.
	step float64
}

func (c *clock) advance(t int64) {
	step := max(float64(t-c.last), 0)
	if c.step == 0 {
		c.step = step
	}
	// One gap does not change the pace.
	c.step += (min(step, 2*c.step+float64(time.Second)) - c.step) / 8
	if c.step < 1 {
		c.step = 0
	}
	c.now = min(t, c.last)
	c.last = t
}

// isHourly reports whether a row stands for about an hour or more. One far row is then already a long event.
func (c *clock) isHourly() bool { return c.step > 0.75*float64(hour) }
