package ipc

import (
	"cmp"
	"fmt"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A Field is a column of a schema, or a column nested in one.
type Field struct {
	name     []byte
	id       typeID
	params   table // These are the type's own settings, such as its width or unit.
	children []Field
	// hasDictionary says that the column holds indices, and the fields above describe its dictionary.
	hasDictionary bool
	encoding      table
	// isUUID says that the field has the extension type arrow.uuid.
	isUUID bool
	// typ and width keep the result of plainType, once it has found a type.
	typ   arrow.DataType
	width int
}

// Name returns the field's name, which must not be changed.
func (f *Field) Name() []byte { return f.name }

// valueField returns the field that describes the values: f itself, unless it holds runs.
func (f *Field) valueField() *Field {
	if f.id == typeRunEnd && !f.hasDictionary {
		return f.children[1].valueField()
	}
	return f
}

// A schemaParser builds the tree of fields, and bounds its size and depth.
type schemaParser struct {
	maxDepth int
	// fields counts the fields so far, and room is the most that the metadata's size can honestly hold. Tables can
	// share children, so without it a few bytes could stand for billions of fields.
	fields, room int
}

func parseSchema(schema table, maxDepth int) ([]Field, error) {
	const minFieldBytes = 8
	p := schemaParser{maxDepth: maxDepth, room: len(schema.buf.data) / minFieldBytes}
	fields, err := p.parseFields(schema, schemaFields, 1)
	return fields, cmp.Or(schema.buf.err(), err)
}

func (p *schemaParser) parseFields(parent table, slot, depth int) ([]Field, error) {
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
	fields := make([]Field, n)
	for i := range fields {
		if err := p.parseField(&fields[i], parent.buf.follow(start+4*int64(i)), depth); err != nil {
			return nil, err
		}
	}
	return fields, nil
}

func (p *schemaParser) parseField(f *Field, t table, depth int) (err error) {
	f.name, _ = t.vector(fieldName, 1)
	f.id = typeID(t.scalar(fieldTypeID, 1, 0))
	f.params, _ = t.table(fieldType)
	f.encoding, f.hasDictionary = t.table(fieldEncoding)
	if f.id < typeNull || int(f.id) >= len(layouts) {
		return fmt.Errorf("column %.60q has Arrow type number %d, which this build does not know; cast it or leave it out", f.name, f.id)
	}
	if f.id == typeFixedBinary && f.params.scalar(fixedBinaryWidth, 4, 0) == parse.UUIDBytes {
		f.isUUID = string(extensionName(t)) == "arrow.uuid"
	}
	if f.children, err = p.parseFields(t, fieldChildren, depth+1); err != nil {
		return err
	}
	if want := layouts[f.id].children; want != anyCount && want != len(f.children) {
		return damaged("column %.60q is a %s with %d children", f.name, layouts[f.id].name, len(f.children))
	}
	return nil
}

// extensionName returns the name of a field's extension type, or nil if it has none. It looks only at the first
// entries of the metadata, as many fields could share one very long list.
func extensionName(fieldTable table) []byte {
	const maxEntries = 64
	offsets, start := fieldTable.vector(fieldMetadata, 4)
	for i := range min(len(offsets)/4, maxEntries) {
		entry := fieldTable.buf.follow(start + 4*int64(i))
		if key, _ := entry.vector(metadataKey, 1); string(key) == "ARROW:extension:name" {
			name, _ := entry.vector(metadataValue, 1)
			return name
		}
	}
	return nil
}

// TypeName names the type of the values for a message, however they are encoded.
func (f *Field) TypeName() string {
	f = f.valueField()
	if f.id == typeInt {
		return fmt.Sprintf("integer (%d bits)", f.params.scalar(intBitWidth, 4, 0))
	}
	return layouts[f.id].name
}

// plainType returns the type of a field that has no children, and the bytes that a value takes if
// that is fixed. The type is nil if it cannot be read.
func (f *Field) plainType() (_ arrow.DataType, width int) {
	if f.typ == nil {
		f.typ, f.width = f.parsePlainType()
	}
	return f.typ, f.width
}

func (f *Field) parsePlainType() (_ arrow.DataType, width int) {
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
		if size := int(p.scalar(fixedBinaryWidth, 4, 0)); size > 0 {
			return &arrow.FixedSizeBinaryType{ByteWidth: size}, size
		}
	case typeInt:
		if p.scalar(intBitWidth, 4, 0) == 128 && p.scalar(intIsSigned, 1, 0) != 0 { // The format has no such type, but Polars writes it.
			return &arrow.Decimal128Type{Precision: 38}, arrow.Decimal128SizeBytes
		}
		return withWidth(integerType(p))
	case typeFloat:
		return withWidth(pick(p.scalar(floatPrecision, 2, 0), arrow.FixedWidthTypes.Float16, arrow.PrimitiveTypes.Float32, arrow.PrimitiveTypes.Float64))
	case typeDecimal:
		return decimalType(p)
	case typeDate, typeTime, typeTimestamp, typeDuration:
		return withWidth(temporalType(f.id, p))
	}
	return nil, 0
}

