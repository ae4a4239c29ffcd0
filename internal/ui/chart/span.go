package chart

import (
	"time"

	"gonum.org/v1/plot"

	"github.com/ballast-stream/ballast/internal/ui/display"
)

// Span is a range of time, in nanoseconds.
type Span struct {
	From, To int64
	// RowNumbers says that the times are row numbers, as seconds.
	RowNumbers bool
}

// offset returns the nanoseconds from the start to t, which may be more than an int64 holds.
func (s Span) offset(t int64) float64 {
	if t < s.From {
		return -float64(uint64(s.From - t))
	}
	return float64(uint64(t - s.From))
}

// position maps the span to 0 to 1.
func (s Span) position(t int64) float64 { return s.offset(t) / max(s.offset(s.To), 1) }

func (s Span) contains(t int64) bool { return s.From <= t && t <= s.To }

const (
	day       = 24 * time.Hour
	timeTicks = 9
)

// clockSteps are the steps between ticks that look round on a clock. Shorter and longer ones are round numbers of
// nanoseconds or days.
var clockSteps = []time.Duration{
	10 * time.Second, 15 * time.Second, 30 * time.Second, time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute,
	15 * time.Minute, 30 * time.Minute, time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour, day, 2 * day, 7 * day,
}

func (s Span) ticks() (ticks []plot.Tick) {
	if s.RowNumbers {
		return scale{float64(s.From) / 1e9, float64(s.To) / 1e9}.padded(0).ticks(timeTicks, 1)
	}
	step := clockStep(s.offset(s.To) / timeTicks)
	first := time.Unix(0, s.From).UTC().Add(step - 1).Truncate(step) // the start, rounded up
	end := time.Unix(0, s.To)
	for t := first; !t.After(end); t = t.Add(step) {
		ticks = append(ticks, plot.Tick{Value: s.position(t.UnixNano()), Label: clockLabel(t, step)})
	}
	return ticks
}

// clockStep returns the shortest round step of at least the given nanoseconds.
func clockStep(least float64) time.Duration {
	if least <= float64(5*time.Second) {
		return time.Duration(display.RoundStep(max(least, 1)))
	}
	for _, step := range clockSteps {
		if float64(step) >= least {
			return step
		}
	}
	return time.Duration(display.RoundStep(least/float64(day))) * day
}

// clockLabel writes as much of a time as tells it from the ticks next to it. Midnight is written as its date.
func clockLabel(t time.Time, step time.Duration) string {
	switch {
	case step >= 20*day:
		return t.Format(time.DateOnly)
	case step >= time.Minute && t.Equal(t.Truncate(day)):
		return t.Format("Jan 2")
	case step >= time.Minute:
		return t.Format("15:04")
	}
	return t.Format("15:04:05.999999999")
}
