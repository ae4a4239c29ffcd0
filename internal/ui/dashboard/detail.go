package dashboard

import (
	"cmp"
	"fmt"
	"html/template"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/ui/chart"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// detail is the page of one series. The template makes its texts printable.
type detail struct {
	*entry
	About string
	// Firing has a sentence for each open alert, and Notes what there is to say of the latest fit.
	Firing, Notes []string
	Rows          string
	// Outliers is their share, or empty without a fit.
	Outliers string
	Columns  []columnDetail
	// OutlierChart and Axis are for all columns.
	OutlierChart template.HTML
	Axis         string
	Numbers      []number
	// Footnotes go with the numbers.
	Footnotes []string
	History   []alertDetail
}

type columnDetail struct {
	Name, Level, Interval, Mean string
	Timeline, Histogram         template.HTML
	// The rest decide what the captions and legends say.
	OffScale                               string
	Median, Fitted, Discrete, Marked, Gaps bool
}

type number struct{ Name, Estimate, Interval string }

type alertDetail struct{ Time, Kind, Message, State string }

// detail draws a series. It returns nil if there is no such series.
func (b *Board) detail(id string) *detail {
	b.mu.Lock()
	s := b.series[id]
	if s != nil {
		s = s.copy()
	}
	b.mu.Unlock()
	if s == nil {
		return nil
	}
	clock := clock{rowNumbers: b.report && b.cfg.Input.Time == ""}
	d := &detail{entry: s.entry, About: s.about(clock), Notes: s.notes(), Rows: strconv.Itoa(s.fit.N), Numbers: numbers(s.fit), Axis: clock.axis()}
	if len(s.fit.Params) > 0 {
		d.Outliers = strconv.FormatFloat(100*s.fit.OutlierFraction, 'f', 1, 64) + "%"
	}
	if len(s.fit.Quantiles) > 0 && len(s.fit.Params) > 0 && s.fit.Params[0].Name == "intercept" {
		d.Footnotes = append(d.Footnotes, "Quantiles are for the covariates of the last row.")
	}
	if s.fit.Status == arrowio.StatusOK && s.fit.Reason != "" {
		d.Footnotes = append(d.Footnotes, "Note: "+s.fit.Reason)
	}
	d.describeAlerts(s, clock)
	for i := range s.histories {
		d.drawColumn(s, i, clock)
	}
	return d
}

func (d *detail) drawColumn(s *series, i int, clock clock) {
	c := columnDetail{Name: s.monitor.Value[i]}
	if s.monitor.Transform == config.TransformRate {
		c.Name += " per second"
	}
	if i < len(s.columns) {
		latest := s.columns[i]
		c.Mean = display.Number(latest.Mean, latest.Level.Upper-latest.Level.Lower)
		c.Median, c.Fitted, c.Discrete = latest.Median, latest.Histogram.Fitted, latest.Histogram.Discrete
		if l := latest.Level; l.Known() {
			n := newNumber("", l.Estimate, l.Lower, l.Upper)
			c.Level, c.Interval = n.Estimate, n.Interval
		}
		c.Histogram = template.HTML(chart.Histogram(latest.Histogram))
	}
	if len(s.histories[i].steps) > 0 {
		t := s.timeline(i, clock)
		c.Marked, c.Gaps = len(t.Marks) > 0, slices.ContainsFunc(t.Steps, func(s chart.Step) bool { return !s.Level.Known() })
		if c.Timeline, c.OffScale = template.HTML(t.Values()), t.OffScale(); i == 0 {
			d.OutlierChart = template.HTML(t.Outliers())
		}
	}
	d.Columns = append(d.Columns, c)
}

func (s *series) timeline(column int, clock clock) chart.Timeline {
	t := chart.Timeline{Steps: withoutStrays(s.histories[column].steps)}
	t.Span = chart.Span{From: t.Steps[0].From, To: t.Steps[len(t.Steps)-1].To, RowNumbers: clock.rowNumbers}
	end := t.Span.To
	for _, a := range s.alerts {
		// An alert that names another of the columns is not this one's.
		if a.Name != s.monitor.Value[column] && a.Kind != "rule" && slices.Contains(s.monitor.Value, a.Name) {
			continue
		}
		at := a.Time.UnixNano()
		t.Marks = append(t.Marks, chart.Mark{Time: at, Kind: a.Kind})
		// A silence begins after the last window.
		if at > t.Span.To && length(end, at) <= length(t.Span.From, end) {
			t.Span.To = at
		}
	}
	slices.SortStableFunc(t.Marks, func(a, b chart.Mark) int { return cmp.Compare(a.Time, b.Time) })
	return t
}

func (d *detail) describeAlerts(s *series, clock clock) {
	for _, episode := range s.firing {
		// The alert itself may be from before this instance held the series.
		sentence := strings.TrimSpace(episode.Kind + " " + episode.Name)
		if i := slices.IndexFunc(s.alerts, func(a alert) bool { return a.begins(episode) }); i >= 0 {
			sentence = s.alerts[i].Message
		}
		d.Firing = append(d.Firing, fmt.Sprintf("Since %s: %s", clock.format(episode.Since), sentence))
	}
	for _, a := range slices.Backward(s.alerts) {
		state := "over"
		if slices.ContainsFunc(s.firing, a.begins) {
			state = "ongoing"
		} else if !a.ended.IsZero() {
			state = "over after " + clock.length(a.ended.Sub(a.Time))
		}
		d.History = append(d.History, alertDetail{clock.format(a.Time), a.Kind, a.Message, state})
	}
}

func (s *series) about(clock clock) string {
	w := s.monitor.Window
	window := fmt.Sprintf("windows of %d rows, every %d", w.SizeRows, w.SlideRows)
	if w.SizeRows == 0 {
		window = fmt.Sprintf("windows of %s, every %s", display.Duration(w.Size), display.Duration(w.Slide))
	}
	return fmt.Sprintf("%s model · %s · the latest ended %s", strings.ReplaceAll(s.fit.Model, "_", " "), window, clock.format(s.fit.WindowEnd))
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

func numbers(s *arrowio.Snapshot) (all []number) {
	for _, q := range s.Quantiles {
		all = append(all, newNumber(q.Name, q.Estimate, q.Lower, q.Upper))
	}
	for _, r := range s.Rules {
		all = append(all, number{Name: "rule " + r.Name, Estimate: fmt.Sprintf("%.0f%% likely", 100*r.Probability)})
	}
	for _, p := range s.Params {
		all = append(all, newNumber(p.Name, p.Estimate, p.Lower, p.Upper))
	}
	return all
}

func newNumber(name string, estimate, lower, upper float64) number {
	if lower == upper {
		return number{Name: name, Estimate: display.Interval(estimate, lower, upper)}
	}
	if whole := func(x float64) bool { return x == math.Trunc(x) && math.Abs(x) < 1e9 }; whole(estimate) && whole(lower) && whole(upper) {
		return number{name, fmt.Sprintf("%.0f", estimate), fmt.Sprintf("%.0f to %.0f", lower, upper)}
	}
	step := upper - lower
	return number{name, display.Number(estimate, step), display.Number(lower, step) + " to " + display.Number(upper, step)}
}

// clock writes times, which for a file with no time column are row numbers.
type clock struct{ rowNumbers bool }

func (c clock) format(t time.Time) string {
	if c.rowNumbers {
		return "row " + strconv.FormatInt(t.Unix(), 10)
	}
	return t.UTC().Format(time.DateTime)
}

func (c clock) length(d time.Duration) string {
	switch {
	case c.rowNumbers:
		return fmt.Sprintf("%.0f rows", d.Seconds())
	case d < time.Second:
		return d.Round(time.Millisecond).String()
	}
	return display.Duration(d.Round(time.Second))
}

func (c clock) axis() string {
	if c.rowNumbers {
		return "by row number"
	}
	return "over time (UTC)"
}
