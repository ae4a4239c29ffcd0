package datafile

import (
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A Preview is the first rows of one column, in each way that most of its cells can be read. The other ways are nil.
// Where the file is ambiguous, any reading may be given.
type Preview struct {
	Labels  []string
	Numbers []float64
	Times   []int64
	// Err is set, and nothing else, if the column cannot even be read as text.
	Err error
}

// Previews reads the start of each of some columns.
func (e *Explorer) Previews(names []string, unit time.Duration, zone *time.Location) []Preview {
	opts := e.opts
	opts.Malformed = "skip"
	held := map[string]*heldColumn{}
	e.hold(held, slices.DeleteFunc(slices.Clone(names), e.isAmbiguous), opts)
	previews := make([]Preview, len(names))
	for i, name := range names {
		v := previewer{name: name, open: func(cols arrowio.Columns, opts *Options) (source, error) {
			if column, ok := held[name]; ok {
				return newConverter(cols, opts, &notes{}, func(wanted) (table, error) { return column, nil })
			}
			return newSource(e.in, cols, opts, &notes{})
		}}
		if _, err := e.Find(name); err != nil {
			previews[i].Err = err
			continue
		}
		preview, err := v.preview(opts, unit, zone)
		if err != nil {
			preview.Err = e.in.named(err)
		}
		previews[i] = preview
	}
	return previews
}

func (e *Explorer) isAmbiguous(name string) bool {
	_, err := e.Find(name)
	return err != nil
}

// hold keeps the first cells of some columns, so that the file is split once and not for every reading of every column.
// If the columns cannot be read together it tries each half, and so leaves out only those that are at fault.
func (e *Explorer) hold(held map[string]*heldColumn, names []string, opts Options) {
	if len(names) < 2 {
		return
	}
	src, err := newSource(e.in, arrowio.Columns{Labels: names}, &opts, &notes{})
	c, hasCells := src.(*converter)
	if err == nil && !hasCells {
		return
	}
	var columns []heldColumn
	if err == nil {
		columns, err = holdFirstRows(c)
	}
	if err != nil {
		e.hold(held, names[:len(names)/2], opts)
		e.hold(held, names[len(names)/2:], opts)
		return
	}
	for _, label := range c.labels {
		held[label.name] = &columns[label.index]
	}
}

// A heldColumn is a table of one column, in memory.
type heldColumn struct {
	// table is the file's, which answers what is asked of the file as a whole.
	table
	cells []cell
	next  int
}

// holdFirstRows copies a batch of rows, by column.
func holdFirstRows(c *converter) ([]heldColumn, error) {
	if err := c.rewind(); err != nil {
		return nil, err
	}
	columns := make([]heldColumn, len(c.cells))
	for i := range columns {
		columns[i] = heldColumn{table: c.table, cells: make([]cell, 0, batchRows)}
	}
	for range batchRows {
		_, err := c.row()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		for i, v := range c.cells {
			columns[i].cells = append(columns[i].cells, v.clone())
		}
	}
	return columns, nil
}

func (h *heldColumn) rewind() error {
	h.next = 0
	return nil
}

func (h *heldColumn) row(cells []cell) (place, error) {
	if h.next == len(h.cells) {
		return place{}, io.EOF
	}
	cells[0] = h.cells[h.next]
	h.next++
	return place{"row", int64(h.next)}, nil
}

// A previewer reads the start of one column in each way.
type previewer struct {
	name string
	open func(arrowio.Columns, *Options) (source, error)
}

func (v previewer) preview(opts Options, unit time.Duration, zone *time.Location) (Preview, error) {
	name := v.name
	// An error that comes with rows is ignored. Text in an unknown encoding is still text, and reading the whole file
	// will say what to set.
	b, err := v.firstRows(arrowio.Columns{Labels: []string{name}}, opts)
	if b == nil {
		return Preview{}, err
	}
	p := Preview{Labels: b.Labels[name]}
	filled := len(p.Labels) - countFunc(p.Labels, isBlank)
	p.Numbers = v.previewNumbers(name, opts, filled)
	p.Times = v.previewTimes(arrowio.Columns{Time: name, TimeUnit: unit, Zone: zone}, opts, filled, p.Numbers != nil)
	return p, nil
}

// previewNumbers returns the reading under the decimal mark that suits most of the filled cells, or nil if neither
// suits over half of them.
func (v previewer) previewNumbers(name string, opts Options, filled int) (numbers []float64) {
	best := filled / 2
	for _, opts.Decimal = range parse.MarkNames {
		if best == filled {
			break
		}
		b, err := v.firstRows(arrowio.Columns{Numbers: []string{name}}, opts)
		if err != nil {
			continue
		}
		if read := b.Rows - countFunc(b.Numbers[name], math.IsNaN); read > best {
			numbers = b.Numbers[name]
			best = read
		}
	}
	return numbers
}

// previewTimes does likewise for the orders of day and month.
func (v previewer) previewTimes(cols arrowio.Columns, opts Options, filled int, numeric bool) (times []int64) {
	best := filled / 2
	for _, opts.DateOrder = range parse.OrderNames {
		if b, err := v.firstRows(cols, opts); b != nil {
			// A time whose zone is unknown is still a time, and reading the whole file will say what to set.
			read := countFunc(b.Times, func(t int64) bool { return t != arrowio.NoTime })
			if read > best && (err == nil || !numeric) {
				times = b.Times
				best = read
			}
		}
		if best == filled || numeric { // Numbers have no order of day and month.
			break
		}
	}
	return times
}

func isBlank(label string) bool { return label == "" || parse.IsMissingMark([]byte(label)) }

func countFunc[T any](values []T, match func(T) bool) (n int) {
	for _, v := range values {
		if match(v) {
			n++
		}
	}
	return n
}

// firstRows reads one batch. It returns that batch even if the columns are then refused, along with the error.
func (v previewer) firstRows(cols arrowio.Columns, opts Options) (b *arrowio.Batch, _ error) {
	src, err := v.open(cols, &opts)
	if err != nil {
		return nil, err
	}
	if c, ok := src.(*converter); ok {
		c.table = partialTable{c.table}
	}
	read := func() (err error) {
		if err = src.rewind(); err == nil {
			b, err = src.next()
		}
		if errors.Is(err, io.EOF) {
			return errNoRows
		}
		return err
	}
	if err := read(); err != nil {
		return nil, err
	}
	err = src.decide(read)
	return b, err
}

// partialTable is a table that is not read to its end.
type partialTable struct{ table }

func (partialTable) finish(*notes) error { return nil }
