package dashboard

import (
	"cmp"
	"fmt"
	"html/template"
	"math"
	"slices"
	"strconv"
	"strings"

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
	// Firing has a sentence for each open alert, and Notes has one for each problem with the latest fit.
	Firing, Notes []string
	// Rows is the size of the latest window. Outliers is their share of it, or empty without a fit.
	Rows, Outliers string
	Columns        []columnDetail
	// OutlierChart serves all columns, as a row is set aside whole. Axis says what its horizontal axis is.
	OutlierChart template.HTML
	Axis         string
	// Estimates are the latest quantiles and parameters of the bulk, and Footnotes go below them.
	Estimates []estimateRow
	Footnotes []string
	// Observed are the latest quantiles of all rows, and Rules the latest probability of each rule.
	Observed, Rules []estimateRow
	// History lists the alerts, the newest first.
	History []alertRow
}

// columnDetail is what the page shows of one value column.
type columnDetail struct {
	Name, Level, Interval, Mean string
	Timeline, Histogram         template.HTML
	// The remaining fields decide what the captions and legends say.
	OffScale                                           string
	IsMedian, Fitted, Discrete, HasAlerts, HasUnfitted bool
}

type estimateRow struct{ Name, Estimate, Interval, Note string }

type alertRow struct{ Time, Kind, Message, State string }

