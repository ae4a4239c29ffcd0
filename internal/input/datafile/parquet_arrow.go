package datafile

import (
	"encoding/base64"
	"slices"
	"strings"
	"time"

	flatbuffers "github.com/google/flatbuffers/go"
	"github.com/parquet-go/parquet-go"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// An arrowType is what a Parquet column's own type does not say. Parquet has no duration, so pyarrow, pandas and Polars
// store plain integers, and some store a UUID as plain bytes. They put the Arrow schema of the table in the file's
// metadata, and that has the true types.
type arrowType struct {
	durationUnit time.Duration // It is 0 for other types.
	isUUID       bool
}

// These are the slots and type numbers that are needed from Arrow's Message.fbs and Schema.fbs.
const (
	messageHeaderSlot = 2
	schemaFieldsSlot  = 1
	fieldNameSlot     = 0
	fieldTypeKindSlot = 2
	fieldTypeSlot     = 3
	fieldChildrenSlot = 5
	fieldMetadataSlot = 6
	keySlot           = 0
	valueSlot         = 1
	durationUnitSlot  = 0
	byteWidthSlot     = 0

	structKind      = 13
	fixedBinaryKind = 15
	durationKind    = 18
)

// durationUnits is indexed by Arrow's TimeUnit.
var durationUnits = [...]time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}

// readArrowTypes returns the types of a file's columns by their pathKey, at any depth of structs. It panics on a
// damaged schema, as the Parquet library does on other damage.
func readArrowTypes(file *parquet.File) map[string]arrowType {
	const prefixBytes = 8 // The schema follows a marker of all ones and a length.
	encoded, _ := file.Lookup("ARROW:schema")
	data, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(data) < prefixBytes || flatbuffers.GetInt32(data) != -1 {
		return nil
	}
	schema := flatTableAt(data[prefixBytes:], 0).table(messageHeaderSlot)
	types := map[string]arrowType{}
	addArrowTypes(types, schema.tables(schemaFieldsSlot), file.Root())
	return types
}

// addArrowTypes pairs Arrow's fields with the children of a Parquet group by name. It descends only where the file has
// a group, and into each once, so a damaged schema that refers to itself cannot make it loop.
func addArrowTypes(types map[string]arrowType, fields []flatTable, group *parquet.Column) {
	byName := map[string]flatTable{}
	for _, field := range fields {
		byName[field.text(fieldNameSlot)] = field
	}
	for _, column := range group.Columns() {
		field, ok := byName[column.Name()]
		if !ok {
			continue
		}
		switch field.GetByteSlot(slotOffset(fieldTypeKindSlot), 0) {
		case structKind:
			addArrowTypes(types, field.tables(fieldChildrenSlot), column)
		case durationKind:
			const defaultUnit = 1
			unit := field.table(fieldTypeSlot).GetInt16Slot(slotOffset(durationUnitSlot), defaultUnit)
			types[pathKey(column.Path())] = arrowType{durationUnit: durationUnits[unit]}
		case fixedBinaryKind:
			width := field.table(fieldTypeSlot).GetInt32Slot(slotOffset(byteWidthSlot), 0)
			named := slices.ContainsFunc(field.tables(fieldMetadataSlot), namesUUIDExtension)
			types[pathKey(column.Path())] = arrowType{isUUID: width == parse.UUIDBytes && named}
		}
	}
}

func namesUUIDExtension(entry flatTable) bool {
	return entry.text(keySlot) == "ARROW:extension:name" && entry.text(valueSlot) == "arrow.uuid"
}

// pathKey tells the field b of a struct a from a column that is named a.b.
func pathKey(path []string) string { return strings.Join(path, "\x00") }

// A flatTable is a table of a flatbuffer, whose members are found by the number of their slot.
type flatTable struct{ *flatbuffers.Table }

// flatTableAt returns the table that the offset at a position points to.
func flatTableAt(data []byte, at flatbuffers.UOffsetT) flatTable {
	return flatTable{&flatbuffers.Table{Bytes: data, Pos: at + flatbuffers.GetUOffsetT(data[at:])}}
}

// slotOffset returns the position of a slot in a vtable, which starts with two sizes.
func slotOffset(slot flatbuffers.VOffsetT) flatbuffers.VOffsetT {
	return (2 + slot) * flatbuffers.SizeVOffsetT
}

// member returns the position of a member within its table, or 0 if it is absent.
func (t flatTable) member(slot flatbuffers.VOffsetT) flatbuffers.UOffsetT {
	return flatbuffers.UOffsetT(t.Offset(slotOffset(slot)))
}

func (t flatTable) table(slot flatbuffers.VOffsetT) flatTable {
	return flatTableAt(t.Bytes, t.Pos+t.member(slot))
}

func (t flatTable) text(slot flatbuffers.VOffsetT) string {
	if t.member(slot) == 0 {
		return ""
	}
	return t.String(t.Pos + t.member(slot))
}

func (t flatTable) tables(slot flatbuffers.VOffsetT) (tables []flatTable) {
	vector := t.member(slot)
	if vector == 0 {
		return nil
	}
	for i := range t.VectorLen(vector) {
		tables = append(tables, flatTableAt(t.Bytes, t.Vector(vector)+flatbuffers.UOffsetT(i*flatbuffers.SizeUOffsetT)))
	}
	return tables
}
