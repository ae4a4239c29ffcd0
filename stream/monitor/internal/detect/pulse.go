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
)

// Pulse watches the times of a series for silence. The zero value is ready to use.
type Pulse struct {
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
func (p *Pulse) allowed() int64 {
	return int64(min(max(overdueSteps*p.mean, overdueGaps*p.gaps.second(), float64(minSilence)), 1<<60))
}

// Observe takes the time of the next row. One row alone cannot show a gap, as its clock may be wrong.
func (p *Pulse) Observe(t int64, blanks Blanks, out *Events) {
	if p.rows++; p.rows == 1 {
		p.last, p.newest = t, t
	}
	t, p.newest = min(t, p.newest), t
	if t <= p.last {
		if t == p.last || p.last-t < p.allowed() {
			p.behind = 0
		} else if p.behind++; p.behind > shortRows { // The clock has been set back.
			p.last, p.behind = t, 0
		}
		return
	}
	step := float64(uint64(t - p.last))
	if p.silence.open && t > p.silentFrom {
		p.silence.end(Silence, max(t, p.silence.since), out)
	} else if step > float64(minSilence) {
		if o := p.outlook(blanks); o.Regular && t > o.Deadline {
			var past episode
			past.begin(o.alert(), out)
			past.end(Silence, t, out)
		}
	}
	p.learn(step, t)
}

func (p *Pulse) learn(step float64, t int64) {
	if step > p.gaps.now[1] {
		p.gaps.add(step)
	}
	if p.steps++; p.steps > minSteps && step > overdueSteps*p.mean {
		step = overdueSteps * p.mean
	}
	if step != p.mean {
		p.mean += (step - p.mean) / float64(min(p.steps, 256))
	}
	if p.last, p.behind = t, 0; p.period.over(p.steps, t) {
		p.gaps.forget()
	}
}

// Outlook is what will happen if a series sends no more.
type Outlook struct {
	// Regular is false if the series has no pace yet, or is known to be silent.
	Regular bool
	// Last is the time of its last row, and Sure the latest time that two rows bear out.
	Last, Sure int64
	// Deadline is when it will be silent.
	Deadline int64
	mean     float64
}

// Outlook looks ahead, past the pending rows that Observe is yet to get.
func (p Pulse) Outlook(pending []int64, blanks Blanks) Outlook {
	var ignored Events
	for _, t := range pending {
		p.Observe(t, blanks, &ignored)
	}
	sure := p.last
	p.Observe(p.newest, blanks, &ignored)
	o := p.outlook(blanks)
	o.Sure, o.Regular = sure, o.Regular && (!p.silence.open || p.silentFrom != o.Last)
	return o
}

func (p *Pulse) outlook(blanks Blanks) Outlook {
	last := blanks.quietFrom(p.last, p.allowed())
	return Outlook{Regular: p.steps >= minSteps, Last: last, Deadline: last + min(p.allowed(), math.MaxInt64-max(last, 0)), mean: p.mean}
}

// Stop raises the alert that Observe would raise if the next row came after the outlook's deadline.
func (p *Pulse) Stop(o Outlook, out *Events) {
	p.silentFrom = o.Last
	p.silence.begin(o.alert(), out)
}

// Open lists the silence, if there is one.
func (p *Pulse) Open() []Episode { return p.silence.list(nil, Silence) }

func (o Outlook) alert() Alert {
	wait := time.Duration(o.Deadline - o.Last)
	return Alert{
		Time: o.Deadline, Kind: Silence, Score: 0.5, Probability: 1,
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
