package arrowio

import (
	"io"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
)

// maxReaderRows is the most rows that Reader.Next returns at once.
const maxReaderRows = 1 << 16

// A Reader reads Arrow data of any length, and holds one record batch at a time.
type Reader struct {
	plan    *columnPlan
	scanner *ipc.Scanner
	err     error

	// columns and rows are those of the current record batch, of which done rows have been returned.
	columns    []*ipc.Column
	done, rows int
}

// NewReader reads the schema from r, and checks it against cols. It reads what [Decode] does. The
// limits apply to each record batch, and default to 2 GiB and 2³¹-1 rows.
//
// The file format has its index at the end. It is read in place if r is an [io.ReaderAt] that can
// seek, such as a file, and is otherwise held in memory whole.
func NewReader(r io.Reader, cols Columns, lim Limits) (_ *Reader, err error) {
	defer ipc.Recover(&err)
	lim = lim.withDefaults(fileLimits)
	source, err := ipc.OpenReader(r, lim.MessageBytes)
	if err != nil {
		return nil, err
	}
	p := &columnPlan{cols: cols}
	s, err := ipc.NewScanner(source, ipc.Limits(lim), p.choose)
	if err != nil {
		return nil, err
	}
	return &Reader{plan: p, scanner: s}, nil
}

// Next returns the next 1 to 65,536 rows, or io.EOF after the last. After an error it returns that
// error again.
func (r *Reader) Next() (b *Batch, err error) {
	if r.err == nil {
		b, r.err = r.next()
	}
	return b, r.err
}

func (r *Reader) next() (_ *Batch, err error) {
	defer ipc.Recover(&err)
	if r.done == r.rows {
		r.columns, r.done = nil, 0
		r.scanner.ResetLimits()
		r.rows, r.columns, err = r.scanner.Next()
		if err != nil {
			return nil, err
		}
	}
	rest := *r.scanner.Budget() // This is a copy, as a batch stops counting once the caller owns it.
	b := newBatchBuilder(r.plan, &rest)
	b.start()
	end := r.done + min(r.rows-r.done, maxReaderRows)
	if err := b.add(r.columns, r.done, end); err != nil {
		return nil, err
	}
	r.done = end
	return b.finish(), nil
}

// ColumnNames returns the names in the schema of what [NewReader] reads.
func ColumnNames(r io.Reader) (names []string, err error) {
	defer ipc.Recover(&err)
	source, err := ipc.OpenReader(r, fileLimits.MessageBytes)
	if err != nil {
		return nil, err
	}
	_, err = ipc.NewScanner(source, ipc.Limits(fileLimits), func(fields []ipc.Field) ([]int, error) {
		for _, f := range fields {
			names = append(names, string(f.Name()))
		}
		return nil, nil
	})
	return names, err
}