// withWidth returns a type of fixed width, which may be nil, and the bytes that a value of it takes.
func withWidth(t arrow.DataType) (_ arrow.DataType, width int) {
	if t == nil {
		return nil, 0
	}
	return t, t.(arrow.FixedWidthDataType).BitWidth() / 8
}

// pick returns the choice that an enum of the schema names, or nil if it is out of range.
func pick(i int64, choices ...arrow.DataType) arrow.DataType {
	if i < 0 || i >= int64(len(choices)) {
		return nil
	}
	return choices[i]
}

func integerType(p table) arrow.DataType {
	types := &arrow.PrimitiveTypes
	isSigned := p.scalar(intIsSigned, 1, 0)
	switch p.scalar(intBitWidth, 4, 0) {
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

// decimalType gives decimal128 for decimal32 and decimal64 too, which the library lacks. The width is the stored
// one.
func decimalType(p table) (_ arrow.DataType, width int) {
	scale := int32(p.scalar(decimalScale, 4, 0))
	bits := int(p.scalar(decimalBitWidth, 4, 128))
	switch {
	case scale < -parse.MaxDecimalScale || scale > parse.MaxDecimalScale:
	case bits == 32 || bits == 64 || bits == 128:
		return &arrow.Decimal128Type{Precision: 38, Scale: scale}, bits / 8
	case bits == 256:
		return &arrow.Decimal256Type{Precision: 76, Scale: scale}, bits / 8
	}
	return nil, 0
}

// temporalType returns the type of a date, time of day, duration or timestamp. Of a timestamp's zone it keeps only
// whether there is one.
func temporalType(id typeID, p table) arrow.DataType {
	types := &arrow.FixedWidthTypes
	unit := p.scalar(temporalUnit, 2, int64(arrow.Millisecond))
	switch id {
	case typeDate:
		return pick(unit, types.Date32, types.Date64)
	case typeTime:
		return pick(unit, types.Time32s, types.Time32ms, types.Time64us, types.Time64ns)
	case typeDuration:
		return pick(unit, types.Duration_s, types.Duration_ms, types.Duration_us, types.Duration_ns)
	}
	unit = p.scalar(temporalUnit, 2, int64(arrow.Second)) // A timestamp has another default.
	if zone, _ := p.vector(timestampZone, 1); len(zone) > 0 {
		return pick(unit, types.Timestamp_s, types.Timestamp_ms, types.Timestamp_us, types.Timestamp_ns)
	}
	return pick(unit, zonelessTimestamps...)
}

var zonelessTimestamps = []arrow.DataType{
	&arrow.TimestampType{Unit: arrow.Second}, &arrow.TimestampType{Unit: arrow.Millisecond},
	&arrow.TimestampType{Unit: arrow.Microsecond}, &arrow.TimestampType{Unit: arrow.Nanosecond},
}

func (f *Field) dictionaryID() int64 { return f.encoding.scalar(encodingID, 8, 0) }

func (f *Field) indexType() arrow.DataType {
	if p, ok := f.encoding.table(encodingIndexType); ok {
		return integerType(p)
	}
	return arrow.PrimitiveTypes.Int32
}
