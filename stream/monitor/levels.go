package monitor

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/window"
)

const (
	// minLevelRows is the number of rows in a window from which a level has an effect of its own.
	minLevelRows = 3
	// maxCategories bounds the levels of one covariate that have.
	maxCategories = 32
	// maxLevelBytes is where the name of a level is cut off.
	maxLevelBytes = 128
	// otherLevel names the rest, taken together.
	otherLevel = "(other)"
)

// categoryNames gives the text behind the codes of text covariates.
type categoryNames map[uint64]string

// categoryCode returns what a window stores for a text: a NaN, which no stored number is, that carries the text's
// hash. Unlike a running number it does not depend on the order of arrival. It is part of the saved format.
func categoryCode(text string) float64 {
	h := uint64(14695981039346656037) // FNV-1a
	for _, c := range []byte(text) {
		h = (h ^ uint64(c)) * 1099511628211
	}
	const quietNaN = 0x7ff8 << 48
	return math.Float64frombits(quietNaN | (h^h>>32)&(1<<51-1))
}

// learn notes the texts of the row just read. So that the map stays bounded, it may forget those that no
// held row has.
func (l *categoryNames) learn(r *reader, held window.Rows) {
	if *l == nil || len(*l) > 2*len(held.Values)+maxCategories {
		if *l = l.of(held); *l == nil {
			*l = categoryNames{}
		}
	}
	for i, c := range r.cells {
		if code := math.Float64bits(r.values[i]); c.labels != nil && (*l)[code] == "" {
			(*l)[code] = levelName(c.labels[r.row], code)
		}
	}
}

// levelName copies a text, and keeps long ones apart when it shortens them.
func levelName(text string, code uint64) string {
	if len(text) <= maxLevelBytes {
		return strings.Clone(text)
	}
	return strings.ToValidUTF8(text[:maxLevelBytes], "") + "~" + strconv.FormatUint(code&math.MaxUint32, 16)
}

// of returns the levels that rows have, or nil if l is.
func (l categoryNames) of(rows window.Rows) categoryNames {
	if l == nil {
		return nil
	}
	used := categoryNames{}
	for _, x := range rows.Values {
		if math.IsNaN(x) {
			used[math.Float64bits(x)] = l[math.Float64bits(x)]
		}
	}
	return used
}

// names spells out a column of codes. A number among them, from a producer that sent the column as numbers,
// is a level too.
func (l categoryNames) names(column []float64) []string {
	names := make([]string, len(column))
	for i, x := range column {
		if math.IsNaN(x) {
			names[i] = l[math.Float64bits(x)]
		} else {
			names[i] = strconv.FormatFloat(x, 'f', -1, 64)
		}
	}
	return names
}

// indicators turns a text covariate into a column of 0 and 1 for each common level but the baseline, and one
// for the rare levels together. The baseline stays while it is common; a new one is the first in sorted order.
func indicators(name string, texts []string, baseline string) (_ []posterior.Column, newBaseline string) {
	common := commonLevels(texts)
	if len(common) == 0 {
		return nil, baseline
	}
	if !slices.Contains(common, baseline) {
		baseline = common[0]
	}
	var columns []posterior.Column
	add := func(level string, has func(string) bool) {
		values, rows := make([]float64, len(texts)), 0
		for i, text := range texts {
			if has(text) {
				values[i] = 1
				rows++
			}
		}
		if rows >= minLevelRows {
			columns = append(columns, posterior.Column{Name: name + "[" + level + "]", Values: values})
		}
	}
	for _, level := range common {
		if level != baseline {
			add(level, func(text string) bool { return text == level })
		}
	}
	add(otherLevel, func(text string) bool { return !slices.Contains(common, text) })
	return columns, baseline
}

// commonLevels returns, sorted, the most frequent levels among those with enough rows.
func commonLevels(texts []string) []string {
	counts := map[string]int{}
	for _, text := range texts {
		counts[text]++
	}
	maps.DeleteFunc(counts, func(level string, n int) bool { return n < minLevelRows || level == otherLevel })
	common := slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
		return cmp.Or(counts[b]-counts[a], strings.Compare(a, b))
	})
	common = common[:min(len(common), maxCategories)]
	slices.Sort(common)
	return common
}
