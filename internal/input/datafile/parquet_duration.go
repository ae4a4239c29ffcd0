package datafile

import (
	"encoding/base64"
	"math"

	flatbuffers "github.com/google/flatbuffers/go"
	"github.com/parquet-go/parquet-go"
)

// The slots and type number that are needed from Arrow's Message.fbs and Schema.fbs.
const (
	messageHeaderSlot = 2
	schemaFieldsSlot  = 1
	fieldNameSlot     = 0
	fieldTypeKindSlot = 2
	fieldTypeSlot     = 3
	durationUnitSlot  = 0
	durationKind      = 18
)

// durationUnits returns the ticks in a second of each top-level column that is a duration. Parquet has no
// such type, so pandas and Polars store plain integers, and the unit in an Arrow schema beside them.
// It panics on a damaged schema.
func durationUnits(file *parquet.File) map[string]float64 {
	encoded, _ := file.Lookup("ARROW:schema")
	data, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(data) < 8 || flatbuffers.GetInt32(data) != -1 {
		return nil
	}
	data = data[8:] // the marker and the length
	slot := func(i flatbuffers.VOffsetT) flatbuffers.VOffsetT { return 4 + 2*i }
	member := func(t flatbuffers.Table, i flatbuffers.VOffsetT) flatbuffers.UOffsetT {
		return flatbuffers.UOffsetT(t.Offset(slot(i)))
	}
	follow := func(at flatbuffers.UOffsetT) flatbuffers.Table {
		return flatbuffers.Table{Bytes: data, Pos: at + flatbuffers.GetUOffsetT(data[at:])}
	}
	message := follow(0)
	schema := follow(message.Pos + member(message, messageHeaderSlot))
	fields := member(schema, schemaFieldsSlot)
	units := map[string]float64{}
	for i := range schema.VectorLen(fields) {
		field := follow(schema.Vector(fields) + flatbuffers.UOffsetT(4*i))
		if field.GetByteSlot(slot(fieldTypeKindSlot), 0) == durationKind {
			duration := follow(field.Pos + member(field, fieldTypeSlot))
			name := string(field.ByteVector(field.Pos + member(field, fieldNameSlot)))
			units[name] = math.Pow10(3 * int(duration.GetInt16Slot(slot(durationUnitSlot), 1)))
		}
	}
	return units
}

// durationWriter writes seconds, as durations in Arrow are read.
func durationWriter(perSecond float64) valueWriter {
	return func(b []byte, v parquet.Value) []byte { return appendFloat(b, float64(v.Int64())/perSecond) }
}
