package arrowio

import (
	"cmp"
	"fmt"

	"github.com/apache/arrow/go/v17/arrow"
)

// A field is a column of a schema, or a column nested in one.
type field struct {
	name     []byte
	id       typeID
	params   table // of the type
	children []field
	// encoded says that the column holds indices, and the fields above describe its dictionary.
	encoded  bool
	encoding table
}

type schemaParser struct {
	maxDepth int
	// fields and room count fields. Tables can share children, so a few bytes could stand for billions.
	fields, room int
}

func parseSchema(schema table, maxDepth int) ([]field, error) {
	p := schemaParser{maxDepth: maxDepth, room: len(schema.buf.data) / 8}
	fields, err := p.parseFields(schema, schemaFields, 1)
	return fields, cmp.Or(schema.buf.err(), err)
}

func (p *schemaParser) parseFields(parent table, slot, depth int) ([]field, error) {
	offsets, start := parent.vector(slot, 4)
	n := len(offsets) / 4
	p.fields += n
	switch {
	case n == 0:
		return nil, nil
	case p.fields > p.room:
		return nil, damaged("its schema claims more fields than it has room for")
	case p.fields > maxFields:
		return nil, fmt.Errorf("%w: more than %d columns; leave out those that are not needed", ErrLimit, maxFields)
	case depth > p.maxDepth:
		return nil, fmt.Errorf("%w: types nested more than %d deep; flatten that column or leave it out", ErrLimit, p.maxDepth)
	}
	fields := make([]field, n)
	for i := range fields {
		if err := p.parseField(&fields[i], parent.buf.follow(start+4*int64(i)), depth); err != nil {
			return nil, err
		}
	}
	return fields, nil
}

func (p *schemaParser) parseField(f *field, t table, depth int) (err error) {
	f.name, _ = t.vector(fieldName, 1)
	f.id = typeID(t.scalar(fieldTypeID, 1, 0))
	f.params, _ = t.table(fieldType)
	f.encoding, f.encoded = t.table(fieldEncoding)
	if f.id < typeNull || int(f.id) >= len(layouts) {
		return fmt.Errorf("column %.60q has Arrow type number %d, which this build does not know; cast it or leave it out", f.name, f.id)
	}
	if f.children, err = p.parseFields(t, fieldChildren, depth+1); err != nil {
		return err
	}
	if want := layouts[f.id].children; want != anyNumber && want != len(f.children) {
		return damaged("column %.60q is a %s with %d children", f.name, layouts[f.id].name, len(f.children))
	}
	return nil
}

// typeName names the type of the values, however they are encoded.
func (f *field) typeName() string {
	if f.id == typeRunEnd && !f.encoded {
		return f.children[1].typeName()
	}
	if f.id == typeInt {
		return fmt.Sprintf("integer (%d bits)", f.params.scalar(0, 4, 0))
	}
	return layouts[f.id].name
}

// plainType returns the type of a field that has no children, and the bytes that a value takes if
// that is fixed. The type is nil if it cannot be read.
func (f *field) plainType() (_ arrow.DataType, width int) {
	p := f.params
	switch f.id {
	case typeNull:
		return arrow.Null, 0
	case typeBool:
		return arrow.FixedWidthTypes.Boolean, 0
	case typeUTF8, typeBinary:
		return arrow.BinaryTypes.String, 0
	case typeLargeUTF8, typeLargeBinary:
		return arrow.BinaryTypes.LargeString, 0
	case typeUTF8View, typeBinaryView:
		return arrow.BinaryTypes.StringView, arrow.ViewHeaderSizeBytes
	case typeFixedBinary:
		if size := int(p.scalar(0, 4, 0)); size > 0 {
			return &arrow.FixedSizeBinaryType{ByteWidth: size}, size
		}
	case typeInt:
		if p.scalar(0, 4, 0) == 128 && p.scalar(1, 1, 0) != 0 { // not in the format, but Polars writes it
			return &arrow.Decimal128Type{Precision: 38}, arrow.Decimal128SizeBytes
		}
		return withWidth(integerType(p))
	case typeFloat:
		return withWidth(pick(p.scalar(0, 2, 0), arrow.FixedWidthTypes.Float16, arrow.PrimitiveTypes.Float32, arrow.PrimitiveTypes.Float64))
	case typeDecimal:
		return decimalType(p)
	case typeDate, typeTime, typeTimestamp, typeDuration:
		return withWidth(temporalType(f.id, p))
	}
	return nil, 0
}

func withWidth(t arrow.DataType) (_ arrow.DataType, width int) {
	if t == nil {
		return nil, 0
	}
	return t, t.(arrow.FixedWidthDataType).BitWidth() / 8
}

func pick(i int64, choices ...arrow.DataType) arrow.DataType {
	if i < 0 || i >= int64(len(choices)) {
		return nil
	}
	return choices[i]
}

func integerType(p table) arrow.DataType {
	types, isSigned := &arrow.PrimitiveTypes, p.scalar(1, 1, 0)
	switch p.scalar(0, 4, 0) {
	case 8:
		return pick(isSigned, types.Uint8, types.Int8)
	case 16:
		return pick(isSigned, types.Uint16, types.Int16)
	case 32:
		return pick(isSigned, types.Uint32, types.Int32)
	case 64:
		return pick(isSigned, types.Uint64, types.Int64)
	}
	return nil
}

// decimalType gives decimal128 for the narrower two, which the library lacks.
func decimalType(p table) (_ arrow.DataType, width int) {
	const maxScale = 400 // beyond any float64
	scale, bits := int32(p.scalar(1, 4, 0)), int(p.scalar(2, 4, 128))
	switch {
	case scale < -maxScale || scale > maxScale:
	case bits == 32 || bits == 64 || bits == 128:
		return &arrow.Decimal128Type{Precision: 38, Scale: scale}, bits / 8
	case bits == 256:
		return &arrow.Decimal256Type{Precision: 76, Scale: scale}, bits / 8
	}
	return nil, 0
}

func temporalType(id typeID, p table) arrow.DataType {
	types, unit := &arrow.FixedWidthTypes, p.scalar(0, 2, int64(arrow.Millisecond))
	switch id {
	case typeDate:
		return pick(unit, types.Date32, types.Date64)
	case typeTime:
		return pick(unit, types.Time32s, types.Time32ms, types.Time64us, types.Time64ns)
	case typeDuration:
		return pick(unit, types.Duration_s, types.Duration_ms, types.Duration_us, types.Duration_ns)
	}
	unit = p.scalar(0, 2, int64(arrow.Second))
	if zone, _ := p.vector(1, 1); len(zone) > 0 {
		return pick(unit, types.Timestamp_s, types.Timestamp_ms, types.Timestamp_us, types.Timestamp_ns)
	}
	return pick(unit, zonelessTimestamps...)
}

var zonelessTimestamps = []arrow.DataType{
	&arrow.TimestampType{Unit: arrow.Second}, &arrow.TimestampType{Unit: arrow.Millisecond},
	&arrow.TimestampType{Unit: arrow.Microsecond}, &arrow.TimestampType{Unit: arrow.Nanosecond},
}

func (f *field) dictionaryID() int64 { return f.encoding.scalar(encodingID, 8, 0) }

func (f *field) indexType() arrow.DataType {
	if p, ok := f.encoding.table(encodingIndexType); ok {
		return integerType(p)
	}
	return arrow.PrimitiveTypes.Int32
}
