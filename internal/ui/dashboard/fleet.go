package dashboard

import (
	"cmp"
	"encoding/json"
	"html/template"
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/internal/ui/chart"
	"github.com/ballast-stream/ballast/internal/ui/display"
)

// timeRange is a range of time, in Unix nanoseconds. Its zero value stands for all that is known.
type timeRange struct{ from, to int64 }

// position maps the range to 0 to 1. A time outside it goes to the nearer end.
func (r timeRange) position(t int64) float64 {
	return min(max(elapsed(r.from, t)/max(elapsed(r.from, r.to), 1), 0), 1)
}

// fleet is the first view: the series that match a search, the worst first.
type fleet struct {
	// Total and Tallies count all series on the board, whether they match or not. Warnings counts those with an open one.
	Total, Warnings int
	Tallies         []tally
	Rows            []fleetRow
	// More counts the matches that did not fit among the rows.
	More int
	// Chart is a fleetChart in JSON, or empty if there has been no window.
	Chart string
}

// tally is the number of series in a state that needs a look. Search finds them.
type tally struct {
	Series              int
	Text, Class, Search string
}

// fleetRow is an entry with what is worked out only for those that are listed.
type fleetRow struct {
	*entry
	// Since and Why tell what has put the series in its state. Both may be empty.
	Since, Why string
	Picture    template.HTML
}

