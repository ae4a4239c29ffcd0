package datafile

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// An epochReader reads the cells of a time column that are numbers.
type epochReader struct {
	// stated is the unit that the user gave. Without one, each number's size tells its unit, as in Arrow.
	stated time.Duration
	// inferred is the first unit that a size has told. Once decided is set, it serves for the few numbers whose size
	// tells nothing.
	inferred time.Duration
	decided  bool

	// count is the number of cells read. The rest are the cells that may mean that the column is not what it seems.
	count       int64
	unknownUnit occurrences
	hourLike    occurrences // These could also be a date with an hour, as 2024013114 could.
	rounded     occurrences // These are like 1.70671E+12.
	outOfRange  occurrences
}

// A spreadsheet counts days from 1900. These are its numbers for the starts of 1970 and 2100.
const (
	firstSpreadsheetDay = 25569
	lastSpreadsheetDay  = 73051
)

// read returns the time of a number or, if it is a date such as 20240131, that date.
func (e *epochReader) read(at place, text []byte) (t int64, date parse.Date, isDate bool) {
	number := string(text)
	e.count++
	if parse.LeadingDigits(text) < len(text) {
		number = strings.Replace(number, ",", ".", 1)
		if mantissa, _, ok := strings.Cut(number, "E+"); ok && len(mantissa) <= len("1.70671") {
			e.rounded.add(at, text)
		}
	}
	t = parse.EpochText(number, e.stated)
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
	if compact, ok := parse.ReadCompactDate(text); ok {
		return t, compact, true
	}
	e.unknownUnit.add(at, text)
	if e.decided {
		t = parse.EpochText(number, e.inferred)
	}
	return t, date, false
}

// learn notes the unit that gave the time t, and whether every number so far could also be a date with an hour.
func (e *epochReader) learn(at place, text []byte, number string, t int64) {
	for unit := time.Second; e.inferred == 0 && unit > 0; unit /= 1000 {
		if parse.EpochText(number, unit) == t {
			e.inferred = unit
		}
	}
	if len(text) == len("2024013114") && e.hourLike.count == e.count-1 {
		if _, ok := parse.ReadCompactDate(text); ok {
			e.hourLike.add(at, text)
		}
	}
}

// decide refuses a column in which most numbers are doubtful. It reports whether the times given so far were
// provisional, which they are if some numbers had to wait for the inferred unit.
func (e *epochReader) decide(c *column, n *notes) (provisional bool, err error) {
	refuse := func(cells occurrences, format string, args ...any) (bool, error) {
		return false, fmt.Errorf("%s: %s in column %q %s", cells.at, cells.text, c.name, fmt.Sprintf(format, args...))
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
	case e.unknownUnit.count*2 >= e.count || e.unknownUnit.count > 0 && e.inferred == 0:
		example := strings.Replace(strings.Trim(e.unknownUnit.text, `"`), ",", ".", 1)
		day, err := strconv.ParseFloat(example, 64)
		if err == nil && day > firstSpreadsheetDay && day < lastSpreadsheetDay {
			return refuse(e.unknownUnit, "looks like a spreadsheet's day number; format the column as a date and save it again or, if it counts seconds, set %s", unit)
		}
		return refuse(e.unknownUnit, "is a number whose size does not tell its unit; set %s (or ms, us, ns)", unit)
	}
	n.count(e.unknownUnit, "column %q: numbers far from the rest, read in the same unit", c.name)
	n.count(e.outOfRange, "column %q: times before 1678 or after 2261, taken as missing", c.name)
	e.decided = true
	return e.unknownUnit.count > 0, nil
}
