package datafile

import (
	"encoding/binary"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A valueWriter appends a value that is not null as text.
type valueWriter func(text []byte, v parquet.Value) []byte

const secondsPerDay = 24 * 60 * 60

// localTime is RFC 3339 with no offset.
const localTime = "2006-01-02T15:04:05.999999999"

// writerFor returns the writer and the kind of cell for a type. The writer is nil for a type that has no reading.
func writerFor(t parquet.Type) (valueWriter, cellKind) {
	var logical format.LogicalTypeValue
	if l := t.LogicalType(); l != nil {
		logical = l.Value
	}
	switch l := logical.(type) {
	case *format.StringType, *format.EnumType, *format.JsonType:
		return writeBytes, typedText
	case nil, *format.NullType:
		return physicalWriter(t.Kind())
	case *format.IntType:
		if l.IsSigned {
			return physicalWriter(t.Kind())
		}
		return writeUnsigned, typedNumber
	case *format.DecimalType:
		return decimalWriter(int(l.Scale)), typedDecimal
	case *format.TimestampType:
		return timestampWriter(l), typedTimestamp
	case *format.DateType:
		return writeDate, typedDate
	case *format.UUIDType:
		return writeUUID, typedText
	}
	return nil, untyped
}

// physicalWriter is writerFor for a column that has only a storage type.
func physicalWriter(k parquet.Kind) (valueWriter, cellKind) {
	switch k {
	case parquet.Boolean:
		return func(b []byte, v parquet.Value) []byte { return strconv.AppendBool(b, v.Boolean()) }, untyped
	case parquet.Int32:
		return func(b []byte, v parquet.Value) []byte { return strconv.AppendInt(b, int64(v.Int32()), 10) }, typedNumber
	case parquet.Int64:
		return func(b []byte, v parquet.Value) []byte { return strconv.AppendInt(b, v.Int64(), 10) }, typedNumber
	case parquet.Float:
		return func(b []byte, v parquet.Value) []byte { return appendFloat(b, float64(v.Float())) }, typedFloat32
	case parquet.Double:
		return func(b []byte, v parquet.Value) []byte { return appendFloat(b, v.Double()) }, typedNumber
	case parquet.Int96:
		return writeInt96, typedTimestamp
	}
	return writeBytes, typedBinary
}

func writeBytes(b []byte, v parquet.Value) []byte { return append(b, v.ByteArray()...) }

// durationWriter writes seconds, as durations in Arrow are read.
func durationWriter(unit time.Duration) valueWriter {
	return func(b []byte, v parquet.Value) []byte { return appendFloat(b, parse.Seconds(v.Int64(), unit)) }
}

// appendFloat appends nothing for NaN, which makes the cell null.
func appendFloat(b []byte, x float64) []byte {
	if math.IsNaN(x) {
		return b
	}
	return strconv.AppendFloat(b, x, 'g', -1, 64)
}

func writeUnsigned(b []byte, v parquet.Value) []byte {
	if v.Kind() == parquet.Int32 {
		return strconv.AppendUint(b, uint64(v.Uint32()), 10)
	}
	return strconv.AppendUint(b, v.Uint64(), 10)
}

// isHalf reports whether a leaf column is float16, which the library takes for plain bytes.
func isHalf(file *parquet.File, leaf int) bool {
	for _, e := range file.Metadata().Schema[1:] {
		if !e.Type.Valid { // Only a leaf has a type.
			continue
		}
		leaf--
		if leaf < 0 {
			_, half := e.LogicalType.Value.(*format.Float16Type)
			return half
		}
	}
	return false
}

func writeHalf(b []byte, v parquet.Value) []byte {
	return appendFloat(b, parse.HalfFloat(binary.LittleEndian.Uint16(v.ByteArray())))
}

func writeUUID(b []byte, v parquet.Value) []byte {
	return append(b, parse.UUIDLabel(string(v.ByteArray()))...)
}

func decimalWriter(scale int) valueWriter {
	if scale < 0 || scale > parse.MaxDecimalScale {
		return nil
	}
	var n big.Int
	return func(b []byte, v parquet.Value) []byte {
		switch v.Kind() {
		case parquet.Int32:
			n.SetInt64(int64(v.Int32()))
		case parquet.Int64:
			n.SetInt64(v.Int64())
		default: // The bytes are an integer in big-endian two's complement.
			raw := v.ByteArray()
			n.SetBytes(raw)
			if negative := len(raw) > 0 && int8(raw[0]) < 0; negative {
				n.Sub(&n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
			}
		}
		return append(b, parse.DecimalText(n.String(), scale)...)
	}
}

func timestampWriter(t *format.TimestampType) valueWriter {
	layout := localTime
	if t.IsAdjustedToUTC {
		layout = time.RFC3339Nano
	}
	perSecond := int64(time.Second / t.Unit.Value.Duration())
	return func(b []byte, v parquet.Value) []byte {
		return appendTime(b, v.Int64()/perSecond, v.Int64()%perSecond*(int64(time.Second)/perSecond), layout)
	}
}

func writeDate(b []byte, v parquet.Value) []byte {
	return appendTime(b, int64(v.Int32())*secondsPerDay, 0, time.DateOnly)
}

// writeInt96 writes the timestamp of Spark and Impala: nanoseconds of the day, then the Julian day, in UTC.
func writeInt96(b []byte, v parquet.Value) []byte {
	const julian1970 = 2440588
	words := v.Int96()
	return appendTime(b, (int64(words[2])-julian1970)*secondsPerDay, int64(words[1])<<32|int64(words[0]), time.RFC3339Nano)
}

// appendTime keeps the year to four digits. Times so far off are out of range in any case.
func appendTime(b []byte, seconds, nanos int64, layout string) []byte {
	const year1, year9999 = -62135596800, 253370764800
	return time.Unix(min(max(seconds, year1), year9999), nanos).UTC().AppendFormat(b, layout)
}
