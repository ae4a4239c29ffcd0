package message

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A Kind is the type that a format gives a value.
type Kind uint8

// The kinds, with the field of a Value that each uses.
const (
	Null    Kind = iota
	Float        // Number
	Float32      // Number
	Integer      // Int
	Digits       // Text, which is a number in decimal digits
	Bool         // Int, which is 0 or 1
	Untyped      // Text, which may be a number in quotes
	Text         // Text, which as a covariate is a category whatever it looks like
	Tag          // Text likewise, which the format says describes the source of the row
	Instant      // Int, in Unix nanoseconds
	Date         // Int, in Unix nanoseconds at the start of that day in UTC
)

// A Value is one cell of a row.
type Value struct {
	Kind   Kind
	Number float64
	Int    int64
	Text   []byte
}

// RecordTime stands in a batch's Times for a row that is to take the timestamp of its Kafka record.
const RecordTime = parse.NoTime + 1

func floatValue(x float64) Value { return Value{Kind: Float, Number: x} }

func boolValue(b bool) Value {
	if b {
		return Value{Kind: Bool, Int: 1}
	}
	return Value{Kind: Bool}
}

// IsText reports whether the format gives the value as text.
func (v Value) IsText() bool { return v.Kind == Untyped || v.Kind == Text || v.Kind == Tag }

// AsNumber returns NaN for a value that is missing, and [parse.Unreadable] for one that is no number. Text is read as
// in a file whose decimal mark is a point, and a quantity is converted to the column's unit.
func (v Value) AsNumber(unit parse.ColumnUnit) float64 {
	switch v.Kind {
	case Null:
		return math.NaN()
	case Float, Float32:
		return v.Number
	case Integer, Bool:
		return float64(v.Int)
	case Instant, Date:
		return parse.Unreadable()
	}
	text := parse.Trim(v.Text)
	if v.Kind == Digits {
		if x, ok := parse.ShortDecimal(text); ok {
			return x
		}
		if x, err := strconv.ParseFloat(string(text), 64); err == nil || errors.Is(err, strconv.ErrRange) {
			return x
		}
	}
	if len(text) == 0 || parse.IsMissingMark(text) {
		return math.NaN()
	}
	// One message cannot show whether a comma marks decimals or thousands.
	if bytes.IndexByte(text, ',') >= 0 {
		return parse.Unreadable()
	}
	if number := parse.Number(text); number.Has(parse.Point) {
		return number[parse.Point]
	}
	if x, ok := parse.Boolean(text); ok {
		return x
	}
	if number, _, given, ok := parse.Quantity(text); ok && number.Has(parse.Point) {
		return unit.Convert(number[parse.Point], given)
	}
	return parse.Unreadable()
}

// IsCategory reports whether the value makes a covariate one of text.
func (v Value) IsCategory() bool {
	if v.Kind == Untyped {
		text := parse.Trim(v.Text)
		return len(text) > 0 && !parse.IsMissingMark(text) && !parse.Number(text).Has(parse.Point)
	}
	return v.IsText() || v.Kind == Instant || v.Kind == Date
}

// AsLabel spells the value as it would be from Arrow.
func (v Value) AsLabel() string {
	switch v.Kind {
	case Null:
		return ""
	case Float:
		return parse.FloatLabel(v.Number, 64)
	case Float32:
		return parse.FloatLabel(v.Number, 32)
	case Integer:
		return strconv.FormatInt(v.Int, 10)
	case Bool:
		return strconv.FormatBool(v.Int != 0)
	case Instant:
		return parse.TimeLabel(v.Int)
	case Date:
		return parse.DateLabel(v.Int)
	}
	// An integer keeps its text, and so all its digits. The I is that of Infinity.
	if v.Kind == Digits && bytes.ContainsAny(v.Text, ".eEI") {
		if x, err := strconv.ParseFloat(string(v.Text), 64); err == nil {
			return parse.FloatLabel(x, 64)
		}
	}
	return parse.Label(string(v.Text))
}

// AsTime returns Unix nanoseconds, or parse.NoTime. The unit and the zone are for a value that has none.
func (v Value) AsTime(unit time.Duration, zone *time.Location) int64 {
	switch v.Kind {
	case Null, Bool:
		return parse.NoTime
	case Float, Float32:
		return parse.EpochFloat(v.Number, unit)
	case Integer:
		return parse.EpochInt(v.Int, unit)
	case Digits:
		return parse.EpochText(string(v.Text), unit)
	case Instant:
		return v.Int
	case Date:
		return parse.InZone(v.Int, zone)
	}
	if t := parse.TimeText(string(v.Text), unit, zone); t != parse.NoTime {
		return t
	}
	return parse.ClearDate(v.Text, zone)
}
