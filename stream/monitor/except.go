package monitor

import (
	"fmt"
	"regexp"

	inputparse "github.com/ballast-stream/ballast/internal/input/parse"
)

// exceptions holds a monitor's except: for each column, the expression that its patterns make. A row is left out if
// it matches in every column, just as where keeps it if it does.
type exceptions map[string]*regexp.Regexp

func newExceptions(except map[string][]string) exceptions {
	all := exceptions{}
	for column, patterns := range except {
		all[column] = inputparse.Wildcards(patterns)
	}
	return all
}

// exceptFilter is one column of a monitor's except, in a batch. It remembers the labels that it has matched.
type exceptFilter struct {
	labels  []string
	pattern *regexp.Regexp
	matched map[string]bool
}

func (f *exceptFilter) matches(row int) bool {
	label := f.labels[row]
	matched, known := f.matched[label]
	if !known {
		matched = f.pattern.MatchString(label)
		f.matched[label] = matched
	}
	return matched
}

// excludesSeries reports whether except leaves out every row that a series could have.
func (m *monitor) excludesSeries(key string) bool {
	if len(m.exceptions) == 0 {
		return false
	}
	labels := seriesLabels(key, m.seriesColumns)
	for column, pattern := range m.exceptions {
		label, namesSeries := labels[column]
		if !namesSeries || !pattern.MatchString(label) {
			return false
		}
	}
	return true
}

// forgetExcludedSeries drops the restored series that have been added to except, which would otherwise fall silent.
func (e *Engine) forgetExcludedSeries(m *monitor) {
	excluded := m.sortedSeries(func(series *seriesState) bool { return m.excludesSeries(series.key) })
	for _, series := range excluded {
		e.forgetSeries(series)
	}
	if len(excluded) > 0 {
		e.notes = append(e.notes, fmt.Sprintf("monitor %q now has %d of its series in except, so their open windows are dropped", m.Name, len(excluded)))
	}
}
