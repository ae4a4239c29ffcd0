package arrowio

import (
	"errors"
	"math"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/decimal128"
	"github.com/apache/arrow/go/v17/arrow/memory"
)

// A column has been checked, so that any of its rows can be read. It aliases the message.
type column struct {
	field *field
	rows  int
	valid []byte // a bitmap, or nil if no row is null
	// plain holds the values, a dictionary's indices or a list's offsets. It is nil for a struct, for
	// runs, and for a type that cannot be read.
	plain    arrow.Array
	dict     *dictionary
	children []*column
}

func (c *column) isNull(row int) bool {
	return c.valid != nil && c.valid[row/8]&(1<<(row%8)) == 0
}

// A dictionary keeps its deltas apart, as joining them each time would take quadratic time.
type dictionary struct {
	values field
	parts  []*column
	ends   []int // the number of values up to the end of each part
	bytes  int   // of the budget
}

func (d *dictionary) size() int {
	if len(d.ends) == 0 {
		return 0
	}
	return d.ends[len(d.ends)-1]
}

// emptyColumn has f's type and no rows, which is enough to learn how it can be read.
func emptyColumn(f *field) *column {
	if f.id == typeRunEnd && !f.encoded {
		return emptyColumn(&f.children[1])
	}
	c := &column{field: f}
	if typ, _ := f.plainType(); typ != nil {
		c.plain = newArray(typ, 0, nil, nil)
	}
	return c
}

// newArray leaves out the validity bitmap, which column holds.
func newArray(typ arrow.DataType, rows int, data ...[]byte) arrow.Array {
	buffers := make([]*memory.Buffer, 1+len(data))
	for i, d := range data {
		if len(d) > 0 {
			buffers[1+i] = memory.NewBufferBytes(d)
		}
	}
	if typ.ID() == arrow.NULL {
		return array.NewNull(rows)
	}
	return array.MakeFromData(array.NewData(typ, rows, buffers, nil, 0, 0))
}

// load checks and wraps one column. dicts must hold every dictionary that it uses.
func (r *record) load(f *field, e *extent, dicts map[int64]*dictionary) (c *column, err error) {
	if e.rows < 0 || e.rows > math.MaxInt32 || e.nulls > e.rows {
		return nil, damaged("it has %d nulls in %d rows", e.nulls, e.rows)
	}
	c = &column{field: f, rows: int(e.rows)}
	if e.nulls != 0 && c.rows > 0 && len(e.buffers) > 0 && f.id != typeUnion {
		if c.valid, err = r.values(e, 0, (c.rows+7)/8, 1); err != nil {
			return nil, err
		}
	}
	if f.encoded {
		c.dict = dicts[f.dictionaryID()]
		return c, r.loadIndices(c, e)
	}
	for i := range f.children {
		child, err := r.load(&f.children[i], &e.children[i], dicts)
		if err != nil {
			return nil, err
		}
		// A struct's fields can all share one long buffer, which takes time to check for each.
		if f.id == typeStruct {
			if err := r.budget.spend(child.rows, 1); err != nil {
				return nil, err
			}
		}
		c.children = append(c.children, child)
	}
	switch f.id {
	case typeRunEnd:
		err = checkRuns(c)
	case typeList, typeMap, typeLargeList:
		c.plain, err = r.loadOffsets(c, e, c.children[0].rows)
	case typeStruct:
		if slices.ContainsFunc(c.children, func(child *column) bool { return child.rows < c.rows }) {
			err = damaged("a struct is longer than its fields")
		}
	default:
		c.plain, err = r.loadPlain(c, e)
	}
	return c, err
}

func (r *record) loadPlain(c *column, e *extent) (arrow.Array, error) {
	typ, width := c.field.plainType()
	if typ == nil {
		return nil, nil
	}
	var data []byte
	var err error
	switch typ.ID() {
	case arrow.NULL:
	case arrow.STRING, arrow.LARGE_STRING:
		return r.loadStrings(c, e, typ)
	case arrow.STRING_VIEW:
		return r.loadViews(c, e)
	case arrow.BOOL:
		data, err = r.values(e, 1, (c.rows+7)/8, 1)
	case arrow.FIXED_SIZE_BINARY:
		data, err = r.values(e, 1, c.rows, width)
	default:
		data, err = r.integers(e, 1, c.rows, width)
	}
	if err == nil && typ.ID() == arrow.DECIMAL128 && width < arrow.Decimal128SizeBytes {
		data, err = r.widenDecimals(data, width)
	}
	if err != nil {
		return nil, err
	}
	return newArray(typ, c.rows, data), nil
}

