package chart

import (
	"math"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/plot"

	"github.com/ballast-stream/ballast/internal/ui/display"
)

// scale maps a range of values to 0 to 1.
type scale struct{ low, high float64 }

func emptyScale() scale { return scale{math.Inf(1), math.Inf(-1)} }

func (s scale) of(x float64) float64 { return (x - s.low) / (s.high - s.low) }

func (s *scale) include(x float64) {
	if !math.IsNaN(x) {
		s.low, s.high = min(s.low, x), max(s.high, x)
	}
}

// padded returns a scale with room at both ends, which is never empty.
func (s scale) padded(share float64) scale {
	if s.low > s.high {
		return scale{0, 1}
	}
	size := max(-s.low, s.high)
	room := max((s.high-s.low)*share, size*1e-13, 1e-300)
	if size == 0 {
		room = 1
	} else if s.low == s.high {
		room = max(room, size/10)
	}
	return scale{s.low - room, s.high + room}
}

// ticks returns at most about n ticks at round values, no closer than least.
func (s scale) ticks(n, least float64) (ticks []plot.Tick) {
	step := display.RoundStep(max((s.high-s.low)/n, least))
	for i := range int(n) + 2 {
		if x := (math.Ceil(s.low/step) + float64(i)) * step; x <= s.high {
			ticks = append(ticks, plot.Tick{Value: max(s.of(x), 0), Label: tickLabel(x, step, max(-s.low, s.high))})
		}
	}
	return ticks
}

// tickLabel writes a multiple of step on an axis that reaches as far as size.
func tickLabel(x, step, size float64) string {
	decimals := func(step float64) int { return max(-int(math.Floor(math.Log10(step)+1e-9)), 0) }
	switch {
	case x == 0:
		return "0"
	case size >= 1e15 || size < 1e-4:
		return strconv.FormatFloat(x, 'g', 15, 64)
	case size >= 1e5 && step >= size/1000:
		thousands := int(math.Log10(size)) / 3
		unit := math.Pow10(3 * thousands)
		return strconv.FormatFloat(x/unit, 'f', decimals(step/unit), 64) + "kMGT"[thousands-1:thousands]
	}
	return strconv.FormatFloat(x, 'f', decimals(step), 64)
}

// Span is a range of time, in nanoseconds.
type Span struct {
	From, To int64
	// RowNumbers says that the times are row numbers, as seconds.
	RowNumbers bool
}

// since returns t less the start, which may be more than an int64 holds.
func (s Span) since(t int64) float64 {
	if t < s.From {
		return -float64(uint64(s.From - t))
	}
	return float64(uint64(t - s.From))
}

func (s Span) of(t int64) float64 { return s.since(t) / max(s.since(s.To), 1) }

func (s Span) holds(t int64) bool { return s.From <= t && t <= s.To }

const (
	day       = 24 * time.Hour
	timeTicks = 9
)

var clockSteps = []time.Duration{
	10 * time.Second, 15 * time.Second, 30 * time.Second, time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute,
	15 * time.Minute, 30 * time.Minute, time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour, day, 2 * day, 7 * day,
}

func (s Span) ticks() (ticks []plot.Tick) {
	if s.RowNumbers {
		return scale{float64(s.From) / 1e9, float64(s.To) / 1e9}.padded(0).ticks(timeTicks, 1)
	}
	step := clockStep(s.since(s.To) / timeTicks)
	end := time.Unix(0, s.To)
	for t := time.Unix(0, s.From).UTC().Add(step - 1).Truncate(step); !t.After(end); t = t.Add(step) {
		ticks = append(ticks, plot.Tick{Value: s.of(t.UnixNano()), Label: clockLabel(t, step)})
	}
	return ticks
}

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

func clockLabel(t time.Time, step time.Duration) string {
	switch {
	case step >= 20*day:
		return t.Format(time.DateOnly)
	case step >= time.Minute && t.Equal(t.Truncate(day)):
		return t.Format("Jan 2")
	case step >= time.Minute:
		return t.Format("15:04")
	}
	return t.Format("15:04:05." + strings.Repeat("9", 9))
}
