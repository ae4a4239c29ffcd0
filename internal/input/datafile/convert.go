package datafile

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
)

// A table is a file format that has rows of cells.
type table interface {
	// rewind starts a pass from the first row.
	rewind() error
	// row fills cells with the wanted columns of the next row, or returns io.EOF. The text is good until
	// the next call. After a *rowError the following row can still be read.
	row(cells []cell) (place, error)
	// columnNames lists all the columns, wanted or not.
	columnNames() ([]string, error)
	// finish ends the first pass. It reports the faults, and adds the notes, that only the whole file shows.
	finish(*notes) error
	// decimalHint says what the file as a whole shows of its decimal mark.
	decimalHint() (decimalHint, error)
}

// A rowError is a row that cannot be split into its columns.
type rowError struct {
	at    place
	text  []byte
	cause string
}

func (e *rowError) Error() string { return fmt.Sprintf("%s: %s", e.at, e.cause) }

// converter is the source for a table: it reads cells as times, numbers and labels.
type converter struct {
	table   table
	opts    *Options
	notes   *notes
	cells   []cell
	time    *timeColumn
	numbers []*numberColumn
	labels  []*labelColumn
	skipped occurrences
	anyRow  bool
}

func newConverter(cols arrowio.Columns, opts *Options, n *notes, open func(wanted) (table, error)) (*converter, error) {
	w := newWanted(cols)
	t, err := open(w)
	if err != nil {
		return nil, err
	}
	c := &converter{table: t, opts: opts, notes: n, cells: make([]cell, len(w.names))}
	for i, name := range w.names {
		col := column{name: name, index: i, opts: opts}
		// A column that may be either is read both ways, until the first pass has shown which it is.
		either := slices.Contains(cols.Either, name)
		if name == cols.Time {
			c.time = newTimeColumn(col, cols.TimeUnit, cols.Zone)
		}
		isNumber := slices.Contains(cols.Numbers, name)
		isLabel := slices.Contains(cols.Labels, name)
		if isNumber || either {
			c.numbers = append(c.numbers, newNumberColumn(col, !isNumber))
		}
		if isLabel || either {
			c.labels = append(c.labels, &labelColumn{column: col, optional: !isLabel})
		}
	}
	return c, nil
}

func (c *converter) columnNames() ([]string, error) { return c.table.columnNames() }

func (c *converter) rewind() error { return c.table.rewind() }

func (c *converter) next() (*arrowio.Batch, error) {
	b := &arrowio.Batch{Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	if c.time != nil {
		b.Times = make([]int64, 0, batchRows)
	}
	numbers, labels := makeColumns[float64](len(c.numbers)), makeColumns[string](len(c.labels))
	for b.Rows < batchRows {
		at, err := c.row()
		if errors.Is(err, io.EOF) && b.Rows > 0 {
			break
		}
		if err != nil {
			return nil, err
		}
		b.Rows++
		if c.time != nil {
			b.Times = append(b.Times, c.time.read(at, c.cells[c.time.index]))
		}
		for i, col := range c.numbers {
			numbers[i] = append(numbers[i], col.read(at, c.cells[col.index]))
		}
		for i, col := range c.labels {
			labels[i] = append(labels[i], col.read(at, c.cells[col.index]))
		}
	}
	for i, col := range c.numbers {
		b.Numbers[col.name] = numbers[i]
	}
	for i, col := range c.labels {
		b.Labels[col.name] = labels[i]
	}
	return b, nil
}

// makeColumns returns n empty columns, each with room for a batch.
func makeColumns[T any](n int) [][]T {
	columns := make([][]T, n)
	for i := range columns {
		columns[i] = make([]T, 0, batchRows)
	}
	return columns
}

// row reads the next row into c.cells. If the user allows it, it skips and counts rows that cannot be split.
func (c *converter) row() (place, error) {
	for {
		at, err := c.table.row(c.cells)
		if err == nil {
			c.anyRow = true
			return at, nil
		}
		if errors.Is(err, io.EOF) && !c.anyRow && c.skipped.count > 0 {
			return at, fmt.Errorf("every row is malformed, the first at %s (%s); check the header", c.skipped.at, c.skipped.text)
		}
		bad, ok := errors.AsType[*rowError](err)
		if !ok {
			return at, err
		}
		if c.opts.Malformed != "skip" {
			return at, fmt.Errorf("%w; correct it, or set %s", err, c.opts.setting("malformed", "skip"))
		}
		c.skipped.add(bad.at, bad.text)
	}
}

// decide ends the first pass. It fixes whether each column is numbers or labels, and how its cells are read.
func (c *converter) decide(reread func() error) error {
	if err := c.table.finish(c.notes); err != nil {
		return err
	}
	c.notes.count(c.skipped, "malformed rows skipped")
	c.numbers = slices.DeleteFunc(c.numbers, func(col *numberColumn) bool { return col.isCategory(c.notes) })
	for _, col := range c.numbers {
		if err := col.decide(c.table.decimalHint, c.notes); err != nil {
			return err
		}
	}
	c.labels = slices.DeleteFunc(c.labels, func(label *labelColumn) bool {
		return label.optional && slices.ContainsFunc(c.numbers, func(col *numberColumn) bool { return col.index == label.index })
	})
	for _, col := range c.labels {
		if err := col.decide(c.notes); err != nil {
			return err
		}
	}
	if c.time == nil {
		return nil
	}
	provisional, err := c.time.decide(c.notes)
	if provisional && err == nil {
		err = reread()
	}
	if err != nil {
		return err
	}
	return c.time.checkZones(c.notes)
}
