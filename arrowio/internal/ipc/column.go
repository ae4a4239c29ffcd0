package ipc

import (
	"errors"
	"math"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/decimal128"
)

// A Column is one column of a record batch. It has been checked, so that any of its rows can be read. It shares
// memory with the message.
type Column struct {
	field    *Field
	rows     int
	validity []byte // It has a bit for each row, or is nil if no row is null.
	// plain holds the values, a dictionary's indices or a list's offsets. It has no type for a struct, for
	// runs, and for a type that cannot be read.
	plain    plainArray
	dict     *dictionary
	children []*Column
}

// Field describes the column.
func (c *Column) Field() *Field { return c.field }

// Children returns the fields of a struct, or the one column that holds the elements of all the lists.
func (c *Column) Children() []*Column { return c.children }

// IsNull reports whether the column's own bitmap, or its type, says that a row has no value.
func (c *Column) IsNull(row int) bool {
	return c.field.id == typeNull || c.isMarkedNull(row)
}

func (c *Column) isMarkedNull(row int) bool {
	return c.validity != nil && c.validity[row/8]&(1<<(row%8)) == 0
}

// A dictionary holds the values that a column's indices point to. A stream may add to it with deltas. Each stays a
// part of its own, as joining them every time would take quadratic time.
type dictionary struct {
	values Field
	parts  []*Column
	ends   []int // It holds the number of values up to the end of each part.
	bytes  int   // This much of the budget stays spent while the parts are held.
}

func (d *dictionary) size() int {
	if len(d.ends) == 0 {
		return 0
	}
	return d.ends[len(d.ends)-1]
}

// emptyColumn returns a column of f's type with no rows, which is enough to learn how that type can be read.
func emptyColumn(f *Field) *Column {
	if f.id == typeRunEnd && !f.hasDictionary {
		return emptyColumn(&f.children[1])
	}
	typ, _ := f.plainType()
	return &Column{field: f, plain: plainArray{typ: typ}}
}

// load checks one column, and sets c to it. dicts must hold every dictionary that it uses.
func (r *recordBatch) load(c *Column, f *Field, parts *columnParts, dicts map[int64]*dictionary) (err error) {
	if parts.rows < 0 || parts.rows > math.MaxInt32 || parts.nulls > parts.rows {
		return damaged("it has %d nulls in %d rows", parts.nulls, parts.rows)
	}
	*c = Column{field: f, rows: int(parts.rows)}
	hasBitmap := len(parts.buffers) > 0 && f.id != typeUnion
	if parts.nulls != 0 && c.rows > 0 && hasBitmap {
		c.validity, err = r.fixedValues(parts, 0, (c.rows+7)/8, 1)
		if err != nil {
			return err
		}
	}
	if f.hasDictionary {
		c.dict = dicts[f.dictionaryID()]
		return r.loadIndices(c, parts)
	}
	for i := range f.children {
		child := new(Column)
		if err := r.load(child, &f.children[i], &parts.children[i], dicts); err != nil {
			return err
		}
		// A struct's fields can all share one long buffer, which takes time to check for each.
		if f.id == typeStruct {
			if err := r.budget.Spend(child.rows, 1); err != nil {
				return err
			}
		}
		c.children = append(c.children, child)
	}
	switch f.id {
	case typeRunEnd:
		err = checkRuns(c)
	case typeList, typeMap, typeLargeList:
		c.plain, err = r.loadOffsets(c, parts, c.children[0].rows)
	case typeStruct:
		if slices.ContainsFunc(c.children, func(child *Column) bool { return child.rows < c.rows }) {
			err = damaged("a struct is longer than its fields")
		}
	default:
		c.plain, err = r.loadPlain(c, parts)
	}
	return err
}

// loadPlain loads a column that has no children. It returns no array for a type that cannot be read.
func (r *recordBatch) loadPlain(c *Column, parts *columnParts) (plainArray, error) {
	typ, width := c.field.plainType()
	if typ == nil {
		return plainArray{}, nil
	}
	var data []byte
	var err error
	switch typ.ID() {
	case arrow.NULL:
	case arrow.STRING, arrow.LARGE_STRING:
		return r.loadStrings(c, parts, typ)
	case arrow.STRING_VIEW:
		return r.loadViews(c, parts)
	case arrow.BOOL:
		data, err = r.fixedValues(parts, 1, (c.rows+7)/8, 1)
	case arrow.FIXED_SIZE_BINARY:
		data, err = r.fixedValues(parts, 1, c.rows, width)
	default:
		data, err = r.nativeValues(parts, 1, c.rows, width)
	}
	if err == nil && typ.ID() == arrow.DECIMAL128 && width < arrow.Decimal128SizeBytes {
		data, err = r.widenDecimals(data, width)
	}
	if err != nil {
		return plainArray{}, err
	}
	return plainArray{typ: typ, rows: c.rows, data: data}, nil
}