func (r *record) widenDecimals(data []byte, width int) ([]byte, error) {
	rows := len(data) / width
	if err := r.budget.spend(rows, arrow.Decimal128SizeBytes); err != nil {
		return nil, err
	}
	narrow, wide := integers[int64](newArray(signedType(width), rows, data)), make([]decimal128.Num, rows)
	for i := range wide {
		wide[i] = decimal128.FromI64(narrow(i))
	}
	return arrow.GetBytes(wide), nil
}

func signedType(width int) arrow.DataType {
	if width == 4 {
		return arrow.PrimitiveTypes.Int32
	}
	return arrow.PrimitiveTypes.Int64
}

// loadOffsets returns rows+1 offsets that rise and stay within size.
func (r *record) loadOffsets(c *column, e *extent, size int) (arrow.Array, error) {
	width := 4
	if id := c.field.id; id == typeLargeUTF8 || id == typeLargeBinary || id == typeLargeList {
		width = 8
	}
	if c.rows == 0 { // then the one offset may be left out
		return newArray(signedType(width), 1, make([]byte, width)), nil
	}
	data, err := r.integers(e, 1, c.rows+1, width)
	if err != nil {
		return nil, err
	}
	if width == 4 && !risesWithin(arrow.GetData[int32](data), size) || width == 8 && !risesWithin(arrow.GetData[int64](data), size) {
		return nil, damaged("an offset is out of range")
	}
	return newArray(signedType(width), c.rows+1, data), nil
}

func risesWithin[T int32 | int64](offsets []T, size int) bool {
	return offsets[0] >= 0 && int64(offsets[len(offsets)-1]) <= int64(size) && slices.IsSorted(offsets)
}

func (r *record) loadStrings(c *column, e *extent, typ arrow.DataType) (arrow.Array, error) {
	text, err := r.buffer(e, 2)
	if err != nil {
		return nil, err
	}
	offsets, err := r.loadOffsets(c, e, len(text))
	if err != nil {
		return nil, err
	}
	return newArray(typ, c.rows, offsets.Data().Buffers()[1].Bytes(), text), nil
}

func (r *record) loadViews(c *column, e *extent) (_ arrow.Array, err error) {
	if r.swapped {
		return nil, errors.New("string_view and binary_view cannot be read in a foreign byte order; cast it to utf8")
	}
	const bufferOverhead = 128
	count := len(e.buffers)/pairSize - 1
	if err := r.budget.spend(count, bufferOverhead); err != nil {
		return nil, err
	}
	buffers := make([][]byte, count)
	buffers[0], err = r.values(e, 1, c.rows, arrow.ViewHeaderSizeBytes)
	for i := 1; i < count && err == nil; i++ {
		buffers[i], err = r.buffer(e, 1+i)
	}
	if err != nil {
		return nil, err
	}
	views := arrow.GetData[arrow.ViewHeader](buffers[0])
	for row := range views {
		if !c.isNull(row) && !viewWithin(&views[row], buffers[1:]) {
			return nil, damaged("a view is out of range")
		}
	}
	return newArray(arrow.BinaryTypes.StringView, c.rows, buffers...), nil
}

func viewWithin(v *arrow.ViewHeader, texts [][]byte) bool {
	if v.IsInline() {
		return v.Len() >= 0
	}
	i, at := int(v.BufferIndex()), int(v.BufferOffset())
	return i >= 0 && i < len(texts) && at >= 0 && at <= min(len(texts[i]), math.MaxInt32)-v.Len()
}

func (r *record) loadIndices(c *column, e *extent) error {
	typ, width := withWidth(c.field.indexType())
	if typ == nil {
		return damaged("its dictionary indices are not integers")
	}
	data, err := r.integers(e, 1, c.rows, width)
	if err != nil || c.dict == nil {
		return err
	}
	c.plain = newArray(typ, c.rows, data)
	index, size := integers[int64](c.plain), int64(c.dict.size())
	for row := range c.rows {
		if i := index(row); (i < 0 || i >= size) && !c.isNull(row) {
			return damaged("index %d is outside its dictionary of %d", i, size)
		}
	}
	return nil
}

func checkRuns(c *column) error {
	ends, values := c.children[0], c.children[1]
	end := integers[int64](ends.plain)
	if ends.field.id != typeInt || ends.field.encoded || end == nil || ends.valid != nil || values.rows < ends.rows {
		return damaged("its run ends do not match its values")
	}
	last := int64(0)
	for run := range ends.rows {
		if end(run) <= last {
			return damaged("its run ends do not rise")
		}
		last = end(run)
	}
	if last < int64(c.rows) {
		return damaged("its runs cover %d of %d rows", last, c.rows)
	}
	return nil
}
