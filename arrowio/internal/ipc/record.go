package ipc

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
)

// pairSize is the size of two int64. The metadata describes each array by such a pair, its rows and nulls, and each
// buffer by another, its offset and length.
const pairSize = 16

// A recordBatch is a record batch whose columns have been found, but not yet read.
type recordBatch struct {
	rows         int
	columns      []columnParts
	body         []byte
	codec        *codec // It is nil if the buffers are not compressed.
	foreignOrder bool   // The byte order is not this machine's.
	budget       *Budget
}

// columnParts says where the buffers of one column and of its children are.
type columnParts struct {
	rows, nulls int64
	buffers     []byte // It holds a pair for each buffer.
	children    []columnParts
}

// A partsCursor works out which buffers belong to which column. A record batch lists its arrays and its buffers
// flat, in the order of a depth-first walk of the schema, and does not say where one column's end. The cursor makes
// the same walk, and takes from the front of each list as much as the field's type has. If a list runs out, or has
// some left over, the batch does not fit the schema.
type partsCursor struct {
	nodes, buffers, viewCounts []byte
	version                    arrowipc.MetadataVersion
	ranOut                     bool
}

// parse finds the columns of a batch, and checks that each has the batch's number of rows.
func (r *recordBatch) parse(f *frame, batch *table, fields []Field) error {
	c := partsCursor{version: f.version}
	c.nodes, _ = batch.vector(batchNodes, pairSize)
	c.buffers, _ = batch.vector(batchBuffers, pairSize)
	c.viewCounts, _ = batch.vector(batchViewCounts, 8)
	r.columns = c.locate(r.columns, fields)
	r.body = f.body
	r.codec = nil
	rows := batch.scalar(batchLength, 8, 0)
	if compression, ok := batch.table(batchCompression); ok {
		id := compression.scalar(compressionCodec, 1, 0)
		if id < 0 || id >= int64(len(codecs)) {
			return fmt.Errorf("the Arrow data has compression number %d, which this build does not know; use LZ4 or ZSTD", id)
		}
		r.codec = &codecs[id]
	}
	if c.ranOut || len(c.nodes)+len(c.buffers) > 0 {
		return cmp.Or(batch.buf.err(), damaged("a record batch does not have the columns of its schema"))
	}
	if i := slices.IndexFunc(r.columns, func(p columnParts) bool { return p.rows != rows }); i >= 0 {
		return damaged("column %.60q has %d rows in a batch of %d", fields[i].name, r.columns[i].rows, rows)
	}
	if rows < 0 {
		return damaged("a batch has %d rows", rows)
	}
	r.rows = int(min(rows, math.MaxInt))
	return batch.buf.err()
}

// locate takes the parts of some fields, and reuses the memory of spare for them. The children of a field with a
// dictionary are in that dictionary's own batch.
func (c *partsCursor) locate(spare []columnParts, fields []Field) []columnParts {
	parts := slices.Grow(spare[:0], len(fields))[:len(fields)]
	clear(parts)
	for i := range fields {
		f, p := &fields[i], &parts[i]
		node := c.take(&c.nodes, 1, pairSize)
		if c.ranOut {
			return nil
		}
		p.rows, p.nulls = signedInt(node[:8]), signedInt(node[8:])
		p.buffers = c.take(&c.buffers, c.bufferCount(f), pairSize)
		if !f.hasDictionary && len(f.children) > 0 {
			p.children = c.locate(nil, f.children)
		}
	}
	return parts
}

func (c *partsCursor) bufferCount(f *Field) int64 {
	n := int64(layouts[f.id].buffers)
	switch {
	case f.hasDictionary:
		return 2 // These are the validity bitmap and the indices.
	case f.id == typeUTF8View || f.id == typeBinaryView:
		extra := signedInt(c.take(&c.viewCounts, 1, 8))
		c.ranOut = c.ranOut || extra < 0
		return n + extra
	case f.id == typeUnion:
		if dense := f.params.scalar(unionMode, 2, 0) != 0; dense {
			n++
		}
		if c.version == arrowipc.MetadataV4 {
			n++ // Unions had a validity bitmap in that version.
		}
	}
	return n
}

// take removes count items of the given size from the front of a list.
func (c *partsCursor) take(list *[]byte, count, size int64) []byte {
	if count < 0 || count > int64(len(*list))/size {
		c.ranOut = true
		return nil
	}
	head := (*list)[:count*size]
	*list = (*list)[count*size:]
	return head
}

// buffer returns the i-th buffer of a column, decompressed.
func (r *recordBatch) buffer(p *columnParts, i int) ([]byte, error) {
	pair := p.buffers[i*pairSize:][:pairSize]
	at, size := signedInt(pair[:8]), signedInt(pair[8:])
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

// fixedValues returns the first count values of the i-th buffer, each of width bytes.
func (r *recordBatch) fixedValues(p *columnParts, i, count, width int) ([]byte, error) {
	data, err := r.buffer(p, i)
	if err != nil {
		return nil, err
	}
	if len(data)/width < count {
		return nil, damaged("a buffer of %d bytes is too short for %d rows", len(data), p.rows)
	}
	return data[:count*width], nil
}

// nativeValues is like fixedValues, but gives the values in this machine's byte order.
func (r *recordBatch) nativeValues(p *columnParts, i, count, width int) ([]byte, error) {
	data, err := r.fixedValues(p, i, count, width)
	if err != nil || !r.foreignOrder {
		return data, err
	}
	if err := r.budget.Spend(count, width); err != nil {
		return nil, err
	}
	data = slices.Clone(data)
	for value := range slices.Chunk(data, width) {
		slices.Reverse(value)
	}
	return data, nil
}
