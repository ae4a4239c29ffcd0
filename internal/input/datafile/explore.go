package datafile

import (
	"cmp"
	"io"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/message"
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
