package dashboard

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// entry is a series in the list. Its texts are printable.
type entry struct {
	ID, Name, Monitor string
	// Alerts counts all that were raised while the series was on the board.
	Alerts int
	Badge  badge

	// searchText is the name and the monitor in lower case.
	searchText string
	level      plotdata.Level
	alerting   bool
	// lastAlert is the wall time at which the latest alert came.
	lastAlert time.Time
}

// badge is a series' state in a word or two. Class is its class in the style sheet.
type badge struct {
	Text, Class string
	rank        int
}

// The list is in the order of these ranks.
const (
	rankAlerting = iota
	rankAlertedRecently
	rankFailed
	rankPoorFit
	rankOther
)

// recentPeriod is how long a series stays near the top after an alert, as a spike is over before anyone can look.
const recentPeriod = 15 * time.Minute

// updated returns a new entry for a series whose latest snapshot raised newAlerts alerts.
func (e entry) updated(s *series, newAlerts int) *entry {
	e.Alerts += newAlerts
	if newAlerts > 0 {
		e.lastAlert = s.lastSeen
	}
	e.alerting = len(s.firing) > 0
	e.level = plotdata.NoLevel
	if len(s.columns) > 0 {
		e.level = s.columns[0].Level
	}
	e.Badge = s.badge()
	return &e
}

func (s *series) badge() badge {
	switch {
	case len(s.firing) > 0:
		var kinds []string
		for _, episode := range s.firing {
			kinds = append(kinds, episode.Kind)
		}
		slices.Sort(kinds)
		return badge{strings.Join(slices.Compact(kinds), ", "), "alert", rankAlerting}
	case s.fit.Status == arrowio.StatusNotConverged:
		return badge{"fit failed", "warn", rankFailed}
	case s.fit.Status == arrowio.StatusInsufficient:
		return badge{"too few rows", "idle", rankOther}
	case s.fit.Advice != "":
		return badge{"poor fit", "warn", rankPoorFit}
	case s.fit.AlertStatus == arrowio.AlertsWarmingUp:
		return badge{"warming up", "idle", rankOther}
	case s.fit.Status == arrowio.StatusConstant:
		return badge{"constant", "ok", rankOther}
	}
	return badge{"ok", "ok", rankOther}
}

func (e *entry) rank(recentSince time.Time) int {
	if e.lastAlert.After(recentSince) {
		return min(e.Badge.rank, rankAlertedRecently)
	}
	return e.Badge.rank
}

// Level returns the estimate as text.
func (e *entry) Level() string {
	if !e.level.Known() {
		return ""
	}
	return display.Number(e.level.Estimate, e.level.Upper-e.level.Lower)
}

// matches reports whether each of the words, which must be in lower case, is in the series' name, monitor or badge.
// The word "alerting" also matches any series with an open alert.
func (e *entry) matches(words []string) bool {
	for _, word := range words {
		inText := strings.Contains(e.searchText, word) || strings.Contains(e.Badge.Text, word)
		inState := word == "alerting" && e.alerting
		if !inText && !inState {
			return false
		}
	}
	return true
}

// list holds the series that match a search, the most urgent first.
type list struct {
	Entries []*entry
	// More counts the matches that did not fit among the entries.
	More int
	// These count all series on the board, whether they match or not.
	Total, Alerting, FittingBadly int
}

// list returns at most limit entries.
func (b *Board) list(query string, limit int) list {
	all := b.entries()
	words := strings.Fields(strings.ToLower(query))
	l := list{Total: len(all)}
	for _, e := range all {
		switch e.Badge.rank {
		case rankAlerting:
			l.Alerting++
		case rankFailed, rankPoorFit:
			l.FittingBadly++
		}
		if e.matches(words) {
			l.Entries = append(l.Entries, e)
		}
	}
	b.sortByUrgency(l.Entries)
	if len(l.Entries) > limit {
		l.More = len(l.Entries) - limit
		l.Entries = l.Entries[:limit]
	}
	return l
}

func (b *Board) entries() []*entry {
	b.mu.Lock()
	defer b.mu.Unlock()
	all := make([]*entry, 0, len(b.series))
	for _, s := range b.series {
		all = append(all, s.entry)
	}
	return all
}

func (b *Board) sortByUrgency(entries []*entry) {
	recentSince := b.now().Add(-recentPeriod)
	slices.SortFunc(entries, func(x, y *entry) int {
		// In a report the past matters more than the last window.
		if b.isReport && x.Alerts != y.Alerts {
			return y.Alerts - x.Alerts
		}
		if order := x.rank(recentSince) - y.rank(recentSince); order != 0 {
			return order
		}
		if order := compareNames(x.Name, y.Name); order != 0 {
			return order
		}
		return cmp.Or(strings.Compare(x.Monitor, y.Monitor), strings.Compare(x.ID, y.ID))
	})
}

// compareNames compares texts with the numbers in them taken as numbers, so that web-2 comes before web-10.
func compareNames(a, b string) int {
	common := 0
	for common < len(a) && common < len(b) && a[common] == b[common] {
		common++
	}
	digitsA, digitsB := leadingDigits(a[common:]), leadingDigits(b[common:])
	bothAtDigit := digitsA > 0 && digitsB > 0
	afterDigit := common > 0 && isDigit(a[common-1])
	// If the first difference is within a number, the longer number is the greater.
	if (bothAtDigit || afterDigit) && digitsA != digitsB {
		return digitsA - digitsB
	}
	return strings.Compare(a[common:], b[common:])
}

func leadingDigits(s string) (n int) {
	for n < len(s) && isDigit(s[n]) {
		n++
	}
	return n
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
