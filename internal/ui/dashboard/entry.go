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

// identity names a series. Its texts are printable.
type identity struct {
	ID, Name, Monitor string
	// pairs are for searches. They are in lower case, such as "host=web-1" and "monitor=latency".
	pairs []string
}

func newIdentity(id, monitor string, columns []string, labels map[string]string) *identity {
	i := &identity{ID: id, Monitor: display.Printable(monitor), Name: display.Printable(display.SeriesName(columns, labels))}
	for _, column := range columns {
		i.pairs = append(i.pairs, strings.ToLower(display.Printable(column+"="+labels[column])))
	}
	i.pairs = append(i.pairs, "monitor="+strings.ToLower(i.Monitor))
	if i.Name == "" {
		// Without series columns, the monitor's name is the only one.
		i.Name = i.Monitor
		i.Monitor = ""
	}
	return i
}

// state is how a series is doing. The fleet is listed in this order.
type state int

const (
	stateWarning state = iota
	stateAccepted
	stateRecovered
	stateNoUsableRows
	stateLosingRows
	stateInfo
	stateFitFailed
	statePoorFit
	stateOK
	stateConstant
	stateWarmingUp
	stateTooFewRows
	stateNoWindow
)

// states gives each state its words, and its class in the style sheet. An open episode is named by its kind instead.
var states = [...]struct{ text, class string }{
	stateWarning:      {"warning", "warning"},
	stateAccepted:     {"new normal", "notice"},
	stateRecovered:    {"recovered", "past"},
	stateNoUsableRows: {"no usable rows", "notice"},
	stateLosingRows:   {"rows rejected", "notice"},
	stateInfo:         {"info", "past"},
	stateFitFailed:    {"fit failed", "notice"},
	statePoorFit:      {"poor fit", "notice"},
	stateOK:           {"ok", "ok"},
	stateConstant:     {"constant", "ok"},
	stateWarmingUp:    {"warming up", "idle"},
	stateTooFewRows:   {"too few rows", "idle"},
	stateNoWindow:     {"no window yet", "idle"},
}

// Class returns the state's class in the style sheet.
func (s state) Class() string { return states[s].class }

// hasWarning reports whether a warning is open, or has ended of late.
func (s state) hasWarning() bool { return s <= stateRecovered }

// On the live page, a warning that has ended sets the state for this long, by the series' own time.
const (
	recoveredPeriod = time.Hour
	acceptedPeriod  = 7 * 24 * time.Hour
)

// entry is a series in the fleet's list.
type entry struct {
	*identity
	State state
	// Badge is the state in a word or two.
	Badge string
	// Alerts counts all that the board has seen.
	Alerts int

	// cause is the alert that sets the state, if one does, and unusable sums up the rows that set it, if they do.
	cause    *alert
	unusable string
	// alerts are those that are kept, and open are the open ones among them.
	alerts, open []alert
	// warnedFor is the time for which warnings have been open, and topScore the highest score among the kept alerts.
	warnedFor time.Duration
	topScore  float64
	level     plotdata.Level
	// The history runs from first to latest. Both are zero if there is none.
	first, latest time.Time
}

// newEntry sums a series up. With wholePast, a warning counts however long ago it ended.
func (s *series) newEntry(wholePast bool) *entry {
	e := &entry{
		identity: s.entry.identity, Alerts: s.alerts.raised, alerts: s.alerts.all, open: s.alerts.open(),
		warnedFor: s.alerts.warnedFor, level: plotdata.NoLevel, first: s.latest, latest: s.latest,
	}
	if len(s.columns) > 0 {
		e.level = s.columns[0].Level
	}
	if steps := s.histories[0].steps; len(steps) > 0 {
		e.first = time.Unix(0, steps[0].From)
	}
	e.State = s.stateWithoutAlerts()
	for i := range e.alerts {
		e.weigh(&e.alerts[i], wholePast)
	}
	e.Badge = e.badge()
	if e.State == stateNoUsableRows || e.State == stateLosingRows {
		e.unusable = s.unusable.summary()
	}
	return e
}

// weigh lets an alert set the state, unless that is graver already. Among alerts that give the same state, the later wins.
func (e *entry) weigh(a *alert, wholePast bool) {
	e.topScore = max(e.topScore, a.Score)
	endedWithin := func(period time.Duration) bool { return wholePast || e.latest.Sub(a.lastKnown(e.latest)) <= period }
	var implied state
	switch warning := isWarning(a.Alert); {
	case a.open && warning:
		implied = stateWarning
		e.warnedFor += a.lastKnown(e.latest).Sub(a.Time)
	case a.open:
		implied = stateInfo
	case a.outcome == arrowio.OutcomeAccepted && endedWithin(acceptedPeriod):
		implied = stateAccepted
	case warning && endedWithin(recoveredPeriod):
		implied = stateRecovered
	default:
		return
	}
	if implied <= e.State {
		e.State = implied
		e.cause = a
	}
}

func (s *series) stateWithoutAlerts() state {
	switch {
	case s.hasOnlyUnusableRows():
		return stateNoUsableRows
	case s.isLosingRows():
		return stateLosingRows
	case s.fit == nil:
		return stateNoWindow
	case s.fit.Status == arrowio.StatusNotConverged:
		return stateFitFailed
	case s.fit.Status == arrowio.StatusInsufficient:
		return stateTooFewRows
	case s.fit.Advice != "":
		return statePoorFit
	case s.fit.AlertStatus == arrowio.AlertsWarmingUp:
		return stateWarmingUp
	case s.fit.Status == arrowio.StatusConstant:
		return stateConstant
	}
	return stateOK
}

func (e *entry) badge() string {
	if e.State != stateWarning && e.State != stateInfo {
		return states[e.State].text
	}
	var kinds []string
	for _, a := range e.open {
		if isWarning(a.Alert) == (e.State == stateWarning) {
			kinds = append(kinds, a.Kind)
		}
	}
	slices.Sort(kinds)
	return display.Printable(strings.Join(slices.Compact(kinds), ", "))
}

// Level returns the typical value as text.
func (e *entry) Level() string {
	if !e.level.Known() {
		return ""
	}
	return display.Number(e.level.Estimate, e.level.Upper-e.level.Lower)
}

// compareLive puts first the series that is worse off now.
func compareLive(x, y *entry) int {
	if x.State != y.State {
		return cmp.Compare(x.State, y.State)
	}
	order := 0
	switch x.State {
	case stateWarning, stateInfo:
		order = cmp.Compare(y.cause.Score, x.cause.Score)
	case stateAccepted, stateRecovered:
		order = y.cause.ended.Compare(x.cause.ended)
	}
	return compareByNameIfTied(order, x, y)
}

// compareInReport puts first the series that has had the worse past: the longer time under a warning or, with no
// warning, the graver state and then the higher score. The number of alerts does not count.
func compareInReport(x, y *entry) int {
	order := cmp.Compare(x.State, y.State)
	if x.State.hasWarning() && y.State.hasWarning() {
		order = cmp.Compare(y.warnedFor, x.warnedFor)
	}
	return compareByNameIfTied(cmp.Or(order, cmp.Compare(y.topScore, x.topScore)), x, y)
}

func compareByNameIfTied(order int, x, y *entry) int {
	if order != 0 {
		return order
	}
	if order := compareNames(x.Name, y.Name); order != 0 {
		return order
	}
	return cmp.Or(strings.Compare(x.Monitor, y.Monitor), strings.Compare(x.ID, y.ID))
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
