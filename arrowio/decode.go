package arrowio

import (
	"errors"
	"io"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
)

// Decode reads the wanted columns of one message: Arrow IPC in the stream or the file format, with
// any number of record batches. Streams that are joined end to end are all read.
//
// It returns every row or an error, which is one line that gives the cause and a remedy. A time that
// cannot be read is not an error, but NoTime. Durations are read in seconds, and booleans as 0 and 1.
// Text is given as it was sent, with any spaces around it.
func Decode(msg []byte, cols Columns, lim Limits) (*Batch, error) {
	return NewDecoder(cols, lim).Decode(msg)
}

// A Decoder reads one message after another. It reuses its memory, and the work on a schema that is the same as the
// last, which are most of the cost of a small message. It is not safe for concurrent use.
type Decoder struct {
	cols   Columns
	limits Limits
	// These are nil until the first message, and after one that was refused or is too large to be kept.
	scanner *ipc.Scanner
	builder *batchBuilder
}

// maxKeptBytes bounds each thing that a Decoder keeps from one message to the next: the schema, rows and labels.
const maxKeptBytes = 128 << 10

// NewDecoder returns a decoder of the wanted columns. The limits apply to each message.
func NewDecoder(cols Columns, lim Limits) *Decoder {
	return &Decoder{cols: cols, limits: lim.withDefaults(DefaultLimits())}
}

// Decode is the function [Decode], except that the batch is valid only until the next call. Its labels stay valid.
func (d *Decoder) Decode(msg []byte) (*Batch, error) {
	b, err := d.read(msg)
	if err != nil || max(d.scanner.SchemaBytes(), d.scanner.Budget().Spent(), d.builder.copiedBytes) > maxKeptBytes {
		d.scanner, d.builder = nil, nil
	} else {
		d.scanner.Release()
	}
	return b, err
}

func (d *Decoder) read(msg []byte) (_ *Batch, err error) {
	defer ipc.Recover(&err)
	if d.scanner == nil {
		plan := &columnPlan{cols: d.cols}
		d.scanner = ipc.NewMessageScanner(ipc.Limits(d.limits), plan.choose)
		d.builder = newBatchBuilder(plan, d.scanner.Budget())
	}
	if err := d.scanner.OpenMessage(msg); err != nil {
		return nil, err
	}
	d.builder.start()
	for {
		rows, columns, err := d.scanner.Next()
		if errors.Is(err, io.EOF) {
			return d.builder.finish(), nil
		}
		if err != nil {
			return nil, err
		}
		if err := d.builder.add(columns, 0, rows); err != nil {
			return nil, err
		}
	}
}
