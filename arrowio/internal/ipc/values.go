package ipc

import (
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/bitutil"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

type number interface {
	int8 | int16 | int32 | int64 | uint8 | uint16 | uint32 | uint64 | float32 | float64
}

// converting returns a getter that reads an array of one type of number as another.
func converting[To, From number](a *plainArray) Getter[To] {
	values := arrow.GetData[From](a.data)
	return func(row int) To { return To(values[row]) }
}

// integers reads an array of integers of any width.
func integers[T int64 | float64](a *plainArray) Getter[T] {
	switch a.id() {
	case arrow.INT8:
		return converting[T, int8](a)
	case arrow.INT16:
		return converting[T, int16](a)
	case arrow.INT32:
		return converting[T, int32](a)
	case arrow.INT64:
		return converting[T, int64](a)
	case arrow.UINT8:
		return converting[T, uint8](a)
	case arrow.UINT16:
		return converting[T, uint16](a)
	case arrow.UINT32:
		return converting[T, uint32](a)
	case arrow.UINT64:
		return converting[T, uint64](a)
	}
	return nil
}

// Numbers reads the column as numbers, with NaN for a null. Booleans are 0 and 1, and durations are in seconds.
func (c *Column) Numbers() Getter[float64] {
	return withEncodings(c, math.NaN(), plainNumbers)
}

func plainNumbers(a *plainArray) Getter[float64] {
	switch a.id() {
	case arrow.FLOAT64:
		return converting[float64, float64](a)
	case arrow.FLOAT32:
		return converting[float64, float32](a)
	case arrow.FLOAT16:
		return compose(converting[uint16, uint16](a), parse.HalfFloat)
	case arrow.BOOL:
		return func(row int) float64 {
			if bitutil.BitIsSet(a.data, row) {
				return 1
			}
			return 0
		}
	case arrow.DURATION:
		unit := a.typ.(*arrow.DurationType).Unit.Multiplier()
		return compose(converting[int64, int64](a), func(n int64) float64 { return parse.Seconds(n, unit) })
	case arrow.DECIMAL128, arrow.DECIMAL256:
		return decimalNumbers(a)
	}
	return integers[float64](a)
}

// decimalNumbers gives the nearest float, as parsing the same digits from a text file would.
func decimalNumbers(a *plainArray) Getter[float64] {
	text := decimalTexts(a)
	scale := int(a.typ.(arrow.DecimalType).GetScale())
	narrow, _ := a.inLibrary().(*array.Decimal128)
	return func(row int) float64 {
		const maxExactPower = 22 // A float64 holds the powers of ten up to this one.
		if narrow != nil && scale >= 0 && scale <= maxExactPower {
			v := narrow.Value(row)
			n := int64(v.LowBits())
			fitsInt64 := n>>63 == v.HighBits()
			if fitsInt64 && -parse.MaxExactInteger < n && n < parse.MaxExactInteger {
				return float64(n) / math.Pow10(scale) // Both are exact, so this rounds once.
			}
		}
		x, _ := strconv.ParseFloat(text(row), 64) // The digits are sound, and overflow gives ±Inf.
		return x
	}
}

// decimalTexts gives the exact digits of each decimal, with no trailing zeros.
func decimalTexts(a *plainArray) Getter[string] {
	var unscaled Getter[string]
	switch a := a.inLibrary().(type) {
	case *array.Decimal128:
		unscaled = func(row int) string { return a.Value(row).BigInt().String() }
	case *array.Decimal256:
		unscaled = func(row int) string { return a.Value(row).BigInt().String() }
	}
	scale := int(a.typ.(arrow.DecimalType).GetScale())
	return func(row int) string { return parse.DecimalLabel(parse.DecimalText(unscaled(row), scale)) }
}

// Labels reads the column as text, with "" for a null. Text is given as it was sent, and may share memory with the
// message. Other types are spelled by package parse.
func (c *Column) Labels() Getter[string] {
	get := withEncodings(c, "", plainLabels)
	switch f := c.field.valueField(); {
	case f.isUUID:
		return compose(get, cachedSpelling(parse.UUIDLabel))
	case f.id == typeBinary || f.id == typeLargeBinary || f.id == typeBinaryView || f.id == typeFixedBinary:
		return compose(get, cachedSpelling(parse.BinaryText))
	}
	return get
}

// MaxCachedLabels bounds a cache of the distinct labels of a message.
const MaxCachedLabels = 1 << 14

// cachedSpelling calls spell once for each distinct value, and never for a null.
func cachedSpelling(spell func(string) string) func(string) string {
	known := map[string]string{"": ""}
	return func(value string) string {
		label, ok := known[value]
		if !ok {
			label = spell(value)
			if len(known) < MaxCachedLabels {
				known[value] = label
			}
		}
		return label
	}
}

func plainLabels(a *plainArray) Getter[string] {
	switch a.id() {
	case arrow.STRING:
		return textsOf[int32](a).at
	case arrow.LARGE_STRING:
		return textsOf[int64](a).at
	case arrow.STRING_VIEW:
		return a.inLibrary().(*array.StringView).Value
	case arrow.FIXED_SIZE_BINARY:
		width := a.typ.(*arrow.FixedSizeBinaryType).ByteWidth
		return func(row int) string { return string(a.data[row*width:][:width]) }
	case arrow.BOOL:
		return func(row int) string { return strconv.FormatBool(bitutil.BitIsSet(a.data, row)) }
	case arrow.UINT64:
		return compose(converting[uint64, uint64](a), func(n uint64) string { return strconv.FormatUint(n, 10) })
	case arrow.FLOAT32:
		return compose(plainNumbers(a), func(x float64) string { return parse.FloatLabel(x, 32) })
	case arrow.FLOAT16, arrow.FLOAT64, arrow.DURATION:
		return compose(plainNumbers(a), func(x float64) string { return parse.FloatLabel(x, 64) })
	case arrow.DECIMAL128, arrow.DECIMAL256:
		return decimalTexts(a)
	case arrow.TIMESTAMP:
		return compose(plainTimes(a, 0, nil), parse.TimeLabel)
	case arrow.DATE32, arrow.DATE64:
		return compose(plainTimes(a, 0, nil), parse.DateLabel)
	case arrow.TIME32, arrow.TIME64:
		return a.inLibrary().ValueStr
	}
	return compose(integers[int64](a), func(n int64) string { return strconv.FormatInt(n, 10) })
}

// Times reads the column as Unix nanoseconds, with parse.NoTime for a null or a time that cannot be read. The unit is
// that of numbers, or 0 to infer it. The zone is that of times which carry none, or nil for UTC.
func (c *Column) Times(unit time.Duration, zone *time.Location) Getter[int64] {
	return withEncodings(c, parse.NoTime, func(a *plainArray) Getter[int64] { return plainTimes(a, unit, zone) })
}

func plainTimes(a *plainArray, unit time.Duration, zone *time.Location) Getter[int64] {
	switch a.id() {
	case arrow.TIMESTAMP:
		return wallTimes[int64](a, timestampClock(a, zone))
	case arrow.DATE32:
		return wallTimes[int32](a, newClock(24*time.Hour, zone))
	case arrow.DATE64:
		return wallTimes[int64](a, newClock(time.Millisecond, zone))
	case arrow.FLOAT32, arrow.FLOAT64:
		return compose(plainNumbers(a), func(x float64) int64 { return parse.EpochFloat(x, unit) })
	case arrow.UINT64, arrow.DECIMAL128, arrow.DECIMAL256:
		return compose(plainLabels(a), func(text string) int64 { return parse.EpochText(text, unit) })
	case arrow.STRING, arrow.LARGE_STRING, arrow.STRING_VIEW:
		return compose(plainLabels(a), func(text string) int64 { return parse.TimeText(text, unit, zone) })
	}
	return compose(integers[int64](a), func(n int64) int64 { return parse.EpochInt(n, unit) })
}

func wallTimes[T int32 | int64](a *plainArray, c clock) Getter[int64] {
	counts := arrow.GetData[T](a.data)
	return func(row int) int64 { return c.read(int64(counts[row])) }
}

// A clock reads counts of a unit as readings in a zone.
type clock struct {
	// limit is the largest count in range. It is worked out once, which spares each row the checks of parse.EpochInt.
	unit, limit int64
	zone        *time.Location
}

func newClock(unit time.Duration, zone *time.Location) clock {
	return clock{int64(unit), math.MaxInt64 / int64(unit), zone}
}

func timestampClock(a *plainArray, zone *time.Location) clock {
	typ := a.typ.(*arrow.TimestampType)
	if typ.TimeZone != "" {
		zone = nil // The values are in UTC already, and the type's zone is only for display.
	}
	return newClock(typ.Unit.Multiplier(), zone)
}

func (c clock) read(count int64) int64 {
	if count > c.limit || count < -c.limit {
		return parse.NoTime
	}
	return parse.InZone(count*c.unit, c.zone)
}

// HasTimes reports whether a column of this field can be read by [Column.Times].
func (f *Field) HasTimes() bool { return emptyColumn(f).Times(0, nil) != nil }

// HasNumbers reports whether a column of this field can be read by [Column.Numbers].
func (f *Field) HasNumbers() bool { return emptyColumn(f).Numbers() != nil }

// HasLabels reports whether a column of this field can be read by [Column.Labels].
func (f *Field) HasLabels() bool { return emptyColumn(f).Labels() != nil }

// Integers reads a column of integers, or the offsets of a list's rows into its child. It ignores nulls, and is only
// for a column that [Column.Holds] such a type.
func (c *Column) Integers() Getter[int64] { return integers[int64](&c.plain) }

// storedAs lists the types of the format that can stand for each type of the library.
var storedAs = map[arrow.Type][]typeID{
	arrow.BOOL:      {typeBool},
	arrow.INT64:     {typeInt},
	arrow.FLOAT64:   {typeFloat},
	arrow.STRING:    {typeUTF8, typeLargeUTF8, typeUTF8View},
	arrow.TIMESTAMP: {typeTimestamp},
	arrow.LIST:      {typeList, typeLargeList},
	arrow.MAP:       {typeMap, typeList, typeLargeList},
	arrow.STRUCT:    {typeStruct},
}

// Holds reports whether the column has the given type, in any width, with no dictionary or runs.
func (c *Column) Holds(typ arrow.Type) bool {
	readable := c.plain.typ != nil || c.field.id == typeStruct
	return slices.Contains(storedAs[typ], c.field.id) && !c.field.hasDictionary && readable
}

// LayoutName names the column's outermost type for a message.
func (c *Column) LayoutName() string { return layouts[c.field.id].name }