// detail draws a series. It returns nil if there is no such series.
func (b *Board) detail(id string) *detail {
	s := b.cloneSeries(id)
	if s == nil {
		return nil
	}
	clock := display.Clock{RowNumbers: b.isReport && b.cfg.Input.Time == ""}
	d := &detail{
		entry: s.entry, About: s.about(clock), Notes: s.notes(), Rows: strconv.Itoa(s.fit.N),
		Axis: "over time (UTC)", Estimates: estimateRows(s.fit), Footnotes: footnotes(s.fit),
		Observed: observedRows(s.fit), Rules: ruleRows(s.fit),
	}
	if clock.RowNumbers {
		d.Axis = "by row number"
	}
	if len(s.fit.Params) > 0 {
		d.Outliers = display.Percent(s.fit.OutlierFraction)
	}
	d.describeAlerts(s, clock)
	for i := range s.histories {
		d.drawColumn(s, i, clock)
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

func (d *detail) drawColumn(s *series, i int, clock display.Clock) {
	c := columnDetail{Name: s.monitor.Value[i]}
	if s.monitor.Transform == config.TransformRate {
		c.Name += " per second"
	}
	if i < len(s.columns) {
		c.describeLatest(s.columns[i])
	}
	if len(s.histories[i].steps) > 0 {
		t := s.timeline(i, clock)
		c.Timeline = template.HTML(t.Values())
		c.OffScale = t.OffScale()
		c.HasAlerts = len(t.Marks) > 0
		c.HasUnfitted = slices.ContainsFunc(t.Steps, func(s chart.Step) bool { return !s.Level.Known() })
		if i == 0 {
			d.OutlierChart = template.HTML(t.Outliers())
		}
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
	c.IsMedian = latest.Median
	c.Mean = display.Number(latest.Mean, level.Upper-level.Lower)
	c.Histogram = template.HTML(chart.Histogram(latest.Histogram))
	c.Fitted = latest.Histogram.Fitted
	c.Discrete = latest.Histogram.Discrete
}

func (s *series) timeline(column int, clock display.Clock) chart.Timeline {
	t := chart.Timeline{Steps: withoutStrays(s.histories[column].steps)}
	t.Span = chart.Span{From: t.Steps[0].From, To: t.Steps[len(t.Steps)-1].To, RowNumbers: clock.RowNumbers}
	end := t.Span.To
	for _, a := range s.alerts {
		namesColumn := a.Kind != "rule" && slices.Contains(s.monitor.Value, a.Name)
		if namesColumn && a.Name != s.monitor.Value[column] {
			continue
		}
		at := a.Time.UnixNano()
		t.Marks = append(t.Marks, chart.Mark{Time: at, Kind: a.Kind})
		// A silence begins after the last window. The axis grows to show it, to at most twice its length.
		if at > t.Span.To && elapsed(end, at) <= elapsed(t.Span.From, end) {
			t.Span.To = at
		}
	}
	slices.SortStableFunc(t.Marks, func(a, b chart.Mark) int { return cmp.Compare(a.Time, b.Time) })
	return t
}

func (d *detail) describeAlerts(s *series, clock display.Clock) {
	for _, episode := range s.firing {
		// The alert's own message is missing if it was raised before this instance held the series.
		sentence := display.EpisodeName(episode)
		if i := slices.IndexFunc(s.alerts, func(a alert) bool { return a.begins(episode) }); i >= 0 {
			sentence = s.alerts[i].Message
		}
		d.Firing = append(d.Firing, fmt.Sprintf("Since %s: %s", clock.Phrase(episode.Since), sentence))
	}
	for _, a := range slices.Backward(s.alerts) {
		state := "over"
		if slices.ContainsFunc(s.firing, a.begins) {
			state = "ongoing"
		} else if !a.ended.IsZero() {
			state = "over after " + clock.Elapsed(a.ended.Sub(a.Time))
		}
		d.History = append(d.History, alertRow{clock.Phrase(a.Time), a.Kind, a.Message, state})
	}
}

func (s *series) about(clock display.Clock) string {
	w := s.monitor.Window
	window := fmt.Sprintf("windows of %d rows, every %d", w.SizeRows, w.SlideRows)
	if w.SizeRows == 0 {
		window = fmt.Sprintf("windows of %s, every %s", display.Duration(w.Size), display.Duration(w.Slide))
	}
	return fmt.Sprintf("%s model · %s · the latest ended %s", strings.ReplaceAll(s.fit.Model, "_", " "), window, clock.Phrase(s.fit.WindowEnd))
}

func (s *series) notes() (notes []string) {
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

func footnotes(s *arrowio.Snapshot) (notes []string) {
	if s.Family != "" {
		notes = append(notes, "Fitted as: "+display.Family(s)+".")
	}
	if len(s.Quantiles) > 0 && display.IsRegression(s) {
		notes = append(notes, "Quantiles are for the covariates of the last row.")
	}
	if s.Status == arrowio.StatusOK && s.Reason != "" {
		notes = append(notes, "Note: "+s.Reason)
	}
	return notes
}

func estimateRows(s *arrowio.Snapshot) (rows []estimateRow) {
	for _, q := range s.Quantiles {
		rows = append(rows, newEstimateRow(q.Name, q.Estimate, q.Lower, q.Upper))
	}
	if s.Family != "" && len(rows) > 0 && !display.IsRegression(s) {
		return rows // The parameters change with the family, and its modes say more than they do.
	}
	for _, p := range s.Params {
		rows = append(rows, newEstimateRow(p.Name, p.Estimate, p.Lower, p.Upper))
	}
	return rows
}

func observedRows(s *arrowio.Snapshot) (rows []estimateRow) {
	for _, q := range s.Observed {
		row := newEstimateRow("observed "+q.Name, q.Estimate, q.Lower, q.Upper)
		if q.TooFewRows {
			row.Note = "or wider: too few rows"
			row.Interval = cmp.Or(row.Interval, row.Estimate)
		}
		rows = append(rows, row)
	}
	return rows
}

func ruleRows(s *arrowio.Snapshot) (rows []estimateRow) {
	for _, r := range s.Rules {
		rows = append(rows, estimateRow{Name: "rule " + r.Name, Estimate: fmt.Sprintf("%.0f%% likely", 100*r.Probability)})
	}
	return rows
}

func newEstimateRow(name string, estimate, lower, upper float64) estimateRow {
	if lower == upper {
		return estimateRow{Name: name, Estimate: display.Interval(estimate, lower, upper)}
	}
	format := func(x float64) string { return display.Number(x, upper-lower) }
	if isCount(estimate) && isCount(lower) && isCount(upper) {
		format = func(x float64) string { return fmt.Sprintf("%.0f", x) }
	}
	return estimateRow{Name: name, Estimate: format(estimate), Interval: format(lower) + " to " + format(upper)}
}

// isCount reports whether x is a whole number that is short enough to write out.
func isCount(x float64) bool { return x == math.Trunc(x) && math.Abs(x) < 1e9 }