// widenDecimals turns decimals of 32 or 64 bits, which the library lacks, into those of 128.
func (r *recordBatch) widenDecimals(data []byte, width int) ([]byte, error) {
	rows := len(data) / width
	if err := r.budget.Spend(rows, arrow.Decimal128SizeBytes); err != nil {
		return nil, err
	}
	narrow := integers[int64](&plainArray{typ: signedType(width), rows: rows, data: data})
	wide := make([]decimal128.Num, rows)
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
func (r *recordBatch) loadOffsets(c *Column, parts *columnParts, size int) (plainArray, error) {
	width := 4
	if id := c.field.id; id == typeLargeUTF8 || id == typeLargeBinary || id == typeLargeList {
		width = 8
	}
	if c.rows == 0 { // A writer may then leave out the one offset.
		return plainArray{typ: signedType(width), rows: 1, data: make([]byte, width)}, nil
	}
	data, err := r.nativeValues(parts, 1, c.rows+1, width)
	if err != nil {
		return plainArray{}, err
	}
	var inRange bool
	if width == 4 {
		inRange = risesWithin(arrow.GetData[int32](data), size)
	} else {
		inRange = risesWithin(arrow.GetData[int64](data), size)
	}
	if !inRange {
		return plainArray{}, damaged("an offset is out of range")
	}
	return plainArray{typ: signedType(width), rows: c.rows + 1, data: data}, nil
}

func risesWithin[T int32 | int64](offsets []T, size int) bool {
	return offsets[0] >= 0 && int64(offsets[len(offsets)-1]) <= int64(size) && slices.IsSorted(offsets)
}

func (r *recordBatch) loadStrings(c *Column, parts *columnParts, typ arrow.DataType) (plainArray, error) {
	text, err := r.buffer(parts, 2)
	if err != nil {
		return plainArray{}, err
	}
	offsets, err := r.loadOffsets(c, parts, len(text))
	if err != nil {
		return plainArray{}, err
	}
	return plainArray{typ: typ, rows: c.rows, data: offsets.data, text: text}, nil
}

// loadViews loads a column of views. Each view holds a short text itself, or points into one of any number of
// further buffers.
func (r *recordBatch) loadViews(c *Column, parts *columnParts) (_ plainArray, err error) {
	if r.foreignOrder {
		return plainArray{}, errors.New("string_view and binary_view cannot be read in a foreign byte order; cast it to utf8")
	}
	const bufferOverhead = 128 // The library takes about this many bytes to wrap a buffer.
	count := len(parts.buffers)/pairSize - 1
	if err := r.budget.Spend(count, bufferOverhead); err != nil {
		return plainArray{}, err
	}
	buffers := make([][]byte, count)
	buffers[0], err = r.fixedValues(parts, 1, c.rows, arrow.ViewHeaderSizeBytes)
	for i := 1; i < count && err == nil; i++ {
		buffers[i], err = r.buffer(parts, 1+i)
	}
	if err != nil {
		return plainArray{}, err
	}
	views := arrow.GetData[arrow.ViewHeader](buffers[0])
	for row := range views {
		if !c.isMarkedNull(row) && !viewWithin(&views[row], buffers[1:]) {
			return plainArray{}, damaged("a view is out of range")
		}
	}
	return plainArray{typ: arrow.BinaryTypes.StringView, rows: c.rows, data: buffers[0], viewed: buffers[1:]}, nil
}

// viewWithin reports whether a view's text lies inside the buffer that it names.
func viewWithin(v *arrow.ViewHeader, texts [][]byte) bool {
	if v.IsInline() {
		return v.Len() >= 0
	}
	i, at := int(v.BufferIndex()), int(v.BufferOffset())
	return i >= 0 && i < len(texts) && at >= 0 && at <= min(len(texts[i]), math.MaxInt32)-v.Len()
}

// loadIndices loads a column's indices into its dictionary, and checks that each that is not null is in range.
func (r *recordBatch) loadIndices(c *Column, parts *columnParts) error {
	typ, width := withWidth(c.field.indexType())
	if typ == nil {
		return damaged("its dictionary indices are not integers")
	}
	data, err := r.nativeValues(parts, 1, c.rows, width)
	if err != nil || c.dict == nil {
		return err
	}
	c.plain = plainArray{typ: typ, rows: c.rows, data: data}
	index := integers[int64](&c.plain)
	size := int64(c.dict.size())
	for row := range c.rows {
		if i := index(row); (i < 0 || i >= size) && !c.isMarkedNull(row) {
			return damaged("index %d is outside its dictionary of %d", i, size)
		}
	}
	return nil
}

// checkRuns checks a run-end encoded column. Its first child holds the row at which each run ends, and its second
// the value of each run.
func checkRuns(c *Column) error {
	ends, values := c.children[0], c.children[1]
	end := integers[int64](&ends.plain)
	plainIntegers := ends.field.id == typeInt && !ends.field.hasDictionary && end != nil
	if !plainIntegers || ends.validity != nil || values.rows < ends.rows {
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
