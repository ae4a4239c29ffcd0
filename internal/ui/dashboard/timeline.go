package dashboard

import (
	"encoding/json"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// timeline is what assets/charts.js needs to draw one value column over time. To keep it short, its times are in
// milliseconds after Origin, which is in Unix milliseconds, and its records are lists.
type timeline struct {
	Origin float64 `json:"origin"`
	// A step is: from, to, the level with the ends of its interval, the plain mean, the ends of the expected range, and
	// the share of outliers. What is not known is null.
	Steps [][]*json.Number `json:"steps"`
	// A row is its time and its value. Surprises are the only rows of the windows that came from the output topic.
	Rows      [][]*json.Number `json:"rows"`
	Outliers  [][]*json.Number `json:"outliers"`
	Surprises [][]*json.Number `json:"surprises"`
	Alerts    []timelineAlert  `json:"alerts"`

	origin int64
	// resolution is a difference between values that must survive their rounding.
	resolution float64
}

type timelineAlert struct {
	From    *json.Number `json:"from"`
	To      *json.Number `json:"to"`
	Open    bool         `json:"open"`
	Warning bool         `json:"warning"`
	Kind    string       `json:"kind"`
}

// timeline returns the history of a column, which must have a step.
func (s *series) timeline(column int) *timeline {
	steps := withoutStrays(s.histories[column].steps)
	for len(steps) > 1 && isPastLastRow(steps[len(steps)-1]) {
		steps = steps[:len(steps)-1]
	}
	empty := [][]*json.Number{}
	t := &timeline{
		Origin: millis(steps[0].From), origin: steps[0].From, resolution: resolutionOf(steps),
		Rows: empty, Outliers: empty, Surprises: empty, Alerts: []timelineAlert{},
	}
	for _, step := range steps {
		t.Steps = append(t.Steps, []*json.Number{
			t.time(step.From), t.time(step.To), t.value(step.Level.Estimate), t.value(step.Level.Lower), t.value(step.Level.Upper),
			t.value(step.Mean), t.value(step.Expected.Low), t.value(step.Expected.High), number(step.OutlierFraction, 0),
		})
		t.Rows = t.appendRows(t.Rows, step.Points)
		if step.FromTopic {
			t.Surprises = t.appendRows(t.Surprises, step.Outliers)
		} else {
			t.Outliers = t.appendRows(t.Outliers, step.Outliers)
		}
	}
	for _, a := range s.alerts.all {
		namesColumn := a.Kind != "rule" && slices.Contains(s.monitor.Value, a.Name)
		if !namesColumn || a.Name == s.monitor.Value[column] {
			from, to := t.time(a.Time.UnixNano()), t.time(a.lastKnown(s.latest).UnixNano())
			t.Alerts = append(t.Alerts, timelineAlert{from, to, a.open, isWarning(a.Alert), display.Printable(a.Kind)})
		}
	}
	return t
}

func isPastLastRow(last step) bool { return !last.FromTopic && countPoints(last) == 0 }

// resolutionOf returns the least difference that a zoomed chart could show: the narrowest interval of a level, or a
// hundredth of the range of the rows if that is less. It is 0 if the values do not vary.
func resolutionOf(steps []step) float64 {
	resolution := math.Inf(1)
	low, high := math.Inf(1), math.Inf(-1)
	for _, s := range steps {
		if width := s.Level.Upper - s.Level.Lower; width > 0 {
			resolution = min(resolution, width)
		}
		for _, p := range s.Points {
			low, high = min(low, p.Value), max(high, p.Value)
		}
	}
	if high > low {
		resolution = min(resolution, (high-low)/100)
	}
	if math.IsInf(resolution, 1) {
		return 0
	}
	return resolution
}

func (t *timeline) appendRows(rows [][]*json.Number, points []plotdata.Point) [][]*json.Number {
	for _, p := range points {
		rows = append(rows, []*json.Number{t.time(p.Time), t.value(p.Value)})
	}
	return rows
}

func (t *timeline) time(nanos int64) *json.Number {
	n := json.Number(toJSON(math.Round(elapsed(t.origin, nanos)/1e3) / 1e3))
	return &n
}

func (t *timeline) value(x float64) *json.Number {
	if t.resolution == 0 {
		return number(x, math.Abs(x)*1e-9)
	}
	return number(x, t.resolution)
}

// number returns x with enough digits to show a difference of step, or nil for NaN.
func number(x, step float64) *json.Number {
	if math.IsNaN(x) {
		return nil
	}
	n := json.Number(display.Number(x, step))
	return &n
}
