package datafile

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// An Explorer looks at a file whose columns are not known yet.
type Explorer struct {
	in    *input
	opts  Options
	names []string
}

// Explore opens a file as Open does, and finds the names of its columns.
func Explore(path string, stdin io.Reader, opts Options) (*Explorer, error) {
	e := &Explorer{in: newInput(cmp.Or(opts.Name, path), opts.OnRead), opts: opts}
	if err := e.open(path, stdin); err != nil {
		_ = e.Close() // The first error says more.
		return nil, e.in.named(err)
	}
	return e, nil
}

func (e *Explorer) open(path string, stdin io.Reader) error {
	if err := e.in.open(path, stdin); err != nil {
		return err
	}
	src, err := newSource(e.in, arrowio.Columns{}, &e.opts, &notes{})
	if err != nil {
		return err
	}
	e.names, err = src.columnNames()
	e.names = slices.DeleteFunc(e.names, func(name string) bool { return name == "" })
	if err == nil && len(e.names) == 0 {
		return errNoRows
	}
	return err
}

// Name names the file for a message.
func (e *Explorer) Name() string { return e.in.name }

// Names lists the columns that have a name.
func (e *Explorer) Names() []string { return e.names }

// Format returns the input.format of a file of line protocol or OTLP JSON, and "" for any other.
func (e *Explorer) Format() string {
	_, head, err := startText(e.in, &e.opts)
	if err != nil {
		return ""
	}
	return fileFormat(head)
}

// Sample returns the first rows of a file of messages in a format, with all their columns.
func (e *Explorer) Sample(format string) ([]message.Row, error) {
	open, _, err := startText(e.in, &e.opts)
	if err != nil {
		return nil, e.in.named(err)
	}
	parser, err := message.NewParser(format, &config.Config{})
	if err != nil {
		return nil, err
	}
	var sample message.Sample
	if err := newMessageTable(open, format, parser, wanted{}).sample(&sample); err != nil {
		return nil, e.in.named(err)
	}
	if len(sample.Rows) == 0 {
		return nil, e.in.named(cmp.Or(sample.FirstFault, errNoRows))
	}
	return sample.Rows, nil
}

// Find returns the file's own spelling of a column's name.
func (e *Explorer) Find(name string) (string, error) {
	at, err := wanted{names: []string{name}}.locate(e.names)
	if err != nil {
		return "", e.in.named(err)
	}
	return e.names[at[0]], nil
}

// A Preview is the first rows of one column, in each way that most of its cells can be read. The other ways are nil.
// Where the file is ambiguous, any reading may be given.
type Preview struct {
	Labels  []string
	Numbers []float64
	Times   []int64
}

// Preview reads the start of a column. It fails only if the column cannot even be read as text.
func (e *Explorer) Preview(name string, unit time.Duration, zone *time.Location) (Preview, error) {
	opts := e.opts
	opts.Malformed = "skip"
	// An error that comes with rows is ignored. Text in an unknown encoding is still text, and reading the whole file
	// will say what to set.
	b, err := e.firstRows(arrowio.Columns{Labels: []string{name}}, opts)
	if b == nil {
		return Preview{}, e.in.named(err)
	}
	p := Preview{Labels: b.Labels[name]}
	filled := len(p.Labels) - countFunc(p.Labels, isBlank)
	p.Numbers = e.previewNumbers(name, opts, filled)
	p.Times = e.previewTimes(arrowio.Columns{Time: name, TimeUnit: unit, Zone: zone}, opts, filled, p.Numbers != nil)
	return p, nil
}

// previewNumbers returns the reading under the decimal mark that suits most of the filled cells, or nil if neither
// suits over half of them.
func (e *Explorer) previewNumbers(name string, opts Options, filled int) (numbers []float64) {
	best := filled / 2
	for _, opts.Decimal = range parse.MarkNames {
		if best == filled {
			break
		}
		b, err := e.firstRows(arrowio.Columns{Numbers: []string{name}}, opts)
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
func (e *Explorer) previewTimes(cols arrowio.Columns, opts Options, filled int, numeric bool) (times []int64) {
	best := filled / 2
	for _, opts.DateOrder = range parse.OrderNames {
		if b, err := e.firstRows(cols, opts); b != nil {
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
func (e *Explorer) firstRows(cols arrowio.Columns, opts Options) (b *arrowio.Batch, _ error) {
	src, err := newSource(e.in, cols, &opts, &notes{})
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

// Open checks the whole file, as the function Open does. Closing the reader leaves the Explorer open.
func (e *Explorer) Open(cols arrowio.Columns, opts Options) (*Reader, error) {
	borrowed := *e.in
	borrowed.closers = nil
	r := &Reader{in: &borrowed}
	if err := r.prepare(cols, &opts); err != nil {
		_ = r.Close() // The first error says more.
		return nil, r.in.named(err)
	}
	return r, nil
}

// Close closes the file.
func (e *Explorer) Close() error { return e.in.close() }
