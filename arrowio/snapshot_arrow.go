package arrowio

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"reflect"
	"slices"
	"sync"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/ipc"
	flatbuffers "github.com/google/flatbuffers/go"
)

var endOfStream = []byte{0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0}

// snapshotSchema is the schema message that opens every snapshot. The library's writer would build
// it anew each time, along with some fifty arrays, at many times the cost of the row itself.
var snapshotSchema = sync.OnceValues(func() ([]byte, error) { return schemaFrame(snapshotShape) })

func schemaFrame(s *shape) ([]byte, error) {
	var out bytes.Buffer
	schema := arrow.NewSchema(s.typ.(*arrow.StructType).Fields(), nil)
	err := ipc.NewWriter(&out, ipc.WithSchema(schema)).Close()
	return bytes.TrimSuffix(out.Bytes(), endOfStream), err
}

var snapshotWriters = sync.Pool{New: func() any { return newRowWriter(snapshotShape) }}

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

// A columnWriter gathers the buffers of one Arrow array.
type columnWriter struct {
	shape                *shape
	children             []*columnWriter
	rows, nulls          int
	valid, offsets, data []byte
}

func newColumnWriter(s *shape) *columnWriter {
	c := &columnWriter{shape: s}
	for _, child := range s.children {
		c.children = append(c.children, newColumnWriter(child))
	}
	return c
}

func (c *columnWriter) reset() {
	c.rows, c.nulls = 0, 0
	c.valid, c.offsets, c.data = c.valid[:0], append(c.offsets[:0], 0, 0, 0, 0), c.data[:0]
	for _, child := range c.children {
		child.reset()
	}
}

func (c *columnWriter) add(v reflect.Value) (err error) {
	valid := true
	if c.shape.optional {
		if valid = !v.IsNil(); !valid {
			v = reflect.New(v.Type().Elem())
		}
		v = v.Elem()
	}
	switch c.shape.typ.ID() {
	case arrow.BOOL:
		c.data = appendBit(c.data, c.rows, v.Bool())
	case arrow.INT64:
		c.data = binary.LittleEndian.AppendUint64(c.data, uint64(v.Int()))
	case arrow.FLOAT64:
		_, err = finiteValue(v)
		c.data = binary.LittleEndian.AppendUint64(c.data, math.Float64bits(v.Float()))
	case arrow.TIMESTAMP:
		t, fault := timeValue(v)
		valid, err = !t.IsZero(), fault
		c.data = binary.LittleEndian.AppendUint64(c.data, uint64(unixNanos(t)))
	case arrow.STRING:
		c.data = append(c.data, textValue(v)...)
		c.offsets = binary.LittleEndian.AppendUint32(c.offsets, uint32(len(c.data)))
	case arrow.LIST, arrow.MAP:
		err = c.children[0].addAll(v)
		c.offsets = binary.LittleEndian.AppendUint32(c.offsets, uint32(c.children[0].rows))
	default:
		err = c.addFields(v.Field)
	}
	c.endRow(valid)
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
			return within(child.shape.name, err)
		}
	}
	return nil
}

func (c *columnWriter) endRow(valid bool) {
	c.valid = appendBit(c.valid, c.rows, valid)
	c.rows++
	if !valid {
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
	root           *columnWriter
	builder        *flatbuffers.Builder
	nodes, buffers [][2]int
	body           []byte
}

func newRowWriter(s *shape) *rowWriter {
	return &rowWriter{root: newColumnWriter(s), builder: flatbuffers.NewBuilder(0)}
}

func (w *rowWriter) stream(schema []byte) []byte {
	w.nodes, w.buffers, w.body = w.nodes[:0], w.buffers[:0], w.body[:0]
	for _, c := range w.root.children {
		w.addColumn(c)
	}
	meta := w.metadata() // a multiple of 8 long, as it holds 64-bit fields
	prefix := binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, continuation), uint32(len(meta)))
	return slices.Concat(schema, prefix, meta, w.body, endOfStream)
}

func (w *rowWriter) addColumn(c *columnWriter) {
	w.nodes = append(w.nodes, [2]int{c.rows, c.nulls})
	if c.nulls == 0 {
		w.addBuffer(nil)
	} else {
		w.addBuffer(c.valid)
	}
	if id := c.shape.typ.ID(); id == arrow.STRING || id == arrow.LIST || id == arrow.MAP {
		w.addBuffer(c.offsets)
	}
	if len(c.children) == 0 {
		w.addBuffer(c.data)
	}
	for _, child := range c.children {
		w.addColumn(child)
	}
}

func (w *rowWriter) addBuffer(data []byte) {
	var padding [8]byte
	w.buffers = append(w.buffers, [2]int{len(w.body), len(data)})
	w.body = append(append(w.body, data...), padding[:-len(data)&7]...)
}

func (w *rowWriter) metadata() []byte {
	b := w.builder
	b.Reset()
	nodes, buffers := pairVector(b, w.nodes), pairVector(b, w.buffers)
	b.StartObject(batchBuffers + 1)
	b.PrependInt64Slot(batchLength, 1, 0)
	b.PrependUOffsetTSlot(batchNodes, nodes, 0)
	b.PrependUOffsetTSlot(batchBuffers, buffers, 0)
	batch := b.EndObject()
	b.StartObject(messageBodyLength + 1)
	b.PrependInt64Slot(messageBodyLength, int64(len(w.body)), 0)
	b.PrependUOffsetTSlot(messageHeader, batch, 0)
	b.PrependInt16Slot(messageVersion, int16(ipc.MetadataV5), 0)
	b.PrependByteSlot(messageKind, byte(ipc.MessageRecordBatch), 0)
	b.Finish(b.EndObject())
	return b.FinishedBytes()
}

func pairVector(b *flatbuffers.Builder, pairs [][2]int) flatbuffers.UOffsetT {
	b.StartVector(pairSize, len(pairs), 8)
	for _, pair := range slices.Backward(pairs) {
		b.PlaceInt64(int64(pair[1]))
		b.PlaceInt64(int64(pair[0]))
	}
	return b.EndVector(len(pairs))
}
