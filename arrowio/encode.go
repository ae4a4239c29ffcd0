package arrowio

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
	"github.com/apache/arrow/go/v17/arrow/memory"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A batch may hold one name as time, number and label at once, and none of the three can be
// recovered exactly from another. Encode writes the later ones under these suffixes.
const (
	numberSuffix = " (as number)"
	textSuffix   = " (as text)"
)

var timestampType = &arrow.TimestampType{Unit: arrow.Nanosecond, TimeZone: "UTC"}

// Encode writes b as one Arrow IPC stream, which Decode reads back exactly. The times go in
// timeColumn, or are left out if that is "". NaN and NoTime are written as nulls. Labels must be
// UTF-8, as those from Decode are.
func Encode(b *Batch, timeColumn string) ([]byte, error) {
	var fields []arrow.Field
	var arrays []arrow.Array
	taken := map[string]bool{}
	add := func(name, suffix string, a arrow.Array) {
		if taken[name] {
			name += suffix
		}
		taken[name] = true
		fields = append(fields, arrow.Field{Name: name, Type: a.DataType(), Nullable: true})
		arrays = append(arrays, a)
	}
	if timeColumn != "" && b.Times != nil {
		add(timeColumn, "", fixedArray(timestampType, b.Times, func(t int64) bool { return t == NoTime }))
	}
	for _, name := range slices.Sorted(maps.Keys(b.Numbers)) {
		add(name, numberSuffix, fixedArray(arrow.PrimitiveTypes.Float64, b.Numbers[name], isMissing))
	}
	for _, name := range slices.Sorted(maps.Keys(b.Labels)) {
		builder := array.NewStringBuilder(memory.DefaultAllocator)
		builder.AppendValues(b.Labels[name], nil)
		add(name, textSuffix, builder.NewArray())
	}

	const streamOverhead, columnOverhead = 512, 256 // These are rough, and only spare the buffer from growing.
	size := streamOverhead
	for i, a := range arrays {
		if a.Len() != b.Rows {
			return nil, fmt.Errorf("column %q has %d rows in a batch of %d", fields[i].Name, a.Len(), b.Rows)
		}
		size += columnOverhead + int(a.Data().SizeInBytes())
	}
	schema := arrow.NewSchema(fields, nil)
	out := bytes.NewBuffer(make([]byte, 0, size))
	w := arrowipc.NewWriter(out, arrowipc.WithSchema(schema))
	if err := errors.Join(w.Write(array.NewRecord(schema, arrays, int64(b.Rows))), w.Close()); err != nil {
		return nil, fmt.Errorf("encoding a batch: %w", err)
	}
	return out.Bytes(), nil
}

// isMissing is false for the NaN of an unreadable value, which must keep its bits.
func isMissing(x float64) bool { return math.IsNaN(x) && !parse.IsUnreadable(x) }

// fixedArray wraps values without copying them.
func fixedArray[T int64 | float64](typ arrow.DataType, values []T, isNull func(T) bool) arrow.Array {
	valid := make([]byte, (len(values)+7)/8)
	nulls := 0
	for i, v := range values {
		if isNull(v) {
			nulls++
		} else {
			valid[i/8] |= 1 << (i % 8)
		}
	}
	buffers := []*memory.Buffer{memory.NewBufferBytes(valid), memory.NewBufferBytes(arrow.GetBytes(values))}
	return array.MakeFromData(array.NewData(typ, len(values), buffers, nil, nulls, 0))
}
