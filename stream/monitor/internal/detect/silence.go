package detect

import (
	"fmt"
	"math"
	"time"
)

const (
	// A row is overdue after overdueSteps of the mean step, overdueGaps of the second longest gap, and minSilence.
	overdueSteps = 10
	overdueGaps  = 3
	minSilence   = 5 * time.Second
	// minSteps is the number of steps that show a series' pace.
	minSteps = 32
	// setBackRows is the number of rows in a row, all long before the latest time, that show a clock to have been set back.
	setBackRows = 16
)

// SilenceDetector watches the times of a series for silence. The zero value is ready to use.
type SilenceDetector struct {
	rows, steps int64
	// last is the latest time that the row after it has borne out, and newest that of the last row.
	last, newest int64
	// behind counts the rows in a row that are long before last.
	behind int64
	// mean and gaps are of the steps, in nanoseconds.
	mean   float64
	gaps   peaks
	period period

	silence episode
	// silentFrom is the last row before the open silence.
	silentFrom int64
}

// allowed returns how long after a row the next is overdue.
func (p *SilenceDetector) allowed() int64 {
	return int64(min(max(overdueSteps*p.mean, overdueGaps*p.gaps.second(), float64(minSilence)), 1<<60))
}

// Observe takes the time of the next row. One row alone cannot show a gap, as its clock may be wrong.
func (p *SilenceDetector) Observe(t int64, unusable UnusableTimes, out *Events) {
	p.rows++
	if p.rows == 1 {
		p.last, p.newest = t, t
	}
	t, p.newest = min(t, p.newest), t
	if t <= p.last {
		if t == p.last || p.last-t < p.allowed() {
			p.behind = 0
			return
		}
		p.behind++
		if p.behind > setBackRows { // The clock has been set back.
			p.last = t
			p.behind = 0
		}
		return
	}
	step := float64(uint64(t - p.last))
	if p.silence.open && t > p.silentFrom {
		p.silence.end(Silence, Recovered, max(t, p.silence.since), out)
	} else if step > float64(minSilence) {
		if o := p.deadline(unusable); o.Applies && t > o.Time {
			var past episode
			past.begin(o.alert(), out)
			past.end(Silence, Recovered, t, out)
		}
	}
	p.learn(step, t)
}

func (p *SilenceDetector) learn(step float64, t int64) {
	p.gaps.add(step)
	p.steps++
	if p.steps > minSteps && step > overdueSteps*p.mean {
		step = overdueSteps * p.mean
	}
	if step != p.mean {
		p.mean += (step - p.mean) / float64(min(p.steps, 256))
	}
	p.last = t
	p.behind = 0
	if p.period.over(p.steps, t) {
		p.gaps.forget()
	}
}

// SilenceDeadline says when a series becomes silent if it sends no more rows.
type SilenceDeadline struct {
	// Applies is false if the series has no pace yet, or is known to be silent.
	Applies bool
	// LastRow is the time of its last row, and Confirmed the latest time that two of its rows have reached.
	LastRow, Confirmed int64
	// Time is when its next row is overdue.
	Time int64
	mean float64
}

// NextDeadline returns the deadline that will hold once Observe has had the pending times. It works on a copy of the
// detector, and so changes nothing.
func (p SilenceDetector) NextDeadline(pending []int64, unusable UnusableTimes) SilenceDeadline {
	var ignored Events
	for _, t := range pending {
		p.Observe(t, unusable, &ignored)
	}
	sure := p.last
	p.Observe(p.newest, unusable, &ignored)
	o := p.deadline(unusable)
	o.Confirmed, o.Applies = sure, o.Applies && (!p.silence.open || p.silentFrom != o.LastRow)
	return o
}

func (p *SilenceDetector) deadline(unusable UnusableTimes) SilenceDeadline {
	last := unusable.quietFrom(p.last, p.allowed())
	return SilenceDeadline{Applies: p.steps >= minSteps, LastRow: last, Time: last + min(p.allowed(), math.MaxInt64-max(last, 0)), mean: p.mean}
}

// Raise raises the alert that Observe would raise if the next row came after the deadline.
func (p *SilenceDetector) Raise(o SilenceDeadline, out *Events) {
	p.silentFrom = o.LastRow
	p.silence.begin(o.alert(), out)
}

// OpenEpisodes lists the silence, if there is one.
func (p *SilenceDetector) OpenEpisodes() []Episode { return p.silence.list(nil, Silence) }

func (o SilenceDeadline) alert() Alert {
	wait := time.Duration(o.Time - o.LastRow)
	return Alert{
		Time: o.Time, Kind: Silence, Score: 0.5, Probability: 1,
		Measure: "seconds", Size: wait.Seconds(), Lower: wait.Seconds(), Upper: wait.Seconds(),
		Message: fmt.Sprintf("has had no row for %v, where one comes about every %v.", rough(wait), rough(time.Duration(o.mean))),
	}
}

// rough rounds to two or three digits.
func rough(d time.Duration) time.Duration {
	for _, unit := range []time.Duration{time.Hour, time.Minute, time.Second, time.Millisecond, time.Microsecond} {
		if d >= 10*unit {
			return d.Round(unit)
		}
	}
	return d
}
