package arrowio

import "time"

// The values of Snapshot.AlertStatus.
const (
	AlertsOff       = "off"
	AlertsWarmingUp = "warming_up"
	AlertsWatching  = "watching"
)

// The values of Alert.Severity and Episode.Severity. A snapshot that was written before they existed has neither.
const (
	// SeverityWarning is worth waking someone.
	SeverityWarning = "warning"
	// SeverityInfo is worth a look, as a lone stray row is.
	SeverityInfo = "info"
)

// The values of Episode.Outcome.
const (
	// OutcomeRecovered says that the signal is back.
	OutcomeRecovered = "recovered"
	// OutcomeAccepted says that the change has become the new normal.
	OutcomeAccepted = "accepted"
)

// Alert is something wrong with a series. Each is published once, and begins an Episode.
type Alert struct {
	// Time is that of the row that raised the alert or, for a silence, when the next row was overdue.
	Time time.Time `json:"time"`
	// Kind is spike, shift, contamination, silence or rule.
	Kind string `json:"kind"`
	// Name is the rule's, or else the value's column. It is empty where all columns are meant.
	Name string `json:"name"`
	// Score is 0.5 at the threshold, and nearer to 1 the further past it.
	Score   float64 `json:"score"`
	Message string  `json:"message"`
	// Measure says what Size is a size of, and Lower and Upper are its 95% interval.
	Measure string  `json:"measure"`
	Size    float64 `json:"size"`
	Lower   float64 `json:"lower"`
	Upper   float64 `json:"upper"`
	// Probability is the chance that the change is real, or that the rule's condition holds.
	Probability float64 `json:"probability"`
	// Severity is SeverityWarning or SeverityInfo.
	Severity string `json:"severity"`
}

// Episode is the time from an alert until what it reported is over.
type Episode struct {
	// Kind, Name and Since are the Kind, Name and Time of the alert.
	Kind  string    `json:"kind"`
	Name  string    `json:"name"`
	Since time.Time `json:"since"`
	// Time is when the episode ended or, if it is still open, the end of the window.
	Time time.Time `json:"time"`
	// Severity is that of the alert. It stays the same for the whole episode.
	Severity string `json:"severity"`
	// Outcome is OutcomeRecovered or OutcomeAccepted, and is empty while the episode is open.
	Outcome string `json:"outcome"`
}

// Surprise is a row that the posterior from before it did not expect.
type Surprise struct {
	Time   time.Time `json:"time"`
	Column string    `json:"column"`
	Value  float64   `json:"value"`
	// Score is in standard deviations of a normal with the same tail probability. It is never negative.
	Score float64 `json:"score"`
}

// Rule is the posterior probability that the condition of one of the user's rules holds.
type Rule struct {
	Name        string  `json:"name"`
	Probability float64 `json:"probability"`
}
