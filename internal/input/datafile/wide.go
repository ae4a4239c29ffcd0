package datafile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A wideSource reads a file that has a column for each series. Each of its cells in those columns becomes a row, with
// the column's name as a label.
type wideSource struct {
	source
	// columns are the file's columns of series, and series and value name the two that take their place.
	columns       []string
	series, value string

	// batch is the file's current batch, of whose cells in those columns taken have been given.
	batch *arrowio.Batch
	taken int
}

func newWideSource(in *input, cols arrowio.Columns, opts *Options, n *notes) (source, error) {
	w := &wideSource{series: cmp.Or(opts.Wide.Series, "series"), value: cmp.Or(opts.Wide.Value, "value")}
	if !slices.Contains(cols.Numbers, w.value) {
		return nil, fmt.Errorf("input.file.wide puts the numbers in the column %q, which no monitor has as its value", w.value)
	}
	isMade := func(name string) bool { return name == w.series || name == w.value }
	cols.Numbers = slices.DeleteFunc(slices.Clone(cols.Numbers), isMade)
	cols.Labels = slices.DeleteFunc(slices.Clone(cols.Labels), isMade)
	cols.Either = slices.DeleteFunc(slices.Clone(cols.Either), isMade)

	var err error
	w.columns, err = findWideColumns(in, cols, opts)
	if err != nil {
		return nil, err
	}
	cols.Numbers = slices.Concat(w.columns, cols.Numbers)
	w.source, err = newTableSource(in, cols, opts, n)
	return w, err
}

// findWideColumns returns the columns that match input.file.wide.columns, apart from those that have another role.
func findWideColumns(in *input, others arrowio.Columns, opts *Options) ([]string, error) {
	src, err := newTableSource(in, arrowio.Columns{}, opts, &notes{})
	if err != nil {
		return nil, err
	}
	names, err := src.columnNames()
	if err != nil {
		return nil, err
	}
	for _, pattern := range opts.Wide.Columns {
		if !slices.ContainsFunc(names, WideMatcher(pattern)) {
			return nil, fmt.Errorf("input.file.wide: %w", noColumn(pattern, names))
		}
	}
	for _, name := range newWanted(others).names {
		if found := matches(name, names); len(found) == 1 {
			names = slices.Delete(slices.Clone(names), found[0], found[0]+1)
		}
	}
	isWide := WideMatcher(opts.Wide.Columns...)
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" || !isWide(name) })
	if len(names) == 0 {
		return nil, errors.New("input.file.wide matches only columns that have another role; name the columns of the series")
	}
	return names, nil
}

// WideMatcher returns a test of a column's name against some patterns. As with other names, case is ignored, and spaces,
// underscores and dashes stand for one another.
func WideMatcher(patterns ...string) func(name string) bool {
	separators := strings.NewReplacer("_", " ", "-", " ")
	simplify := func(text string) string { return separators.Replace(strings.ToLower(text)) }
	simplified := make([]string, len(patterns))
	for i, pattern := range patterns {
		simplified[i] = simplify(pattern)
	}
	expression := parse.Wildcards(simplified)
	return func(name string) bool { return expression.MatchString(parse.Label(simplify(name))) }
}

func (w *wideSource) rewind() error {
	w.batch = &arrowio.Batch{}
	w.taken = 0
	return w.source.rewind()
}

func (w *wideSource) next() (*arrowio.Batch, error) {
	width := len(w.columns)
	if w.taken == w.batch.Rows*width {
		b, err := w.source.next()
		if err != nil {
			return nil, err
		}
		w.batch = b
		w.taken = 0
	}
	count := min(batchRows, w.batch.Rows*width-w.taken)
	rows, values, labels := make([]int, count), make([]float64, count), make([]string, count)
	for i := range count {
		rows[i] = (w.taken + i) / width
		labels[i] = w.columns[(w.taken+i)%width]
		values[i] = w.batch.Numbers[labels[i]][rows[i]]
	}
	w.taken += count

	others := *w.batch
	others.Numbers = maps.Clone(others.Numbers)
	for _, name := range w.columns {
		delete(others.Numbers, name)
	}
	b := others.Take(rows)
	b.Numbers[w.value] = values
	b.Labels[w.series] = labels
	return b, nil
}
