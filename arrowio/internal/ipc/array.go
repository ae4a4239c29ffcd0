package ipc

import (
	"unsafe"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/memory"
)

// A plainArray is the checked buffers of values that have no children, without their validity bitmap. The library's
// arrays take several allocations each, which would be most of the cost of a small message.
type plainArray struct {
	// typ is nil if there is no array.
	typ  arrow.DataType
	rows int
	// data holds the values or, for text, its offsets or views.
	data []byte
	// text is what offsets point into, and viewed is what views point into.
	text   []byte
	viewed [][]byte
}

// id returns the type's number. Where there is no array, that is NULL, which has no reading either.
func (a *plainArray) id() arrow.Type {
	if a.typ == nil {
		return arrow.NULL
	}
	return a.typ.ID()
}

// inLibrary wraps the buffers in an array of the library, for the rarer types.
func (a *plainArray) inLibrary() arrow.Array {
	buffers := []*memory.Buffer{nil, memory.NewBufferBytes(a.data)}
	for _, text := range a.viewed {
		buffers = append(buffers, memory.NewBufferBytes(text))
	}
	return array.MakeFromData(array.NewData(a.typ, a.rows, buffers, nil, 0, 0))
}

// texts is an array of text with offsets. As with the library's arrays, each text shares memory with the message.
type texts[Offset int32 | int64] struct {
	offsets []Offset
	all     string
}

func textsOf[Offset int32 | int64](a *plainArray) texts[Offset] {
	return texts[Offset]{arrow.GetData[Offset](a.data), unsafe.String(unsafe.SliceData(a.text), len(a.text))}
}

func (t texts[Offset]) at(row int) string { return t.all[t.offsets[row]:t.offsets[row+1]] }
