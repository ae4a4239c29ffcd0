package hooks

// ReasonMissing is the reason of rows that have an empty value or covariate. The other reasons are those of dead letters.
const ReasonMissing = "missing"

// maxUnusable bounds the counts in one Work, as a wrong input.series can make every row a series of its own.
const maxUnusable = 10_000

// Unusable counts the rows of one series that its monitor could not use for one reason.
type Unusable struct {
	Series Series
	// Detail gives the cause and the remedy. It is about the first such row of a batch, which may be another series'.
	Reason, Detail string
	Rows           int
	// OthersUsed says that the monitor has state for the series, and so has used some row of it.
	OthersUsed bool
}

type unusableKey struct{ monitor, series, reason string }

// UnusableOf returns the count for a series, given its key in the engine. A new count is added to w.Unusable, for the
// caller to fill in. The result is nil if there is no room for it.
func (w *Work) UnusableOf(monitor string, series []byte, reason string) *Unusable {
	if u := w.unusable[unusableKey{monitor, string(series), reason}]; u != nil || len(w.Unusable) >= maxUnusable {
		return u
	}
	if w.unusable == nil {
		w.unusable = map[unusableKey]*Unusable{}
	}
	u := new(Unusable)
	w.unusable[unusableKey{monitor, string(series), reason}] = u
	w.Unusable = append(w.Unusable, u)
	return u
}
