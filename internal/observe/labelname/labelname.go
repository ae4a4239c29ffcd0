// Package labelname turns the names of series columns into names of labels, for Prometheus and Alertmanager.
package labelname

import (
	"fmt"
	"regexp"
)

var (
	notInLabelName   = regexp.MustCompile(`[^A-Za-z0-9_]`)
	startsWithLetter = regexp.MustCompile(`^[A-Za-z]`)
)

// ForColumns returns, for each column, a name that every version of Prometheus accepts. The names differ from each
// other, and from the reserved ones.
func ForColumns(columns []string, reserved ...string) (names []string) {
	taken := map[string]bool{}
	for _, name := range reserved {
		taken[name] = true
	}
	for _, column := range columns {
		base := notInLabelName.ReplaceAllString(column, "_")
		if taken[base] || !startsWithLetter.MatchString(base) {
			base = "series_" + base
		}
		name := base
		for n := 2; taken[name]; n++ {
			name = fmt.Sprintf("%s_%d", base, n)
		}
		taken[name] = true
		names = append(names, name)
	}
	return names
}
