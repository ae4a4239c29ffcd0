package arrowio

import (
	"math"
	"math/bits"
	"strconv"
	"strings"
	"time"
)

var (
	firstTime = time.Unix(0, NoTime+1)
	lastTime  = time.Unix(0, math.MaxInt64)
)

// firstInferred is 1980 in Unix seconds. From then to 2262 the usual units cannot be mistaken for
// one another, nor for a row number or a date written as 20240131 or 202401311200.
const firstInferred = 315532800

// parseISOTime returns the Unix nanoseconds of ISO 8601 text: a date, then optionally T or a space,
// a time to the minute or finer, and an offset. Text with no offset is in zone, or in UTC if zone is
// nil. It returns NoTime for other text, and for a time outside the years 1678 to 2261.
func parseISOTime(text string, zone *time.Location) int64 {
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return unixNanos(t)
	}
	text = strings.ToUpper(strings.TrimSpace(text))
	if rest, ok := strings.CutSuffix(text, "UTC"); ok {
		text, zone = strings.TrimSpace(rest), time.UTC
	}
	if zone == nil {
		zone = time.UTC
	}
	t, err := time.ParseInLocation(isoLayout(text), text, zone)
	if err != nil {
		return NoTime
	}
	return unixNanos(t)
}

// isoLayout returns the one layout that text could match.
func isoLayout(text string) string {
	date, minutes, seconds := "2006-01-02", "15:04", "15:04:05"
	if len(text) > 8 && text[8] == 'T' {
		date, minutes, seconds = "20060102", "1504", "150405"
	}
	if len(text) <= len(date) {
		return date
	}
	layout := date + "T"
	if text[len(date)] == ' ' {
		layout = date + " "
	}
	clock, offset := text[len(layout):], ""
	if i := strings.IndexAny(clock, " Z+-"); i >= 0 {
		clock, offset = clock[:i], clock[i:]
	}
	if len(clock) <= len(minutes) {
		layout += minutes
	} else {
		layout += seconds
	}
	if rest, ok := strings.CutPrefix(offset, " "); ok {
		layout, offset = layout+" ", rest
	}
	switch len(offset) {
	case 0:
		return layout
	case len("+01"):
		return layout + "Z07"
	case len("+0100"):
		return layout + "Z0700"
	}
	return layout + "Z07:00"
}

// ParseEpochTime returns the Unix nanoseconds of a decimal count of units since 1970, with no
// rounding error. If unit is zero, it is the one of seconds, milliseconds, microseconds and
// nanoseconds that gives a time from 1980 to 2261. It returns NoTime where none does, for other
// text, and for a time outside the years 1678 to 2261.
func ParseEpochTime(text string, unit time.Duration) int64 {
	if n, ok := shortDigits(text); ok {
		return intEpoch(n, unit)
	}
	text = strings.TrimSpace(text)
	if strings.ContainsAny(text, "eE") {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return NoTime
		}
		return floatEpoch(x, unit)
	}
	whole, fraction, _ := strings.Cut(text, ".")
	n, err := strconv.ParseInt(whole, 10, 64)
	if err != nil || strings.Trim(fraction, "0123456789") != "" {
		return NoTime
	}
	if unit == 0 {
		unit = inferUnit(n)
	}
	t := intEpoch(n, unit)
	if t == NoTime {
		return NoTime
	}
	if whole[0] == '-' {
		return addNanos(t, -fractionOf(unit, fraction))
	}
	return addNanos(t, fractionOf(unit, fraction))
}

// shortDigits is a quick way through the commonest form of a time: digits alone, too few to overflow.
func shortDigits(text string) (n int64, ok bool) {
	for _, c := range []byte(text) {
		if c -= '0'; c > 9 {
			return 0, false
		}
		n = 10*n + int64(c)
	}
	return n, len(text) > 0 && len(text) <= 18
}

// fractionOf returns 0.digits of unit in nanoseconds, rounded down.
func fractionOf(unit time.Duration, digits string) int64 {
	numerator, denominator := uint64(0), uint64(1)
	for _, d := range digits[:min(len(digits), 18)] {
		numerator, denominator = 10*numerator+uint64(d-'0'), 10*denominator
	}
	hi, lo := bits.Mul64(numerator, uint64(unit))
	nanos, _ := bits.Div64(hi, lo, denominator)
	return int64(nanos)
}

func inferUnit(n int64) time.Duration {
	for unit := time.Second; unit > 0; unit /= 1000 {
		if n >= firstInferred*int64(time.Second/unit) && n <= math.MaxInt64/int64(unit) {
			return unit
		}
	}
	return 0
}

func intEpoch(n int64, unit time.Duration) int64 {
	if unit == 0 {
		unit = inferUnit(n)
	}
	hi, lo := bits.Mul64(uint64(max(n, -n)), uint64(unit))
	if unit <= 0 || hi != 0 || lo > math.MaxInt64 {
		return NoTime
	}
	return n * int64(unit)
}

// floatEpoch goes by the shortest decimal form of x, so that 1700000000.1 is not 95 ns early.
func floatEpoch(x float64, unit time.Duration) int64 {
	switch {
	case !(math.Abs(x) < math.MaxInt64):
		return NoTime
	case x == math.Trunc(x) && math.Abs(x) < 1<<53:
		return intEpoch(int64(x), unit)
	}
	return ParseEpochTime(strconv.FormatFloat(x, 'f', -1, 64), unit)
}

func addNanos(t, d int64) int64 {
	if sum := t + d; (sum < t) == (d < 0) {
		return sum
	}
	return NoTime
}

func unixNanos(t time.Time) int64 {
	if t.Before(firstTime) || t.After(lastTime) {
		return NoTime
	}
	return t.UnixNano()
}

// inZone takes wall as a clock reading in zone.
func inZone(wall int64, zone *time.Location) int64 {
	if wall == NoTime || zone == nil || zone == time.UTC {
		return wall
	}
	t := time.Unix(0, wall).UTC()
	year, month, day := t.Date()
	hour, minute, second := t.Clock()
	return unixNanos(time.Date(year, month, day, hour, minute, second, t.Nanosecond(), zone))
}
