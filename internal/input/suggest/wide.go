package suggest

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
)

var (
	// sourceMark matches what the names of hosts, pods and Prometheus series have, and those of measures seldom do.
	sourceMark = regexp.MustCompile(`\d|=|\w\.\w+\.\w`)
	// numberedMeasure matches the names that have a number for another reason, such as p95, 99%, load5, x1 and 5xx.
	numberedMeasure = regexp.MustCompile(`(?i)(^|[^a-z])(p\d+(\.\d+)?|load_?\d+|\dxx|\d+(th|min|m|s))$|%|^\pL\d$`)
)

// namesSource reports whether a column's name looks like web-07, 10.0.0.1:9100 or {instance="a"}.
func namesSource(name string) bool {
	if strings.Contains(name, "=") {
		return true
	}
	return sourceMark.MatchString(name) && !numberedMeasure.MatchString(name)
}

// findWideColumns returns the columns that are one measure of several sources, if the file has a column for each. Either
// most columns of numbers are named like sources, or there are many, of one size, and none is named like a measure.
func findWideColumns(columns []column) []string {
	const minSources, minUnnumbered, maxSizeRatio = 2, 5, 5
	var numeric, sources []string
	var sizes []float64
	anyMeasure := false
	for _, c := range columns {
		isEmpty := c.distinct == 1 && c.Labels[0] == ""
		if c.Numbers == nil && !isEmpty || c.isClock() || endsIn(c.name, indexWords) && !namesSource(c.name) {
			continue
		}
		numeric = append(numeric, c.name)
		if namesSource(c.name) {
			sources = append(sources, c.name)
		}
		if !isEmpty {
			sizes = append(sizes, math.Abs(median(slices.DeleteFunc(slices.Clone(c.Numbers), math.IsNaN))))
		}
		anyMeasure = anyMeasure || interest(c.name) != ordinary || numberedMeasure.MatchString(c.name) || hasWord(c.name, statisticWords)
	}
	alike := len(sizes) >= minUnnumbered && !anyMeasure && slices.Max(sizes) < maxSizeRatio*slices.Min(sizes)
	switch {
	case alike:
		return numeric
	case len(sources) < minSources || len(sizes) < minSources || 2*len(sources) <= len(numeric):
		return nil
	}
	// Among hosts with numbers, one such as "gateway" is a host too.
	return slices.DeleteFunc(numeric, func(name string) bool {
		return !namesSource(name) && (interest(name) != ordinary || endsIn(name, codeWords))
	})
}

var escapeWildcards = strings.NewReplacer("*", `\*`, "?", `\?`)

// useWideColumns has the columns of sources read as series. The others are the rest of those that were looked at, apart
// from the time.
func (p *plan) useWideColumns(sources, others []string) roles {
	prefix := sources[0]
	for _, name := range sources {
		for !strings.HasPrefix(name, prefix) {
			prefix = prefix[:len(prefix)-1]
		}
	}
	// A pattern also takes the sources that a later file adds.
	patterns := []string{escapeWildcards.Replace(strings.ToValidUTF8(strings.TrimRight(prefix, "0123456789"), "")) + "*"}
	switch {
	case len(others) == 0:
		patterns = []string{"*"}
	case slices.ContainsFunc(others, datafile.WideMatcher(patterns...)):
		patterns = nil
		for _, name := range sources {
			patterns = append(patterns, escapeWildcards.Replace(name))
		}
	}
	p.File.Wide = config.Wide{Columns: patterns}
	p.Values, p.Series = []string{"value"}, []string{"series"}
	p.seriesWhy = fmt.Sprintf("The file has a column for each source: %s.", list(sources))
	return roles{valueWhys: []string{"It holds the cells of the sources' columns."}, labels: p.Series}
}
