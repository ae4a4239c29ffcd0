package dashboard

import (
	"cmp"
	"fmt"
	"html/template"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/ui/chart"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// detail is what the page shows of one series. The template makes its texts printable.
type detail struct {
	*entry
	// About names the model and the windows.
	About string
	// Firing has a sentence for each open alert or, with none, for the warning that still sets the state.
	Firing []notice
	// Notes has a sentence for each problem with the latest fit, or the lack of one.
	Notes []string
	// Rows is the size of the latest window. Outliers is their share of it, or empty without a fit.
	Rows     int
	Outliers string
	Columns  []columnDetail
	// Axis says what the timelines' horizontal axis is.
	Axis     string
	Unusable []unusableCount
	// Estimates are the latest quantiles and parameters of the bulk, and Footnotes go below them.
	Estimates []estimateRow
	Footnotes []string
	// Observed are the latest quantiles of all rows, and Rules the latest probability of each rule.
	Observed, Rules []estimateRow
	// History lists the alerts, the newest first.
	History []alertRow
}

// notice is a sentence with its class in the style sheet.
type notice struct{ Text, Class string }

// columnDetail is what the page shows of one value column.
type columnDetail struct {
	Name, Level, Interval, Expected, Mean string
	// Timeline is a timeline in JSON.
	Timeline  string
	Histogram template.HTML
	// The remaining fields decide what the legends say.
	IsMedian, Fitted, Discrete, HasSurprises, HasUnfitted bool
}

// alertRow is an alert in the list. Moment is its time as an address has it.
type alertRow struct{ Time, Moment, Kind, Class, Message, State string }

// detail draws a series. It returns nil if there is no such series.
func (b *Board) detail(id string) *detail {
	s := b.cloneSeries(id)
	if s == nil {
		return nil
	}
	clock := b.clock()
	d := &detail{entry: s.entry, About: s.about(clock), Notes: s.notes(), Axis: "over time", Unusable: s.unusable.byReason}
	if clock.RowNumbers {
		d.Axis = "by row number"
	}
	d.describeAlerts(clock)
	if s.fit == nil {
		return d
	}
	d.Rows = s.fit.N
	d.Estimates = estimateRows(s.fit)
	d.Footnotes = footnotes(s.fit)
	d.Observed = observedRows(s.fit)
	d.Rules = ruleRows(s.fit)
	if len(s.fit.Params) > 0 {
		d.Outliers = display.Percent(s.fit.OutlierFraction)
	}
	for i := range s.histories {
		d.drawColumn(s, i)
	}
	return d
}

// cloneSeries returns a copy that can be drawn without holding up commits, or nil if there is no such series.
func (b *Board) cloneSeries(id string) *series {
	b.mu.Lock()
	defer b.mu.Unlock()
	if s := b.series[id]; s != nil {
		return s.clone()
	}
	return nil
}

func (d *detail) drawColumn(s *series, i int) {
	c := columnDetail{Name: s.monitor.Value[i]}
	if s.monitor.Transform == config.TransformRate {
		c.Name += " per second"
	}
	if i < len(s.columns) {
		c.describeLatest(s.columns[i])
	}
	if steps := s.histories[i].steps; len(steps) > 0 {
		c.Timeline = toJSON(s.timeline(i))
		c.HasSurprises = slices.ContainsFunc(steps, func(s step) bool { return s.FromTopic })
		c.HasUnfitted = slices.ContainsFunc(steps, func(s step) bool { return !s.Level.Known() })
	}
	d.Columns = append(d.Columns, c)
}

func (c *columnDetail) describeLatest(latest plotdata.Column) {
	level := latest.Level
	if level.Known() {
		row := newEstimateRow("", level.Estimate, level.Lower, level.Upper)
		c.Level = row.Estimate
		c.Interval = row.Interval
	}
	if expected := latest.Expected; expected.Known() {
		row := newEstimateRow("", expected.Low, expected.Low, expected.High)
		c.Expected = cmp.Or(row.Interval, row.Estimate)
	}
	c.IsMedian = latest.Median
	if !math.IsNaN(latest.Mean) {
		c.Mean = display.Number(latest.Mean, level.Upper-level.Lower)
	}
	if len(latest.Histogram.Bins) > 0 {
		c.Histogram = template.HTML(chart.Histogram(latest.Histogram))
	}
	c.Fitted = latest.Histogram.Fitted
	c.Discrete = latest.Histogram.Discrete
}

func (d *detail) describeAlerts(clock display.Clock) {
	classOf := func(a alert) string {
		if isWarning(a.Alert) {
			return stateWarning.Class()
		}
		return stateInfo.Class()
	}
	for _, a := range d.open {
		d.Firing = append(d.Firing, notice{fmt.Sprintf("Since %s: %s", clock.Phrase(a.Time), a.sentence()), classOf(a)})
	}
	if a := d.cause; a != nil && !a.open {
		d.Firing = append(d.Firing, notice{fmt.Sprintf("At %s, and %s: %s", clock.Phrase(a.Time), a.fate(clock), a.sentence()), d.State.Class()})
	}
	for _, a := range slices.Backward(d.alerts) {
		d.History = append(d.History, alertRow{clock.Phrase(a.Time), formatMoment(a.Time), a.Kind, classOf(a), a.sentence(), a.fate(clock)})
	}
}

// fate says what has become of the episode.
func (a alert) fate(clock display.Clock) string {
	switch {
	case a.open:
		return "ongoing"
	case a.ended.IsZero():
		return "over"
	case a.outcome == arrowio.OutcomeAccepted:
		return "accepted as the new normal after " + clock.Elapsed(a.ended.Sub(a.Time))
	}
	return "over after " + clock.Elapsed(a.ended.Sub(a.Time))
}

func (s *series) about(clock display.Clock) string {
	w := s.monitor.Window
	text := fmt.Sprintf("windows of %d rows, every %d", w.SizeRows, w.SlideRows)
	if w.SizeRows == 0 {
		text = fmt.Sprintf("windows of %s, every %s", display.Duration(w.Size), display.Duration(w.Slide))
	}
	if s.fit != nil {
		text += " · the latest ended " + clock.Phrase(s.fit.WindowEnd)
	}
	return text
}

func (s *series) notes() (notes []string) {
	switch {
	case s.hasOnlyUnusableRows():
		return []string{"This series has no results, as none of its rows could be used."}
	case s.fit == nil:
		return []string{"No window of this series has closed since it came on this page."}
	case s.isLosingRows():
		notes = append(notes, "Its results are out of date, as its latest rows are being rejected.")
	}
	lead := map[string]string{
		arrowio.StatusConstant:     "The latest window is constant: ",
		arrowio.StatusInsufficient: "The latest window has no estimate: ",
		arrowio.StatusNotConverged: "The latest window could not be fitted: ",
	}[s.fit.Status]
	if lead != "" {
		notes = append(notes, lead+s.fit.Reason)
	}
	if s.fit.Advice != "" {
		notes = append(notes, "The model fits poorly: "+s.fit.Advice)
	}
	if n := len(s.monitor.Value); n > plotdata.MaxColumns {
		notes = append(notes, fmt.Sprintf("The first %d of %d columns are drawn.", plotdata.MaxColumns, n))
	}
	return notes
}
