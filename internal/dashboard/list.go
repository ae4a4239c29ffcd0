package dashboard

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/display"
	"github.com/ballast-stream/ballast/internal/sketch"
)

// entry is a series in the list. Its texts are printable.
type entry struct {
	ID, Name, Monitor string
	// Alerts counts all that were raised while the series was on the board.
	Alerts int
	Badge  badge

	search   string
	level    sketch.Level
	alerting bool
}

// badge is a series' state in a word or two. The lower its rank, the nearer the top of the list it goes.
type badge struct {
	Text, Class string
	rank        int
}

var (
	badgeFailed   = badge{"fit failed", "warn", 1}
	badgePoorFit  = badge{"poor fit", "warn", 2}
	badgeFewRows  = badge{"too few rows", "idle", 3}
	badgeWarming  = badge{"warming up", "idle", 3}
	badgeConstant = badge{"constant", "ok", 3}
	badgeOK       = badge{"ok", "ok", 3}
)

func (e entry) updated(s *series, alerts int) *entry {
	e.Alerts, e.alerting, e.level = e.Alerts+alerts, len(s.firing) > 0, sketch.NoLevel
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
	slices.SortFunc(l.Entries, func(x, y *entry) int {
		// In a report the past matters more than the last window.
		if b.report && x.Alerts != y.Alerts {
			return y.Alerts - x.Alerts
		}
		if x.Badge.rank != y.Badge.rank {
			return x.Badge.rank - y.Badge.rank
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
	for i := 0; i < len(a) && i < len(b); i++ {
		if m, n := digits(a[i:]), digits(b[i:]); m > 0 && n > 0 && m != n {
			return m - n
		}
		if a[i] != b[i] {
			return cmp.Compare(a[i], b[i])
		}
	}
	return len(a) - len(b)
}
