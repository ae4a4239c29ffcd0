package arrowio

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/ipc"
)

// Decode reads one message.
func Decode(msg []byte, cols Columns, lim Limits) (*Batch, error) {
	r, err := NewReader(bytes.NewReader(msg), cols, lim)
	if err != nil {
		return nil, err
	}
	b := newBatch(0)
	for r.r.Next() {
		if err := r.add(b); err != nil {
			return nil, err
		}
	}
	return b, r.r.Err()
}

// Reader reads a large file batch by batch.
type Reader struct {
	r    *ipc.Reader
	cols Columns
}

// NewReader reads the schema from r.
func NewReader(r io.Reader, cols Columns, _ Limits) (*Reader, error) {
	head := make([]byte, 8)
	if _, err := io.ReadFull(r, head); err != nil || (head[0] != 0xff && head[0] != 'A') {
		return nil, fmt.Errorf("not Arrow; send an Arrow IPC stream")
	}
	if head[0] == 0xff {
		r = io.MultiReader(bytes.NewReader(head), r)
	}
	ir, err := ipc.NewReader(r)
	return &Reader{ir, cols}, err
}

// Next returns the next rows, or io.EOF.
func (r *Reader) Next() (*Batch, error) {
	if !r.r.Next() {
		return nil, cmp.Or(r.r.Err(), io.EOF)
	}
	b := newBatch(0)
	return b, r.add(b)
}

func fill[T any](to []T, n int, get getter[T]) []T {
	for i := range n {
		to = append(to, get(i))
	}
	return to
}

func (r *Reader) add(b *Batch) error {
	rec := r.r.Record()
	n := int(rec.NumRows())
	b.Rows += n
	done := map[string]bool{}
	for role, names := range [][]string{{r.cols.Time}, r.cols.Numbers, r.cols.Labels, r.cols.Either} {
		for _, name := range names {
			if name == "" {
				continue
			}
			at := append(rec.Schema().FieldIndices(name+[]string{"", asNumber, asText, asNumber}[role]), rec.Schema().FieldIndices(name)...)
			if len(at) == 0 {
				return fmt.Errorf("no column %q", name)
			}
			var a arrow.Array = rec.Column(at[0])
			switch {
			case role == 0 && times(a, 0, nil) != nil:
				b.Times = fill(b.Times, n, times(a, r.cols.TimeUnit, r.cols.Zone))
			case role%2 == 1 && numbers(a) != nil:
				if !done["n"+name] {
					b.Numbers[name] = fill(b.Numbers[name], n, numbers(a))
				}
				done["n"+name] = true
			case role >= 2 && labels(a) != nil:
				if !done["l"+name] {
					b.Labels[name] = fill(b.Labels[name], n, through(labels(a), strings.Clone))
				}
				done["l"+name] = true
			default:
				return fmt.Errorf("column %q is %s", name, a.DataType())
			}
		}
	}
	return nil
}

func snapshotColumns(msg []byte) (map[string]arrow.Array, error) {
	r, err := NewReader(bytes.NewReader(msg), Columns{}, Limits{})
	if err != nil {
		return nil, err
	}
	rec, err := r.r.Read()
	if err != nil {
		return nil, err
	}
	out := map[string]arrow.Array{}
	for i, a := range rec.Columns() {
		out[rec.ColumnName(i)] = a
	}
	return out, nil
}
