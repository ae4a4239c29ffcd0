package arrowio

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
)

type number interface {
	~int8 | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~float32 | ~float64
}

func widen[To, From number](values []From) getter[To] {
	return func(row int) To { return To(values[row]) }
}

func integers[T int64 | float64](a arrow.Array) getter[T] {
	switch a := a.(type) {
	case *array.Int8:
		return widen[T](a.Int8Values())
	case *array.Int16:
		return widen[T](a.Int16Values())
	case *array.Int32:
		return widen[T](a.Int32Values())
	case *array.Int64:
		return widen[T](a.Int64Values())
	case *array.Uint8:
		return widen[T](a.Uint8Values())
	case *array.Uint16:
		return widen[T](a.Uint16Values())
	case *array.Uint32:
		return widen[T](a.Uint32Values())
	case *array.Uint64:
		return widen[T](a.Uint64Values())
	}
	return nil
}

func numbers(c *column) getter[float64] {
	return resolve(c, math.NaN(), plainNumbers)
}

func plainNumbers(a arrow.Array) getter[float64] {
	switch a := a.(type) {
	case *array.Float64:
		return widen[float64](a.Float64Values())
	case *array.Float32:
		return widen[float64](a.Float32Values())
	case *array.Float16:
		return func(row int) float64 { return halfFloat(a.Value(row).Uint16()) }
	case *array.Boolean:
		return func(row int) float64 {
			if a.Value(row) {
				return 1
			}
			return 0
		}
	case *array.Duration:
		perSecond := float64(time.Second / a.DataType().(*arrow.DurationType).Unit.Multiplier())
		return func(row int) float64 { return float64(a.Value(row)) / perSecond }
	case *array.Decimal128, *array.Decimal256:
		return decimalNumbers(a)
	}
	return integers[float64](a)
}

// halfFloat stands in for the library's conversion, which gets subnormals wrong.
func halfFloat(bits uint16) float64 {
	exponent, fraction := int(bits>>10&0x1f), float64(bits&0x3ff)
	var x float64
	switch {
	case exponent == 0:
		x = math.Ldexp(fraction, -24)
	case exponent < 0x1f:
		x = math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		x = math.Inf(1)
	default:
		return math.NaN()
	}
	if bits>>15 != 0 {
		return -x
	}
	return x
}

// decimalNumbers gives the nearest float, as parsing the same digits from a text file would.
func decimalNumbers(a arrow.Array) getter[float64] {
	text := decimalTexts(a)
	scale := int(a.DataType().(arrow.DecimalType).GetScale())
	narrow, _ := a.(*array.Decimal128)
	return func(row int) float64 {
		if narrow != nil && scale >= 0 && scale <= 22 {
			v := narrow.Value(row)
			if n := int64(v.LowBits()); n>>63 == v.HighBits() && -1<<53 < n && n < 1<<53 {
				return float64(n) / math.Pow10(scale) // both are exact, so this rounds once
			}
		}
		x, _ := strconv.ParseFloat(text(row), 64) // the digits are sound, and overflow gives ±Inf
		return x
	}
}

// decimalTexts drops trailing zeros, so that a label does not depend on the column's scale.
func decimalTexts(a arrow.Array) getter[string] {
	var unscaled getter[string]
	switch a := a.(type) {
	case *array.Decimal128:
		unscaled = func(row int) string { return a.Value(row).BigInt().String() }
	case *array.Decimal256:
		unscaled = func(row int) string { return a.Value(row).BigInt().String() }
	}
	scale := int(a.DataType().(arrow.DecimalType).GetScale())
	return func(row int) string {
		digits, negative := strings.CutPrefix(unscaled(row), "-")
		switch {
		case scale > 0:
			digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
			point := len(digits) - scale
			digits = strings.TrimSuffix(digits[:point]+"."+strings.TrimRight(digits[point:], "0"), ".")
		case digits != "0":
			digits += strings.Repeat("0", -scale)
		}
		if negative {
			return "-" + digits
		}
		return digits
	}
}

// labels returns strings that may alias the message.
func labels(c *column) getter[string] {
	return resolve(c, "", plainLabels)
}

func plainLabels(a arrow.Array) getter[string] {
	switch a := a.(type) {
	case interface{ Value(int) string }:
		return a.Value
	case *array.FixedSizeBinary:
		return func(row int) string { return string(a.Value(row)) }
	case *array.Boolean:
		return through(a.Value, strconv.FormatBool)
	case *array.Uint64:
		return func(row int) string { return strconv.FormatUint(a.Value(row), 10) }
	case *array.Float32:
		return func(row int) string { return floatLabel(float64(a.Value(row)), 32) }
	case *array.Float16, *array.Float64, *array.Duration:
		return through(plainNumbers(a), func(x float64) string { return floatLabel(x, 64) })
	case *array.Decimal128, *array.Decimal256:
		return decimalTexts(a)
	case *array.Timestamp:
		return timeLabels(a, time.RFC3339Nano)
	case *array.Date32, *array.Date64:
		return timeLabels(a, time.DateOnly)
	case *array.Time32, *array.Time64:
		return a.ValueStr
	}
	return through(integers[int64](a), func(n int64) string { return strconv.FormatInt(n, 10) })
}

// floatLabel writes 200.0 as 200, since JavaScript has no other way to send a status code.
func floatLabel(x float64, bitSize int) string {
	if math.IsNaN(x) {
		return ""
	}
	return strconv.FormatFloat(x, 'f', -1, bitSize)
}

func timeLabels(a arrow.Array, layout string) getter[string] {
	return through(plainTimes(a, 0, nil), func(t int64) string {
		if t == NoTime {
			return ""
		}
		return time.Unix(0, t).UTC().Format(layout)
	})
}

func times(c *column, unit time.Duration, zone *time.Location) getter[int64] {
	return resolve(c, NoTime, func(a arrow.Array) getter[int64] { return plainTimes(a, unit, zone) })
}

func plainTimes(a arrow.Array, unit time.Duration, zone *time.Location) getter[int64] {
	switch a := a.(type) {
	case *array.Timestamp:
		typ := a.DataType().(*arrow.TimestampType)
		if typ.TimeZone != "" {
			zone = nil // the values are UTC already, and the type's zone is only for display
		}
		return wallTimes(a.TimestampValues(), typ.Unit.Multiplier(), zone)
	case *array.Date32:
		return wallTimes(a.Date32Values(), 24*time.Hour, zone)
	case *array.Date64:
		return wallTimes(a.Date64Values(), time.Millisecond, zone)
	case *array.Float64:
		return func(row int) int64 { return floatEpoch(a.Value(row), unit) }
	case *array.Float32:
		return func(row int) int64 { return floatEpoch(float64(a.Value(row)), unit) }
	case *array.Uint64, *array.Decimal128, *array.Decimal256:
		return through(plainLabels(a), func(text string) int64 { return ParseEpochTime(text, unit) })
	case *array.String, *array.LargeString, *array.StringView:
		return through(plainLabels(a), func(text string) int64 { return textTime(text, unit, zone) })
	}
	return through(integers[int64](a), func(n int64) int64 { return intEpoch(n, unit) })
}

func wallTimes[T ~int32 | ~int64](values []T, unit time.Duration, zone *time.Location) getter[int64] {
	return func(row int) int64 { return inZone(intEpoch(int64(values[row]), unit), zone) }
}

func textTime(text string, unit time.Duration, zone *time.Location) int64 {
	const longest = 64
	if len(text) > longest {
		return NoTime
	}
	if t := parseISOTime(text, zone); t != NoTime {
		return t
	}
	return ParseEpochTime(text, unit)
}
