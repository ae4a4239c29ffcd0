package parse

import (
	"bytes"
	"strconv"
	"time"
)

// An Order is an order of day, month and year.
type Order int

// The orders, and their number.
const (
	DMY Order = iota
	MDY
	YMD
	NumOrders
)

// OrderNames holds each order's name in the configuration.
var OrderNames = [NumOrders]string{"dmy", "mdy", "ymd"}

// NeedsOrder reports whether the reading of d depends on the order, as that of 01/02/2024 does.
func (d *Date) NeedsOrder() bool { return d.month == 0 && d.count == 3 && d.numbers[0].digits != 4 }

// Wall returns the clock reading of d, in seconds since 1970 as if it were in UTC. It reports false if there is no
// such day in the given order. A year of four digits that comes first overrides the order, and a date with no day is
// the first of its month.
func (d *Date) Wall(o Order) (seconds int64, ok bool) {
	a, b, c := d.numbers[0], d.numbers[1], d.numbers[2]
	named := datePart{d.month, 2}
	first := datePart{1, 1}
	yearFirst := a.digits == 4 || o == YMD
	var year, month, day datePart
	switch {
	case d.month > 0 && d.count == 1 && a.digits == 4:
		year, month, day = a, named, first
	case d.month > 0 && d.count == 2 && yearFirst && b.digits != 4:
		year, month, day = a, named, b
	case d.month > 0 && d.count == 2:
		year, month, day = b, named, a
	case d.month == 0 && d.count == 2 && a.digits == 4:
		year, month, day = a, b, first
	case d.month > 0 || d.count != 3:
		return 0, false
	case yearFirst:
		year, month, day = a, b, c
	case o == DMY:
		year, month, day = c, b, a
	default:
		year, month, day = c, a, b
	}
	if year.digits == 2 {
		year.value = 1969 + (year.value+31)%100 // As in POSIX, 69 is 1969 and 68 is 2068.
	}
	wellFormed := year.digits >= 2 && month.digits <= 2 && day.digits <= 2
	if !wellFormed || month.value < 1 || month.value > 12 {
		return 0, false
	}
	date := time.Date(year.value, time.Month(month.value), day.value, 0, 0, 0, 0, time.UTC)
	return date.Unix() + int64(d.hour*3600+d.minute*60+d.second), date.Day() == day.value
}

// ReadCompactDate reads 20240131, 2024013114, 202401311405 and 20240131140500.
func ReadCompactDate(text []byte) (Date, bool) {
	n := len(text)
	if n < len("20240131") || n > len("20240131140500") || n%2 != 0 || LeadingDigits(text) != n {
		return Date{}, false
	}
	if year, _ := strconv.Atoi(string(text[:4])); year < 1900 || year >= 2100 {
		return Date{}, false
	}
	d, ok := ReadDate(bytes.Join([][]byte{text[:8], text[8:]}, []byte{'T'}))
	_, valid := d.Wall(YMD)
	return d, ok && valid
}
