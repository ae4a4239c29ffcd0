package alertmanager

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/observe/labelname"
	"github.com/ballast-stream/ballast/internal/ui/display"
)

// alert is an alert as Alertmanager's API takes it. Its labels are its identity there.
type alert struct {
	Labels       map[string]string `json:"labels"`
	Annotations  map[string]string `json:"annotations"`
	StartsAt     time.Time         `json:"startsAt"`
	EndsAt       time.Time         `json:"endsAt"`
	GeneratorURL string            `json:"generatorURL,omitempty"`
}

// A Linker returns the address at which a person can see a series at a moment, or "" if there is none.
type Linker func(series hooks.Series, moment time.Time) string

// ownLabels are the labels that every alert has, besides those of its series.
var ownLabels = []string{"alertname", "monitor", "kind", "severity"}

// describer turns episodes into alerts.
type describer struct {
	// columns are those of input.series, and labelNames are ownLabels followed by a name for each column.
	columns, labelNames []string
	link                Linker
}

func newDescriber(columns []string, link Linker) describer {
	return describer{columns, slices.Concat(ownLabels, labelname.ForColumns(columns, ownLabels...)), link}
}

// labelValues returns a value for each of labelNames. Invalid UTF-8 is replaced, as Alertmanager refuses it.
func (d describer) labelValues(a hooks.OpenAlert) []string {
	values := []string{alertName(a), a.Series.Monitor, a.Kind, a.Severity}
	for _, column := range d.columns {
		values = append(values, a.Series.Labels[column])
	}
	for i, value := range values {
		values[i] = strings.ToValidUTF8(value, "\uFFFD")
	}
	return values
}

// alertName is, for example, "latency_ms shift". It holds the name of the rule or the column, so that two rules or columns
// of one series give two alerts.
func alertName(a hooks.OpenAlert) string {
	return cmp.Or(a.Name, a.Series.Monitor) + " " + a.Kind
}

// identity is the same for two episodes if Alertmanager would take them for one alert.
func (d describer) identity(a hooks.OpenAlert) string {
	return strings.Join(d.labelValues(a), "\xff") // This byte is never in valid UTF-8.
}

// describe returns the alert of an episode, which Alertmanager will take as resolved from the time end on.
func (d describer) describe(a hooks.OpenAlert, now, end time.Time) alert {
	out := alert{
		Labels: map[string]string{}, Annotations: map[string]string{"summary": d.summary(a)},
		StartsAt: a.Time, EndsAt: end, GeneratorURL: d.link(a.Series, a.Time),
	}
	for i, value := range d.labelValues(a) {
		if value != "" {
			out.Labels[d.labelNames[i]] = value
		}
	}
	if out.GeneratorURL != "" {
		out.Annotations["dashboard"] = out.GeneratorURL
	}
	// The rows' clock may be ahead of ours, and Alertmanager refuses an alert that ends before it starts.
	if out.StartsAt.After(now) {
		out.StartsAt = now
	}
	return out
}

// summary returns the episode's sentence, with control characters spelled out.
func (d describer) summary(a hooks.OpenAlert) string {
	if a.Message != "" {
		return display.Printable(a.Message)
	}
	name := strings.TrimSpace(display.SeriesName(d.columns, a.Series.Labels) + " " + alertName(a))
	return display.Printable(name + " has been open since " + display.Clock{}.Phrase(a.Time) + " UTC.")
}
