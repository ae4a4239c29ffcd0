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

	search   string
	level    plotdata.Level
	alerting bool
	// raised is the wall time of the last alert.
	raised time.Time
}

// badge is a series' state in a word or two. The lower its rank, the nearer the top of the list it goes.
type badge struct {
	Text, Class string
	rank        int
}

var (
	badgeFailed   = badge{"fit failed", "warn", 2}
	badgePoorFit  = badge{"poor fit", "warn", 3}
	badgeFewRows  = badge{"too few rows", "idle", 4}
	badgeWarming  = badge{"warming up", "idle", 4}
	badgeConstant = badge{"constant", "ok", 4}
	badgeOK       = badge{"ok", "ok", 4}
)

func (e entry) updated(s *series, alerts int) *entry {
	e.Alerts, e.alerting, e.level = e.Alerts+alerts, len(s.firing) > 0, plotdata.NoLevel
	if alerts > 0 {
		e.raised = s.seen
	}
	if len(s.columns) > 0 {
		e.level = s.columns[0].Level
	}
	switch {
	case e.alerting:
		var kinds []string
		for _, episode := range s.firing {
			kinds = append(kinds, episode.Kind)
		}
		slices.Sort(kinds)
		e.Badge = badge{Text: strings.Join(slices.Compact(kinds), ", "), Class: "alert"}
	case s.fit.Status == arrowio.StatusNotConverged:
		e.Badge = badgeFailed
	case s.fit.Status == arrowio.StatusInsufficient:
		e.Badge = badgeFewRows
	case s.fit.Advice != "":
		e.Badge = badgePoorFit
	case s.fit.AlertStatus == arrowio.AlertsWarmingUp:
		e.Badge = badgeWarming
	case s.fit.Status == arrowio.StatusConstant:
		e.Badge = badgeConstant
	default:
		e.Badge = badgeOK
	}
	return &e
}

// lately is how long a series stays near the top after an alert, as a spike is over before anyone can look.
const lately = 15 * time.Minute

func (e *entry) rank(recent time.Time) int {
	if e.raised.After(recent) {
		return min(e.Badge.rank, 1)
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

// matches reports whether each of the words, in lower case, is in the series' name, monitor or badge.
func (e *entry) matches(words []string) bool {
	return !slices.ContainsFunc(words, func(word string) bool {
		return !strings.Contains(e.search, word) && !strings.Contains(e.Badge.Text, word) && (word != "alerting" || !e.alerting)
	})
}

// list is the series that match a search, the most urgent first.
type list struct {
	Entries []*entry
	// Total, Alerting and Troubled count all series, and More the matches that are not among the entries.
	Total, Alerting, Troubled, More int
}

// list returns at most limit entries.
func (b *Board) list(query string, limit int) list {
	b.mu.Lock()
	all := make([]*entry, 0, len(b.series))
	for _, s := range b.series {
		all = append(all, s.entry)
	}
	b.mu.Unlock()

	l, words := list{Total: len(all)}, strings.Fields(strings.ToLower(query))
	for _, e := range all {
		if e.alerting {
			l.Alerting++
		} else if e.Badge.Class == "warn" {
			l.Troubled++
		}
		if e.matches(words) {
			l.Entries = append(l.Entries, e)
		}
	}
	recent := b.now().Add(-lately)
	slices.SortFunc(l.Entries, func(x, y *entry) int {
		// In a report the past matters more than the last window.
		if b.report && x.Alerts != y.Alerts {
			return y.Alerts - x.Alerts
		}
		if order := x.rank(recent) - y.rank(recent); order != 0 {
			return order
		}
		if order := compareNames(x.Name, y.Name); order != 0 {
			return order
		}
		return cmp.Or(strings.Compare(x.Monitor, y.Monitor), strings.Compare(x.ID, y.ID))
	})
	l.More = max(len(l.Entries)-limit, 0)
	l.Entries = l.Entries[:len(l.Entries)-l.More]
	return l
}

// compareNames puts web-2 before web-10.
func compareNames(a, b string) int {
	digits := func(s string) (n int) {
		for n < len(s) && '0' <= s[n] && s[n] <= '9' {
			n++
		}
		return n
	}
	i := 0
	for i < len(a) && i < len(b) && a[i] == b[i] {
		i++
	}
	// Of two numbers that start at the same place, the longer is the greater.
	m, n := digits(a[i:]), digits(b[i:])
	if inNumber := m > 0 && n > 0 || i > 0 && digits(a[i-1:]) > 0; inNumber && m != n {
		return m - n
	}
	return strings.Compare(a[i:], b[i:])
}
