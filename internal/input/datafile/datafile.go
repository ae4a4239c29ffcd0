// Package datafile reads tables as people save them: CSV and its kin, JSON Lines, Parquet, Arrow, and the exports
// of monitoring tools.
//
// Open reads the whole file once before Next gives a row. That pass decides what only a whole column can
// (the decimal mark, the order of day and month, whether to sort), and it finds every fault before
// anything has been fitted or sent.
//
// The layers, from the bottom, are these. An input is the file's bytes, decompressed and readable more than once. A
// table (CSV, JSON, Parquet or messages) splits them into rows of cells. A converter reads the cells with a timeColumn,
// numberColumns and labelColumns, which leave single values to package parse and keep the evidence about whole
// columns. Arrow has types of its own, so arrowSource stands in for both table and converter. A sorter, if one is
// needed, puts the rows in time order.
package datafile

import (
	"cmp"
	"errors"
	"io"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

// batchRows is the most rows that Next returns.
const batchRows = 4096

var errNoRows = errors.New("the table has no rows")

// Options settles what a file leaves open. The zero value decides everything from the file.
type Options struct {
	// File holds the user's settings. With no Order, rows are sorted only if clearly not in time order.
	config.File
	// Series names the label columns within which time order is judged.
	Series []string
	// Name stands for the file in messages. It defaults to the path.
	Name string
	// Flags makes messages name command-line flags in place of configuration keys.
	Flags bool
	// OnRead, if set, is told during Open how many bytes of the file have been checked. The total is 0
	// while a pipe is being read. An error from it stops Open.
	OnRead func(done, total int64) error

	// runBytes overrides the memory for sorting, in tests.
	runBytes int
}

// OptionsFrom returns the options under which replay and produce give the same rows in the same order.
func OptionsFrom(cfg *config.Config) Options {
	opts := Options{File: cfg.Input.File, Series: cfg.Input.Series}
	if opts.Order == "" && slices.ContainsFunc(cfg.Monitors, func(m config.Monitor) bool { return m.Window.Size > 0 }) {
		opts.Order = "time"
	}
	return opts
}

// A source gives a file's rows in the file's order, as often as asked.
type source interface {
	columnNames() ([]string, error)
	rewind() error
	next() (*arrowio.Batch, error)
	// decide ends the first pass, and fixes how each column is read. If that changes the times given so far, it
	// calls reread, which must make another pass.
	decide(reread func() error) error
}

// Reader gives the rows of a file in batches.
type Reader struct {
	in          *input
	sorter      *sorter
	next        func() (*arrowio.Batch, error)
	notes       notes
	done, total int64
}

// Open checks the file at path, or stdin if path is "-", and returns a reader of the given columns.
// The format is told from the content.
func Open(path string, stdin io.Reader, cols arrowio.Columns, opts Options) (*Reader, error) {
	if err := opts.Check(); err != nil {
		return nil, err
	}
	r := &Reader{in: newInput(cmp.Or(opts.Name, path), opts.OnRead)}
	err := r.in.open(path, stdin)
	if err == nil {
		err = r.prepare(cols, &opts)
	}
	if err != nil {
		_ = r.Close() // The first error says more.
		return nil, r.in.named(err)
	}
	r.in.onRead = nil
	return r, nil
}

// prepare makes the first pass, and leaves the reader at the first row.
func (r *Reader) prepare(cols arrowio.Columns, opts *Options) error {
	src, err := newSource(r.in, cols, opts, &r.notes)
	if err != nil {
		return err
	}
	order, err := measureOrder(src, opts.Series)
	if err != nil {
		return err
	}
	r.total = order.rows
	if r.total == 0 {
		return errNoRows
	}
	err = src.decide(func() (err error) {
		order, err = measureOrder(src, opts.Series)
		return err
	})
	if err != nil {
		return err
	}
	if err := src.rewind(); err != nil {
		return err
	}
	r.next = src.next
	if !order.needsSort(opts, &r.notes) {
		return nil
	}
	r.sorter = &sorter{runBytes: opts.runBytes, reverseTies: order.newestFirst()}
	r.next = r.sorter.next
	return r.sorter.load(src.next)
}

// Next returns the next rows, at least one, or io.EOF. The caller owns the batch.
func (r *Reader) Next() (*arrowio.Batch, error) {
	b, err := r.next()
	switch {
	case errors.Is(err, io.EOF) && r.done != r.total:
		return nil, r.in.named(errors.New("the file changed while it was being read; read a copy"))
	case errors.Is(err, io.EOF):
		return nil, io.EOF
	case err != nil:
		return nil, r.in.named(err)
	}
	r.done += int64(b.Rows)
	return b, nil
}

// Progress returns how many rows Next has given, and how many there are.
func (r *Reader) Progress() (done, total int64) { return r.done, r.total }

// Notes returns what was assumed, skipped or taken as missing, a line each. The user should see them.
func (r *Reader) Notes() []string {
	lines := r.notes.lines()
	for i := range lines {
		lines[i] = r.in.name + ": " + lines[i]
	}
	return lines
}

// Unit returns the unit in which a column is given, or "" if its cells had none.
func (r *Reader) Unit(column string) string { return r.notes.units[column] }

// Close closes the file and removes any temporary ones.
func (r *Reader) Close() error {
	err := r.in.close()
	if r.sorter != nil {
		err = errors.Join(err, r.sorter.close())
	}
	return err
}
