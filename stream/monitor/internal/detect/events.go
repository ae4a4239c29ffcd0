package detect

import (
	"math"
	"strconv"
)

// The kinds of alert.
const (
	Spike         = "spike"
	Shift         = "shift"
	Contamination = "contamination"
	Silence       = "silence"
	Rule          = "rule"
)

// Alert begins an episode.
type Alert struct {
	Time int64
	Kind string
	// IsInfo says that it is not worth waking anyone.
	IsInfo bool
	// Score is 0.5 at the threshold, and nears 1 far past it.
	Score float64
	// Message lacks its subject, the name of the column, which goes before it.
	Message string
	// Measure says what Size is a size of. Lower and Upper are its 95% interval.
	Measure            string
	Size, Lower, Upper float64
	Probability        float64
}

// Outcome says why an episode ended.
type Outcome int

// An episode ends because the signal is back, or because the change has lasted long enough to be the new normal.
const (
	Recovered Outcome = iota
	Accepted
)

// Episode began with an alert at Since. Time and Outcome are set if it has ended.
type Episode struct {
	Kind        string
	Since, Time int64
	IsInfo      bool
	Outcome     Outcome
}

// Events gathers what rows begin and end.
type Events struct {
	Alerts []Alert
	Ended  []Episode
}

type episode struct {
	open   bool
	since  int64
	isInfo bool
}

func (e *episode) begin(a Alert, out *Events) {
	e.end(a.Kind, Recovered, a.Time, out)
	*e = episode{true, a.Time, a.IsInfo}
	out.Alerts = append(out.Alerts, a)
}

// end does nothing if the episode is not open.
func (e *episode) end(kind string, outcome Outcome, t int64, out *Events) {
	if e.open {
		out.Ended = append(out.Ended, Episode{kind, e.since, t, e.isInfo, outcome})
		*e = episode{}
	}
}

func (e *episode) list(open []Episode, kind string) []Episode {
	if e.open {
		open = append(open, Episode{Kind: kind, Since: e.since, IsInfo: e.isInfo})
	}
	return open
}

// z95 bounds the central 95% of a normal.
const z95 = 1.96

// phi is the standard normal distribution function.
func phi(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }

// FormatNumber writes x to three digits, or to as many more as show a difference of step. A number that is
// negligible beside step, as the residue of rounding is, is written as 0.
func FormatNumber(x, step float64) string {
	const negligible = 1e-9
	if math.Abs(x) <= negligible*math.Abs(step) && math.Abs(x) < negligible || x == 0 {
		return "0"
	}
	digits := 3.0
	if ratio := math.Abs(x / step); ratio > 10 && step != 0 {
		digits = min(math.Ceil(math.Log10(ratio))+2, 12)
	}
	if size := math.Abs(x); size >= 1000 && size < 1e9 {
		digits = max(digits, math.Floor(math.Log10(size))+1)
	}
	return strconv.FormatFloat(x, 'g', int(digits), 64)
}