// fleet lists at most limit series, and draws the first maxPictures of them. If zoom is set, only series with an alert in
// that range are listed.
func (b *Board) fleet(query string, zoom timeRange, limit int) *fleet {
	all := b.entries()
	f := &fleet{Total: len(all)}
	f.countStates(all)
	shown := commonRange(all)
	terms := parseSearch(query)
	matching := slices.DeleteFunc(all, func(e *entry) bool { return !terms.matches(e) })
	if zoom != (timeRange{}) {
		shown = zoom
		matching = slices.DeleteFunc(matching, func(e *entry) bool { return len(e.episodesIn(zoom)) == 0 })
	}
	if shown != (timeRange{}) {
		f.Chart = newFleetChart(matching, shown)
	}
	if b.isReport {
		slices.SortFunc(matching, compareInReport)
	} else {
		slices.SortFunc(matching, compareLive)
	}
	f.More = max(len(matching)-limit, 0)
	for i, e := range matching[:len(matching)-f.More] {
		row := fleetRow{entry: e, Why: e.unusable}
		if e.cause != nil {
			row.Since = b.clock().Phrase(e.cause.Time)
			row.Why = display.Printable(e.cause.sentence())
		}
		if i < maxPictures {
			row.Picture = template.HTML(b.sparkline(e, shown).SVG())
		}
		f.Rows = append(f.Rows, row)
	}
	return f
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

func (f *fleet) countStates(all []*entry) {
	var counts [len(states)]int
	for _, e := range all {
		counts[e.State]++
	}
	f.Warnings = counts[stateWarning]
	for s, n := range counts[:stateOK] {
		if n > 0 {
			f.Tallies = append(f.Tallies, tally{n, states[s].text, states[s].class, `"` + states[s].text + `"`})
		}
	}
}

// commonRange returns the time that the series' histories cover. It leaves out the ends that lie further from the median
// series' history than that is long, as those of a wrong clock do.
func commonRange(all []*entry) timeRange {
	var firsts, lasts []int64
	for _, e := range all {
		if !e.latest.IsZero() {
			firsts = append(firsts, e.first.UnixNano())
			lasts = append(lasts, e.latest.UnixNano())
		}
	}
	if len(firsts) == 0 {
		return timeRange{}
	}
	slices.Sort(firsts)
	slices.Sort(lasts)
	median := timeRange{firsts[(len(firsts)-1)/2], lasts[len(lasts)/2]}
	reach := math.Abs(elapsed(median.from, median.to))
	r := timeRange{min(median.from, median.to), median.to}
	for i := range firsts {
		if elapsed(firsts[i], median.from) <= reach {
			r.from = min(r.from, firsts[i])
		}
		if elapsed(median.to, lasts[i]) <= reach {
			r.to = max(r.to, lasts[i])
		}
	}
	return r
}

// episodeSpan is the part of a time range during which an episode was open.
type episodeSpan struct {
	chart.Span
	warning bool
}

// episodesIn returns the episodes that overlap a range. An open one lasts to its end.
func (e *entry) episodesIn(r timeRange) (spans []episodeSpan) {
	for _, a := range e.alerts {
		from, to := a.Time.UnixNano(), a.lastKnown(e.latest).UnixNano()
		if a.open {
			// A silence begins after the series' last window, and so may be just past the end of all histories.
			from, to = min(from, e.latest.UnixNano()), math.MaxInt64
		}
		if from <= r.to && to >= r.from {
			spans = append(spans, episodeSpan{chart.Span{From: r.position(a.Time.UnixNano()), To: r.position(to)}, isWarning(a.Alert)})
		}
	}
	return spans
}

func (b *Board) sparkline(e *entry, r timeRange) (picture chart.Sparkline) {
	for _, span := range e.episodesIn(r) {
		if span.warning {
			picture.Warnings = append(picture.Warnings, span.Span)
		}
	}
	b.mu.Lock()
	if s := b.series[e.ID]; s != nil {
		for _, step := range s.histories[0].steps {
			if step.Level.Known() && step.To >= r.from && step.From <= r.to {
				picture.Points = append(picture.Points, chart.SparkPoint{Time: r.position(step.To), Level: step.Level, Expected: step.Expected})
			}
		}
	}
	b.mu.Unlock()
	slices.SortStableFunc(picture.Points, func(a, b chart.SparkPoint) int { return cmp.Compare(a.Time, b.Time) })
	return picture
}

// fleetChartBins is the number of equal parts into which the chart of alerts cuts its range.
const fleetChartBins = 480

// fleetChart is what assets/charts.js needs to draw the alerts over time. Its times are in Unix milliseconds.
type fleetChart struct {
	From float64 `json:"from"`
	To   float64 `json:"to"`
	// For each bin, Warnings counts the series with an open warning, and Infos those with only a lesser alert.
	Warnings [fleetChartBins]int `json:"warnings"`
	Infos    [fleetChartBins]int `json:"infos"`
}

func newFleetChart(entries []*entry, r timeRange) string {
	c := fleetChart{From: millis(r.from), To: millis(r.to)}
	bin := func(position float64) int { return min(int(position*fleetChartBins), fleetChartBins-1) }
	for _, e := range entries {
		if len(e.alerts) == 0 {
			continue
		}
		var warned, informed [fleetChartBins]bool
		for _, span := range e.episodesIn(r) {
			for i := bin(span.From); i <= bin(span.To); i++ {
				warned[i] = warned[i] || span.warning
				informed[i] = true
			}
		}
		for i := range fleetChartBins {
			if warned[i] {
				c.Warnings[i]++
			} else if informed[i] {
				c.Infos[i]++
			}
		}
	}
	return toJSON(c)
}

// ReportData returns, in JSON, what assets/report.js needs to search and zoom without a server.
func (e *entry) ReportData() string {
	episodes := [][2]float64{}
	for _, a := range e.alerts {
		end := millis(a.lastKnown(e.latest).UnixNano())
		if a.open {
			end = millis(math.MaxInt64)
		}
		episodes = append(episodes, [2]float64{math.Floor(millis(a.Time.UnixNano())), math.Ceil(end)})
	}
	return toJSON([]any{e.pairs, e.stateWords(), episodes})
}

func millis(nanos int64) float64 { return float64(nanos) / float64(time.Millisecond) }

// toJSON is for values that hold no NaN or infinity, and so cannot fail.
func toJSON(value any) string {
	encoded, _ := json.Marshal(value)
	return string(encoded)
}
