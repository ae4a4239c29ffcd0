package arrowio

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"reflect"
	"sync"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// snapshotSchema is the schema message that opens every snapshot. The library's writer would build
// it anew each time, along with some fifty arrays, at many times the cost of the row itself.
var snapshotSchema = sync.OnceValues(func() ([]byte, error) { return schemaFrame(snapshotType) })

// schemaFrame has the library write an empty stream, and cuts off its end marker.
func schemaFrame(s *wireType) ([]byte, error) {
	var out bytes.Buffer
	schema := arrow.NewSchema(s.typ.(*arrow.StructType).Fields(), nil)
	err := arrowipc.NewWriter(&out, arrowipc.WithSchema(schema)).Close()
	return bytes.TrimSuffix(out.Bytes(), ipc.EndOfStream), err
}

var snapshotWriters = sync.Pool{New: func() any { return newRowWriter(snapshotType) }}

// EncodeArrow writes s as an Arrow IPC stream of one row. A number that is not finite is an error.
func (s *Snapshot) EncodeArrow() ([]byte, error) {
	schema, err := snapshotSchema()
	if err != nil {
		return nil, fmt.Errorf("encoding the snapshot schema: %w", err)
	}
	w := snapshotWriters.Get().(*rowWriter)
	defer snapshotWriters.Put(w)
	w.root.reset()
	if err := w.root.add(reflect.ValueOf(s).Elem()); err != nil {
		return nil, fmt.Errorf("encoding a snapshot: %w", err)
	}
	return w.stream(schema), nil
}

// A columnWriter gathers the buffers of one Arrow array: the bitmap of rows that are not null, the offsets of texts
// or lists, and the values.
type columnWriter struct {
	wire                    *wireType
	children                []*columnWriter
	rows, nulls             int
	validity, offsets, data []byte
}

func newColumnWriter(s *wireType) *columnWriter {
	c := &columnWriter{wire: s}
	for _, child := range s.children {
		c.children = append(c.children, newColumnWriter(child))
	}
	return c
}

// reset empties the column and keeps its memory. The offsets start with a zero of four bytes.
func (c *columnWriter) reset() {
	c.rows, c.nulls = 0, 0
	c.validity, c.data = c.validity[:0], c.data[:0]
	c.offsets = append(c.offsets[:0], 0, 0, 0, 0)
	for _, child := range c.children {
		child.reset()
	}
}

// add appends v as one row. A null still takes its place in the buffers, so it is written as the zero value.
func (c *columnWriter) add(v reflect.Value) (err error) {
	present := true
	if c.wire.optional {
		present = !v.IsNil()
		if !present {
			v = reflect.New(v.Type().Elem())
		}
		v = v.Elem()
	}
	switch c.wire.typ.ID() {
	case arrow.BOOL:
		c.data = appendBit(c.data, c.rows, v.Bool())
	case arrow.INT64:
		c.data = binary.LittleEndian.AppendUint64(c.data, uint64(v.Int()))
	case arrow.FLOAT64:
		_, err = finiteValue(v)
		c.data = binary.LittleEndian.AppendUint64(c.data, math.Float64bits(v.Float()))
	case arrow.TIMESTAMP:
		var t time.Time
		t, err = timeValue(v)
		present = !t.IsZero()
		c.data = binary.LittleEndian.AppendUint64(c.data, uint64(parse.UnixNanos(t)))
	case arrow.STRING:
		c.data = append(c.data, textValue(v)...)
		c.offsets = binary.LittleEndian.AppendUint32(c.offsets, uint32(len(c.data)))
	case arrow.LIST, arrow.MAP:
		err = c.children[0].addAll(v)
		c.offsets = binary.LittleEndian.AppendUint32(c.offsets, uint32(c.children[0].rows))
	default:
		err = c.addFields(v.Field)
	}
	c.endRow(present)
	return err
}

// addAll adds the elements of a slice or the entries of a map.
func (c *columnWriter) addAll(v reflect.Value) error {
	if v.Kind() == reflect.Slice {
		for i := range v.Len() {
			if err := c.add(v.Index(i)); err != nil {
				return err
			}
		}
		return nil
	}
	for _, key := range sortedKeys(v) {
		entry := [...]reflect.Value{key, v.MapIndex(key)}
		if err := c.addFields(func(i int) reflect.Value { return entry[i] }); err != nil {
			return err
		}
		c.endRow(true)
	}
	return nil
}

func (c *columnWriter) addFields(field func(int) reflect.Value) error {
	for i, child := range c.children {
		if err := child.add(field(i)); err != nil {
			return inField(child.wire.name, err)
		}
	}
	return nil
}

func (c *columnWriter) endRow(present bool) {
	c.validity = appendBit(c.validity, c.rows, present)
	c.rows++
	if !present {
		c.nulls++
	}
}

func appendBit(bitmap []byte, at int, set bool) []byte {
	if at%8 == 0 {
		bitmap = append(bitmap, 0)
	}
	if set {
		bitmap[at/8] |= 1 << (at % 8)
	}
	return bitmap
}

// A rowWriter lays the fields of one struct out as a record batch.
type rowWriter struct {
	root  *columnWriter
	batch ipc.BatchWriter
}

func newRowWriter(s *wireType) *rowWriter {
	return &rowWriter{root: newColumnWriter(s)}
}

// stream returns the row that root holds as a whole stream, which starts with the given schema frame.
func (w *rowWriter) stream(schema []byte) []byte {
	for _, c := range w.root.children {
		w.addColumn(c)
	}
	return w.batch.Finish(schema, 1)
}

func (w *rowWriter) addColumn(c *columnWriter) {
	w.batch.AddArray(c.rows, c.nulls)
	if c.nulls == 0 {
		w.batch.AddBuffer(nil)
	} else {
		w.batch.AddBuffer(c.validity)
	}
	if id := c.wire.typ.ID(); id == arrow.STRING || id == arrow.LIST || id == arrow.MAP {
		w.batch.AddBuffer(c.offsets)
	}
	if len(c.children) == 0 {
		w.batch.AddBuffer(c.data)
	}
	for _, child := range c.children {
		w.addColumn(child)
	}
}
