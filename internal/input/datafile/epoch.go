package datafile

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
)

// epochs reads the cells of a time column that are numbers.
type epochs struct {
	// stated is the unit that the user gave. Without it each number's size tells its unit, as in Arrow, and
	// usual, the first unit so told, serves for the few numbers whose size tells nothing.
	stated, usual time.Duration

	count                       int64
	sizeless, hourLike, rounded tally
	outOfRange                  tally
	settled                     bool
}

// isDecimal reports whether text is one number, such as -1.5e9, and not a date.
func isDecimal(text []byte) bool {
	text = bytes.TrimPrefix(text, []byte{'-'})
	whole := leadingDigits(text)
	if text = text[whole:]; len(text) > 0 && (text[0] == '.' || text[0] == ',') {
		text = text[1+leadingDigits(text[1:]):]
	}
	if len(text) > 1 && text[0]|0x20 == 'e' {
		text = bytes.TrimLeft(text[1:], "+-")
		text = text[leadingDigits(text):]
	}
	return whole > 0 && len(text) == 0
}

// read returns the time of a number or, if it is a date such as 20240131, that date.
func (e *epochs) read(at place, text []byte) (t int64, date stamp, isDate bool) {
	number := string(text)
	if e.count++; leadingDigits(text) < len(text) {
		number = strings.Replace(number, ",", ".", 1)
		if mantissa, _, ok := strings.Cut(number, "E+"); ok && len(mantissa) <= len("1.70671") {
			e.rounded.add(at, text)
		}
	}
	t = arrowio.ParseEpochTime(number, e.stated)
	if e.stated != 0 {
		if t == arrowio.NoTime {
			e.outOfRange.add(at, text)
		}
		return t, date, false
	}
	if t != arrowio.NoTime {
		e.learn(at, text, number, t)
		return t, date, false
	}
	if date, isDate = compactStamp(text); isDate {
		return t, date, true
	}
	e.sizeless.add(at, text)
	if e.settled {
		t = arrowio.ParseEpochTime(number, e.usual)
	}
	return t, date, false
}

func (e *epochs) learn(at place, text []byte, number string, t int64) {
	for unit := time.Second; e.usual == 0 && unit > 0; unit /= 1000 {
		if arrowio.ParseEpochTime(number, unit) == t {
			e.usual = unit
		}
	}
	if len(text) == len("2024013114") && e.hourLike.count == e.count-1 {
		if _, ok := compactStamp(text); ok {
			e.hourLike.add(at, text)
		}
	}
}

func (e *epochs) settle(c *column, n *notes) (provisional bool, err error) {
	refuse := func(t tally, format string, args ...any) (bool, error) {
		return false, fmt.Errorf("%s: %s in column %q %s", t.at, t.text, c.name, fmt.Sprintf(format, args...))
	}
	unit := c.opts.setting("time_unit", "s")
	switch {
	case e.count == 0:
		return false, nil
	case e.rounded.count*2 > e.count:
		return refuse(e.rounded, "has been rounded by a spreadsheet, so the time is lost; export the column with all its digits")
	case e.hourLike.count == e.count:
		return refuse(e.hourLike, "could be a date with an hour or seconds since 1970; add minutes to the dates, or set %s", unit)
	case e.outOfRange.count*2 > e.count:
		return refuse(e.outOfRange, "is after the year 2261 in the stated unit; correct the unit, or leave it out")
	case e.sizeless.count*2 >= e.count || e.sizeless.count > 0 && e.usual == 0:
		if day, err := strconv.ParseFloat(strings.Replace(strings.Trim(e.sizeless.text, `"`), ",", ".", 1), 64); err == nil && day > 25569 && day < 73051 {
			return refuse(e.sizeless, "looks like a spreadsheet's day number; format the column as a date and save it again or, if it counts seconds, set %s", unit)
		}
		return refuse(e.sizeless, "is a number whose size does not tell its unit; set %s (or ms, us, ns)", unit)
	}
	n.count(e.sizeless, "column %q: numbers far from the rest, read in the same unit", c.name)
	n.count(e.outOfRange, "column %q: times before 1678 or after 2261, taken as missing", c.name)
	e.settled = true
	return e.sizeless.count > 0, nil
}
