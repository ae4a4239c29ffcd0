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
	// minCategoryRows is the fewest rows that a category needs in a window to get a coefficient of its own.
	minCategoryRows = 3
	// maxCategories is the most categories of one covariate that are told apart in a window.
	maxCategories = 32
	// otherCategory is the name under which all the remaining categories share one coefficient.
	otherCategory = "(other)"
	// maxCategoryBytes is the length at which the name of a category is cut off.
	maxCategoryBytes = 128
)

// categoryNames maps the bits of a category's code to its name.
//
// A covariate may be text, such as a region, and each of its distinct texts is a category. Windows hold only numbers,
// so a text is stored as a code: a NaN that carries a hash of the text in its spare bits. Rows with a missing number
// are never stored, so every NaN in a window is such a code. Unlike a running number, a hash does not depend on the
// order in which the texts arrived.
type categoryNames map[uint64]string

// categoryCode returns the code of a text. It is part of the saved format.
func categoryCode(text string) float64 {
	const (
		fnvOffset   = 14695981039346656037
		fnvPrime    = 1099511628211
		quietNaN    = 0x7ff8 << 48
		payloadMask = 1<<51 - 1
	)
	hash := uint64(fnvOffset)
	for _, c := range []byte(text) {
		hash = (hash ^ uint64(c)) * fnvPrime
	}
	return math.Float64frombits(quietNaN | (hash^hash>>32)&payloadMask)
}

// hasCategories reports whether a column of a window holds any code, and so must be treated as text.
func hasCategories(column []float64) bool { return slices.ContainsFunc(column, math.IsNaN) }

// learn adds the categories of the row that r has just read. When the map has grown much larger than the rows that
// the series holds, it first drops the categories that those rows no longer use.
func (c *categoryNames) learn(r *rowReader, held window.Rows) {
	if *c == nil {
		*c = categoryNames{}
	} else if len(*c) > 2*len(held.Values)+maxCategories {
		*c = c.usedBy(held)
	}
	names := *c
	for i, column := range r.columns {
		if code := math.Float64bits(r.values[i]); column.labels != nil && names[code] == "" {
			names[code] = categoryName(column.labels[r.row], code)
		}
	}
}

// categoryName returns a copy of a text, so that the batch's memory can be freed. It cuts a long text short, and ends
// it with part of its code so that texts with the same beginning stay apart.
func categoryName(text string, code uint64) string {
	if len(text) <= maxCategoryBytes {
		return strings.Clone(text)
	}
	return strings.ToValidUTF8(text[:maxCategoryBytes], "") + "~" + strconv.FormatUint(code&math.MaxUint32, 16)
}

// usedBy returns a new map of the categories that occur in rows. It returns nil if c is nil.
func (c categoryNames) usedBy(rows window.Rows) categoryNames {
	if c == nil {
		return nil
	}
	used := categoryNames{}
	for _, x := range rows.Values {
		if math.IsNaN(x) {
			used[math.Float64bits(x)] = c[math.Float64bits(x)]
		}
	}
	return used
}

// decode returns the category of each row of a column of codes. The column may hold numbers too, if a producer sent
// it as text in one batch and as numbers in another. Each such number is a category.
func (c categoryNames) decode(column []float64) []string {
	names := make([]string, len(column))
	for i, x := range column {
		if math.IsNaN(x) {
			names[i] = c[math.Float64bits(x)]
		} else {
			names[i] = strconv.FormatFloat(x, 'f', -1, 64)
		}
	}
	return names
}

// indicatorName returns the name of the coefficient of one category of a covariate, such as region[eu].
func indicatorName(covariate, category string) string { return covariate + "[" + category + "]" }

// indicatorColumns turns a text covariate into columns of 0 and 1: one for each common category except the baseline,
// and one for all the rare categories together.
//
// The baseline is the category that the intercept describes. It is kept from window to window while it is common, so
// that the coefficients keep their meaning. Otherwise the first common category in sorted order replaces it.
func indicatorColumns(covariate string, categories []string, baseline string) (columns []posterior.Column, newBaseline string) {
	common := commonCategories(categories)
	if len(common) == 0 {
		return nil, baseline
	}
	if !slices.Contains(common, baseline) {
		baseline = common[0]
	}
	addColumn := func(name string, matches func(category string) bool) {
		values := make([]float64, len(categories))
		matched := 0
		for i, category := range categories {
			if matches(category) {
				values[i] = 1
				matched++
			}
		}
		if matched >= minCategoryRows {
			columns = append(columns, posterior.Column{Name: indicatorName(covariate, name), Values: values})
		}
	}
	for _, name := range common {
		if name != baseline {
			addColumn(name, func(category string) bool { return category == name })
		}
	}
	addColumn(otherCategory, func(category string) bool { return !slices.Contains(common, category) })
	return columns, baseline
}

// commonCategories returns, sorted by name, the maxCategories most frequent of the categories that have enough rows.
func commonCategories(categories []string) []string {
	counts := map[string]int{}
	for _, category := range categories {
		counts[category]++
	}
	maps.DeleteFunc(counts, func(category string, n int) bool { return n < minCategoryRows || category == otherCategory })
	common := slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
		return cmp.Or(counts[b]-counts[a], strings.Compare(a, b))
	})
	common = common[:min(len(common), maxCategories)]
	slices.Sort(common)
	return common
}
