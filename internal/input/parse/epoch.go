package parse

import (
	"bytes"
	"math"
	"math/bits"
	"strconv"
	"strings"
	"time"
)

// NoTime stands for a time that is absent, unreadable or out of range. Other times are Unix nanoseconds.
const NoTime = math.MinInt64

// These are the ends of the range of Unix nanoseconds, in the years 1677 and 2262.
var (
	firstTime = time.Unix(0, NoTime+1)
	lastTime  = time.Unix(0, math.MaxInt64)
)

// earliestInferred is 1980 in Unix seconds. From then to 2262 the usual units cannot be mistaken for
// one another, nor for a row number or a date written as 20240131 or 202401311200.
const earliestInferred = 315532800

// maxSafeDigits is the most decimal digits that always fit in an int64.
const maxSafeDigits = 18

// MaxExactInteger is the size up to which a float64 holds every integer.
const MaxExactInteger = 1 << 53

// EpochText returns the Unix nanoseconds of a decimal count of units since 1970, with no
// rounding error. If unit is zero, it is the one of seconds, milliseconds, microseconds and
// nanoseconds that gives a time from 1980 to 2261. It returns NoTime where none does, for other
// text, and for a time outside the years 1678 to 2261.
func EpochText(text string, unit time.Duration) int64 {
	if n, ok := shortDigits(text); ok {
		return EpochInt(n, unit)
	}
	text = strings.TrimSpace(text)
	if strings.ContainsAny(text, "eE") {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return NoTime
		}
		return EpochFloat(x, unit)
	}
	whole, fraction, _ := strings.Cut(text, ".")
	n, err := strconv.ParseInt(whole, 10, 64)
	if err != nil || strings.Trim(fraction, "0123456789") != "" {
		return NoTime
	}
	if unit == 0 {
		unit = inferUnit(n)
	}
	t := EpochInt(n, unit)
	if t == NoTime {
		return NoTime
	}
	if whole[0] == '-' {
		return addNanos(t, -fractionOf(unit, fraction))
	}
	return addNanos(t, fractionOf(unit, fraction))
}

// shortDigits is a quick way through the commonest form of a time: digits alone, which fit in an int64.
func shortDigits(text string) (_ int64, ok bool) {
	var n uint64 // It holds one more digit safely, as Unix nanoseconds need.
	for _, c := range []byte(text) {
		if !IsDigit(c) {
			return 0, false
		}
		n = 10*n + uint64(c-'0')
	}
	return int64(n), len(text) > 0 && len(text) <= maxSafeDigits+1 && n <= math.MaxInt64
}

// fractionOf returns 0.digits of unit in nanoseconds, rounded down.
func fractionOf(unit time.Duration, digits string) int64 {
	numerator, denominator := uint64(0), uint64(1)
	for _, d := range digits[:min(len(digits), maxSafeDigits)] {
		numerator = 10*numerator + uint64(d-'0')
		denominator *= 10
	}
	hi, lo := bits.Mul64(numerator, uint64(unit))
	nanos, _ := bits.Div64(hi, lo, denominator)
	return int64(nanos)
}

// inferredRanges has the counts of each unit that are times from 1980 to 2261.
var inferredRanges = [...]struct {
	unit        time.Duration
	first, last int64
}{
	{time.Second, earliestInferred, math.MaxInt64 / int64(time.Second)},
	{time.Millisecond, earliestInferred * 1e3, math.MaxInt64 / int64(time.Millisecond)},
	{time.Microsecond, earliestInferred * 1e6, math.MaxInt64 / int64(time.Microsecond)},
	{time.Nanosecond, earliestInferred * 1e9, math.MaxInt64},
}

// inferUnit returns the unit in which n is a time from 1980 to 2261, or 0 if there is none.
func inferUnit(n int64) time.Duration {
	for _, r := range inferredRanges {
		if r.first <= n && n <= r.last {
			return r.unit
		}
	}
	return 0
}

// EpochInt is [EpochText] for an integer.
func EpochInt(n int64, unit time.Duration) int64 {
	if unit == 0 {
		unit = inferUnit(n)
	}
	hi, lo := bits.Mul64(uint64(max(n, -n)), uint64(unit))
	if unit <= 0 || hi != 0 || lo > math.MaxInt64 {
		return NoTime
	}
	return n * int64(unit)
}

// EpochFloat is [EpochText] for a float. It goes by the shortest decimal form of x, so that 1700000000.1 is not 95
// ns early.
func EpochFloat(x float64, unit time.Duration) int64 {
	switch {
	case math.IsNaN(x) || math.Abs(x) >= math.MaxInt64:
		return NoTime
	case x == math.Trunc(x) && math.Abs(x) < MaxExactInteger:
		return EpochInt(int64(x), unit)
	}
	return EpochText(strconv.FormatFloat(x, 'f', -1, 64), unit)
}

// addNanos returns t+d, or NoTime if that overflows.
func addNanos(t, d int64) int64 {
	sum := t + d
	if (sum < t) != (d < 0) {
		return NoTime
	}
	return sum
}

// UnixNanos returns the Unix nanoseconds of t, or NoTime if they do not fit in an int64.
func UnixNanos(t time.Time) int64 {
	if t.Before(firstTime) || t.After(lastTime) {
		return NoTime
	}
	return t.UnixNano()
}

// InZone returns the instant at which the clocks of a zone show wall. That is a clock reading, given as the Unix
// nanoseconds at which the clocks of UTC show it. A nil zone is UTC.
func InZone(wall int64, zone *time.Location) int64 {
	if wall == NoTime || zone == nil || zone == time.UTC {
		return wall
	}
	t := time.Unix(0, wall).UTC()
	year, month, day := t.Date()
	hour, minute, second := t.Clock()
	return UnixNanos(time.Date(year, month, day, hour, minute, second, t.Nanosecond(), zone))
}

// IsEpochText reports whether text is one number, such as -1.5e9 or 12,5, and not a date.
func IsEpochText(text []byte) bool {
	text = bytes.TrimPrefix(text, []byte{'-'})
	whole := LeadingDigits(text)
	text = text[whole:]
	if len(text) > 0 && (text[0] == '.' || text[0] == ',') {
		text = text[1+LeadingDigits(text[1:]):]
	}
	if len(text) > 1 && lower(text[0]) == 'e' {
		text = bytes.TrimLeft(text[1:], "+-")
		text = text[LeadingDigits(text):]
	}
	return whole > 0 && len(text) == 0
}
