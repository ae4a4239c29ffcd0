package datafile

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// A valueWriter appends a value that is not null as text.
type valueWriter func(text []byte, v parquet.Value) []byte

// localTime is RFC 3339 with no offset.
const localTime = "2006-01-02T15:04:05.999999999"

// writerFor returns nil for a type that has no reading.
func writerFor(t parquet.Type) (valueWriter, cellKind) {
	var logical format.LogicalTypeValue
	if l := t.LogicalType(); l != nil {
		logical = l.Value
	}
	switch l := logical.(type) {
	case nil, *format.StringType, *format.EnumType, *format.JsonType, *format.NullType:
		return physicalWriter(t.Kind())
	case *format.IntType:
		if l.IsSigned {
			return physicalWriter(t.Kind())
		}
		return writeUnsigned, typedNumber
	case *format.DecimalType:
		return decimalWriter(int(l.Scale)), typedNumber
	case *format.TimestampType:
		return timestampWriter(l), typedText
	case *format.DateType:
		return writeDate, typedText
	case *format.UUIDType:
		return writeUUID, typedText
	}
	return nil, untyped
}

func physicalWriter(k parquet.Kind) (valueWriter, cellKind) {
	switch k {
	case parquet.Boolean:
		return func(b []byte, v parquet.Value) []byte { return strconv.AppendBool(b, v.Boolean()) }, untyped
	case parquet.Int32:
		return func(b []byte, v parquet.Value) []byte { return strconv.AppendInt(b, int64(v.Int32()), 10) }, typedNumber
	case parquet.Int64:
		return func(b []byte, v parquet.Value) []byte { return strconv.AppendInt(b, v.Int64(), 10) }, typedNumber
	case parquet.Float:
		return func(b []byte, v parquet.Value) []byte { return appendFloat(b, float64(v.Float())) }, typedNumber
	case parquet.Double:
		return func(b []byte, v parquet.Value) []byte { return appendFloat(b, v.Double()) }, typedNumber
	case parquet.Int96:
		return writeInt96, typedText
	}
	return func(b []byte, v parquet.Value) []byte { return append(b, v.ByteArray()...) }, typedText
}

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
		if !e.Type.Valid {
			continue
		}
		if leaf--; leaf < 0 {
			_, half := e.LogicalType.Value.(*format.Float16Type)
			return half
		}
	}
	return false
}

func writeHalf(b []byte, v parquet.Value) []byte {
	bits := binary.LittleEndian.Uint16(v.ByteArray())
	// Moved into a float32 the value is too small by the difference of the two biases, subnormals included.
	x := float64(math.Float32frombits(uint32(bits&0x7fff)<<13)) * 0x1p112
	if bits&0x7c00 == 0x7c00 {
		x = float64(math.Float32frombits(0x7f800000 | uint32(bits&0x3ff)))
	}
	if bits>>15 != 0 {
		x = -x
	}
	return appendFloat(b, x)
}

func writeUUID(b []byte, v parquet.Value) []byte {
	u := v.ByteArray()
	return fmt.Appendf(b, "%x-%x-%x-%x-%x", u[:4], u[4:6], u[6:8], u[8:10], u[10:])
}

func decimalWriter(scale int) valueWriter {
	if scale < 0 || scale > 400 {
		return nil
	}
	var n big.Int
	return func(b []byte, v parquet.Value) []byte {
		switch v.Kind() {
		case parquet.Int32:
			n.SetInt64(int64(v.Int32()))
		case parquet.Int64:
			n.SetInt64(v.Int64())
		default: // big-endian two's complement
			raw := v.ByteArray()
			if n.SetBytes(raw); len(raw) > 0 && raw[0] >= 0x80 {
				n.Sub(&n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
			}
		}
		if n.Sign() < 0 {
			b = append(b, '-')
		}
		digits := fmt.Sprintf("%0*d", scale+1, n.Abs(&n))
		if b = append(b, digits[:len(digits)-scale]...); scale > 0 {
			b = append(append(b, '.'), digits[len(digits)-scale:]...)
		}
		return b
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
	return appendTime(b, int64(v.Int32())*86400, 0, time.DateOnly)
}

// writeInt96 writes the timestamp of Spark and Impala: nanoseconds of the day, then the Julian day, in UTC.
func writeInt96(b []byte, v parquet.Value) []byte {
	const julian1970 = 2440588
	words := v.Int96()
	return appendTime(b, (int64(words[2])-julian1970)*86400, int64(words[1])<<32|int64(words[0]), time.RFC3339Nano)
}

// appendTime keeps the year to four digits. Times so far off are out of range in any case.
func appendTime(b []byte, seconds, nanos int64, layout string) []byte {
	const year1, year9999 = -62135596800, 253370764800
	return time.Unix(min(max(seconds, year1), year9999), nanos).UTC().AppendFormat(b, layout)
}
