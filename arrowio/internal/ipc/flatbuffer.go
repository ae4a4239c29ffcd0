package ipc

import (
	"bytes"
	"encoding/binary"
)

// A flatbuffer is the metadata of a frame. It is a tree of tables, joined by offsets of 4 bytes. A table starts with
// the distance back to its vtable, which holds two sizes and then a slot of 2 bytes for each member: where in the
// table that member is, or 0 if it is absent. A vector is a length of 4 bytes and then its elements.
//
// Every offset and length is checked against the size of the data. A read that fails gives zero and marks the buffer
// as broken, so a parser may call err once, after all its reads.
type flatbuffer struct {
	data   []byte
	broken bool
}

func (f *flatbuffer) err() error {
	if f.broken {
		return damaged("its metadata points outside itself")
	}
	return nil
}

// slice returns size bytes from a position. All other reads go through it.
func (f *flatbuffer) slice(at, size int64) []byte {
	if at < 0 || size < 0 || at > int64(len(f.data))-size {
		f.broken = true
		return nil
	}
	return f.data[at : at+size]
}

// signedInt reads a little-endian integer of 1, 2, 4 or 8 bytes. A read that has failed has none, and gives zero.
func signedInt(b []byte) int64 {
	switch len(b) {
	case 1:
		return int64(int8(b[0]))
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(b)))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(b)))
	case 8:
		return int64(binary.LittleEndian.Uint64(b))
	}
	return 0
}

// offset reads an offset or a length.
func (f *flatbuffer) offset(at int64) int64 {
	if b := f.slice(at, 4); len(b) == 4 {
		return int64(binary.LittleEndian.Uint32(b))
	}
	return 0
}

// follow returns the table that the offset at a position points to. The root's offset is at 0.
func (f *flatbuffer) follow(at int64) table {
	at += f.offset(at)
	vtable := at - int64(int32(f.offset(at))) // This distance has a sign.
	vtableBytes := f.offset(vtable) & 0xffff  // The other half is the size of the table.
	return table{buf: f, at: at, slots: f.slice(vtable+4, vtableBytes-4)}
}

// A table is a record within a flatbuffer. One with no slots stands for a table that is absent.
type table struct {
	buf   *flatbuffer
	at    int64
	slots []byte
}

// clone returns the same table in a copy of its flatbuffer.
func (t *table) clone() table {
	return table{buf: &flatbuffer{data: bytes.Clone(t.buf.data), broken: t.buf.broken}, at: t.at, slots: bytes.Clone(t.slots)}
}

// find returns the position of a member, and whether it is present.
func (t *table) find(slot int) (at int64, ok bool) {
	if 2*slot+2 > len(t.slots) {
		return 0, false
	}
	offset := int64(t.slots[2*slot]) | int64(t.slots[2*slot+1])<<8
	return t.at + offset, offset != 0
}

// scalar returns an integer member of size bytes, or otherwise if it is absent.
func (t *table) scalar(slot int, size, otherwise int64) int64 {
	if at, ok := t.find(slot); ok {
		return signedInt(t.buf.slice(at, size))
	}
	return otherwise
}

// table returns a member that is itself a table, and whether it is present.
func (t *table) table(slot int) (_ table, ok bool) {
	if at, ok := t.find(slot); ok {
		return t.buf.follow(at), true
	}
	return table{buf: t.buf}, false
}

// vector returns a vector's elements, each of the given size, and where they start.
func (t *table) vector(slot int, size int64) (elements []byte, start int64) {
	at, ok := t.find(slot)
	if !ok {
		return nil, 0
	}
	at += t.buf.offset(at)
	return t.buf.slice(at+4, size*t.buf.offset(at)), at + 4
}
