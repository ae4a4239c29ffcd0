package arrowio

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/apache/arrow/go/v17/arrow/ipc"
)

// pairSize is that of a FieldNode (rows, nulls) and of a Buffer (offset, length).
const pairSize = 16

// A record is a record batch whose columns have been found, but not yet read.
type record struct {
	rows    int
	columns []extent
	body    []byte
	codec   *codec // nil if not compressed
	swapped bool   // the byte order is not this machine's
	budget  *budget
}

// An extent says where one column's parts are.
type extent struct {
	rows, nulls int64
	buffers     []byte // pairs
	children    []extent
}

// A locator hands out a record batch's flat lists to the tree of fields, depth first.
type locator struct {
	nodes, buffers, viewCounts []byte
	version                    ipc.MetadataVersion
	short                      bool
}

func parseRecord(f frame, batch table, fields []field) (*record, error) {
	l := locator{version: f.version}
	l.nodes, _ = batch.vector(batchNodes, pairSize)
	l.buffers, _ = batch.vector(batchBuffers, pairSize)
	l.viewCounts, _ = batch.vector(batchViewCounts, 8)
	r := &record{columns: l.locate(fields), body: f.body}
	rows := batch.scalar(batchLength, 8, 0)
	if compression, ok := batch.table(batchCompression); ok {
		id := compression.scalar(compressionCodec, 1, 0)
		if id < 0 || id >= int64(len(codecs)) {
			return nil, fmt.Errorf("the Arrow data has compression number %d, which this build does not know; use LZ4 or ZSTD", id)
		}
		r.codec = &codecs[id]
	}
	if l.short || len(l.nodes)+len(l.buffers) > 0 {
		return nil, cmp.Or(batch.buf.err(), damaged("a record batch does not have the columns of its schema"))
	}
	if i := slices.IndexFunc(r.columns, func(e extent) bool { return e.rows != rows }); i >= 0 {
		return nil, damaged("column %.60q has %d rows in a batch of %d", fields[i].name, r.columns[i].rows, rows)
	}
	if rows < 0 {
		return nil, damaged("a batch has %d rows", rows)
	}
	r.rows = int(min(rows, math.MaxInt))
	return r, batch.buf.err()
}

func (l *locator) locate(fields []field) []extent {
	extents := make([]extent, len(fields))
	for i := range fields {
		f, e := &fields[i], &extents[i]
		node := l.cut(&l.nodes, 1, pairSize)
		if l.short {
			return nil
		}
		e.rows, e.nulls = signed(node[:8]), signed(node[8:])
		e.buffers = l.cut(&l.buffers, l.bufferCount(f), pairSize)
		if !f.encoded {
			e.children = l.locate(f.children)
		}
	}
	return extents
}

func (l *locator) bufferCount(f *field) int64 {
	n := int64(layouts[f.id].buffers)
	switch {
	case f.encoded:
		return 2
	case f.id == typeUTF8View || f.id == typeBinaryView:
		extra := signed(l.cut(&l.viewCounts, 1, 8))
		l.short = l.short || extra < 0
		return n + extra
	case f.id == typeUnion:
		if dense := f.params.scalar(0, 2, 0) != 0; dense {
			n++
		}
		if l.version == ipc.MetadataV4 {
			n++ // unions had a validity bitmap then
		}
	}
	return n
}

func (l *locator) cut(list *[]byte, count, size int64) []byte {
	if count < 0 || count > int64(len(*list))/size {
		l.short = true
		return nil
	}
	head := (*list)[:count*size]
	*list = (*list)[count*size:]
	return head
}

// buffer returns the i-th buffer of a column, decompressed.
func (r *record) buffer(e *extent, i int) ([]byte, error) {
	pair := e.buffers[i*pairSize:][:pairSize]
	at, size := signed(pair[:8]), signed(pair[8:])
	switch {
	case size == 0:
		return nil, nil
	case at < 0 || size < 0 || at > int64(len(r.body))-size:
		return nil, damaged("a buffer lies outside its batch")
	case r.codec != nil:
		return r.codec.decompress(r.body[at:at+size], r.budget)
	}
	return r.body[at : at+size], nil
}

// values returns the first count values of a buffer.
func (r *record) values(e *extent, i, count, width int) ([]byte, error) {
	data, err := r.buffer(e, i)
	if err != nil {
		return nil, err
	}
	if len(data)/width < count {
		return nil, damaged("a buffer of %d bytes is too short for %d rows", len(data), e.rows)
	}
	return data[:count*width], nil
}

// integers is like values, but gives them in this machine's byte order.
func (r *record) integers(e *extent, i, count, width int) ([]byte, error) {
	data, err := r.values(e, i, count, width)
	if err != nil || !r.swapped {
		return data, err
	}
	if err := r.budget.spend(count, width); err != nil {
		return nil, err
	}
	data = slices.Clone(data)
	for value := range slices.Chunk(data, width) {
		slices.Reverse(value)
	}
	return data, nil
}
