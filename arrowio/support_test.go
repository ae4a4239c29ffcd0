package arrowio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"runtime"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
	"github.com/apache/arrow/go/v17/arrow/memory"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one with %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "\n") {
			t.Errorf("error %q, want one line with %q", err, part)
		}
	}
}

// memoryCap is what reading a small message may allocate, whatever the message claims. LZ4 blocks
// take the most.
const memoryCap = 32 << 20

// allocated counts what was asked for, so it also sees memory that is never touched.
func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func decodeCapped(t *testing.T, msg []byte, cols Columns, lim Limits) (b *Batch, err error) {
	t.Helper()
	if n := allocated(func() { b, err = Decode(msg, cols, lim) }); n > memoryCap {
		t.Errorf("allocated %d bytes for a message of %d", n, len(msg))
	}
	if errors.Is(err, ipc.ErrUnforeseen) {
		t.Fatal(err)
	}
	return b, err
}

func arrayOf(typ arrow.DataType, values string) arrow.Array {
	a, _, err := array.FromJSON(memory.DefaultAllocator, typ, strings.NewReader(values), array.WithUseNumber())
	return must(a, err)
}

// streamOf has the library write columns, which are named by the letters of names.
func streamOf(names string, columns []arrow.Array, options ...arrowipc.Option) []byte {
	var fields []arrow.Field
	for i, a := range columns {
		fields = append(fields, arrow.Field{Name: names[i : i+1], Type: a.DataType(), Nullable: true})
	}
	return writeRecord(array.NewRecord(arrow.NewSchema(fields, nil), columns, int64(columns[0].Len())), options...)
}

func writeRecord(record arrow.Record, options ...arrowipc.Option) []byte {
	var out bytes.Buffer
	w := arrowipc.NewWriter(&out, append(options, arrowipc.WithSchema(record.Schema()))...)
	return must(&out, errors.Join(w.Write(record), w.Close())).Bytes()
}

func oneColumn(typ arrow.DataType, values string, options ...arrowipc.Option) []byte {
	return streamOf("x", []arrow.Array{arrayOf(typ, values)}, options...)
}

var (
	xNumber = Columns{Numbers: []string{"x"}}
	xLabel  = Columns{Labels: []string{"x"}}
	xEither = Columns{Either: []string{"x"}}
)

func floats(options ...arrowipc.Option) []byte {
	return oneColumn(arrow.PrimitiveTypes.Float64, "[1, 2, 3]", options...)
}

// arrayOfBytes returns an array of fixed width, with no nulls, whose values are the given bytes.
func arrayOfBytes(typ arrow.DataType, rows int, values []byte) arrow.Array {
	return array.MakeFromData(array.NewData(typ, rows, []*memory.Buffer{nil, memory.NewBufferBytes(values)}, nil, 0, 0))
}

// firstMetadataLength returns the length that the first frame of a stream claims for its metadata.
func firstMetadataLength(msg []byte) uint64 { return uint64(binary.LittleEndian.Uint32(msg[4:])) }
