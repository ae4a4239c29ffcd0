package datafile

import (
	"bytes"
	"strconv"
	"strings"
	"time"
)

// A stamp is a date and time as written, before the order of its day and month is known.
type stamp struct {
	// numbers are the parts of the date that are in digits, and month is the part in words, or 0.
	numbers [3]datePart
	count   int
	month   int

	hour, minute, second, nanos int
	hasClock                    bool

	// offset is in seconds east of UTC. abbreviation is a zone such as CET.
	offset       int
	hasOffset    bool
	abbreviation string
}

type datePart struct{ value, digits int }

// parseStamp reads the usual spellings of a date and time, such as
//
//	2024-01-31T14:05:00.5+01:00   31/01/2024 14:05   1/31/24 2:05 PM   31-Jan-24   2024年1月31日
//	Jan 31st, 2024 at 2 pm        Wed Jan 31 14:05:00 UTC 2024         31/Jan/2024:14:05:00 +0100
func parseStamp(text []byte) (s stamp, ok bool) {
	p := stampParser{rest: plainCharacters(text)}
	for ok = true; ok && len(p.rest) > 0; {
		switch c := p.rest[0]; {
		case isDigit(c):
			ok = p.number()
		case isLetter(c):
			ok = p.word()
		case (c == '+' || c == '-' && p.count == p.beforeClock) && p.hasClock && len(p.rest) > 1 && isDigit(p.rest[1]):
			ok = p.zoneOffset()
		case (c == '(' || c == '[') && p.hasOffset:
			p.rest = nil // the name of the zone, from JavaScript or Java
		case strings.IndexByte(" -/.,:_@[]", c) >= 0:
			p.rest = p.rest[1:]
		default:
			ok = p.skipAny("年", "月", "日", "년", "월", "일")
		}
	}
	return p.stamp, ok && p.hour <= 24 && p.minute < 60 && p.second <= 60 && (p.hour < 24 || p.minute+p.second+p.nanos == 0)
}

type stampParser struct {
	stamp
	rest []byte
	// beforeClock is how many numbers of the date came before the time of day.
	beforeClock int
}

func isLetter(c byte) bool { return c|0x20-'a' < 26 }

func (p *stampParser) skipAny(prefixes ...string) bool {
	for _, prefix := range prefixes {
		if len(p.rest) >= len(prefix) && string(p.rest[:len(prefix)]) == prefix {
			p.rest = p.rest[len(prefix):]
			return true
		}
	}
	return false
}

// digits takes up to most digits.
func (p *stampParser) digits(most int) (d datePart) {
	for d.digits < most && d.digits < len(p.rest) && isDigit(p.rest[d.digits]) {
		d = datePart{d.value*10 + int(p.rest[d.digits]-'0'), d.digits + 1}
	}
	p.rest = p.rest[d.digits:]
	return d
}

// after takes a separator if a digit follows it.
func (p *stampParser) after(separators string) bool {
	if len(p.rest) < 2 || !isDigit(p.rest[1]) || strings.IndexByte(separators, p.rest[0]) < 0 {
		return false
	}
	p.rest = p.rest[1:]
	return true
}

func (p *stampParser) number() bool {
	n := leadingDigits(p.rest)
	complete := p.count == 3 || p.count == 2 && p.month > 0
	switch {
	case n == 8 && p.count == 0:
		p.numbers, p.count = [3]datePart{p.digits(4), p.digits(2), p.digits(2)}, 3
		return true
	case complete || n <= 2 && n < len(p.rest) && p.rest[n] == ':':
		return p.clock(n)
	}
	p.numbers[p.count] = p.digits(4)
	p.count++
	return n <= 2 || n == 4
}

// clock reads a time of day that starts with n digits.
func (p *stampParser) clock(n int) bool {
	if p.hasClock || n == 3 || n == 5 || n > 6 {
		return false
	}
	p.hasClock, p.beforeClock, p.hour = true, p.count, p.digits(2).value
	separator := ":"
	if bytes.Count(p.rest[:min(len(p.rest), 4)], []byte{'.'}) == 2 {
		separator = "." // 14.05.00
	}
	for i, field := range []*int{&p.minute, &p.second} {
		if n <= 2*(i+1) && !p.after(separator) {
			return true
		}
		d := p.digits(2)
		if *field = d.value; d.digits != 2 {
			return false
		}
	}
	p.fraction()
	return true
}

func (p *stampParser) fraction() {
	if p.after(".,") {
		d := p.digits(9)
		for p.nanos = d.value; d.digits < 9; d.digits++ {
			p.nanos *= 10
		}
		p.rest = p.rest[leadingDigits(p.rest):]
	}
}

func (p *stampParser) zoneOffset() bool {
	negative := p.rest[0] == '-'
	p.rest = p.rest[1:]
	hours := p.digits(2 - leadingDigits(p.rest)%2).value
	p.after(":")
	minutes := p.digits(2).value
	first := p.offset == 0
	p.hasOffset, p.offset = true, hours*3600+minutes*60
	if negative {
		p.offset = -p.offset
	}
	return first && hours <= 14 && minutes < 60
}

// dateWords holds the number of each month, and 0 for the words that say nothing.
var dateWords = func() map[string]int {
	words := map[string]int{"sept": 9}
	for w := range strings.FieldsSeq("t at of st nd rd th tues thur thurs") {
		words[w] = 0
	}
	for d := time.Sunday; d <= time.Saturday; d++ {
		name := strings.ToLower(d.String())
		words[name], words[name[:3]] = 0, 0
	}
	for m := time.January; m <= time.December; m++ {
		name := strings.ToLower(m.String())
		words[name], words[name[:3]] = int(m), int(m)
	}
	return words
}()

func (p *stampParser) word() bool {
	n := 0
	for n < len(p.rest) && isLetter(p.rest[n]) {
		n++
	}
	raw := p.rest[:n]
	word := make([]byte, 0, 16)
	for _, c := range raw {
		word = append(word, c|0x20)
	}
	p.rest = p.rest[n:]
	if n == 1 && (word[0] == 'a' || word[0] == 'p') && p.skipAny(".m.", ".M.") {
		word = append(word, 'm')
	}
	switch string(word) {
	case "t":
		return true
	case "z", "utc", "gmt":
		p.hasOffset = true
		return true
	case "am", "pm":
		ok := p.hasClock && p.hour <= 12
		if p.hour %= 12; word[0] == 'p' {
			p.hour += 12
		}
		return ok
	}
	if month, known := dateWords[string(word)]; known {
		ok := month == 0 || p.month == 0
		p.month += month
		return ok
	}
	p.abbreviation = string(raw)
	return p.hasClock && n >= 3 && n <= 5
}

// An order is an order of day, month and year.
type order int

const (
	dmy order = iota
	mdy
	ymd
	orders
)

var orderNames = [orders]string{"dmy", "mdy", "ymd"}

// open reports whether the reading of s depends on the order.
func (s *stamp) open() bool { return s.month == 0 && s.count == 3 && s.numbers[0].digits != 4 }

// wall returns the clock reading of s, in seconds since 1970 as if it were in UTC.
func (s *stamp) wall(o order) (seconds int64, ok bool) {
	a, b, c := s.numbers[0], s.numbers[1], s.numbers[2]
	named, first := datePart{s.month, 2}, datePart{1, 1}
	var year, month, day datePart
	switch yearFirst := a.digits == 4 || o == ymd; {
	case s.month > 0 && s.count == 1 && a.digits == 4:
		year, month, day = a, named, first
	case s.month > 0 && s.count == 2 && yearFirst && b.digits != 4:
		year, month, day = a, named, b
	case s.month > 0 && s.count == 2:
		year, month, day = b, named, a
	case s.month == 0 && s.count == 2 && a.digits == 4:
		year, month, day = a, b, first
	case s.month > 0 || s.count != 3:
		return 0, false
	case yearFirst:
		year, month, day = a, b, c
	case o == dmy:
		year, month, day = c, b, a
	default:
		year, month, day = c, a, b
	}
	if year.digits == 2 {
		year.value = 1969 + (year.value+31)%100 // as POSIX has it: 69 is 1969 and 68 is 2068
	}
	if year.digits < 2 || month.digits > 2 || day.digits > 2 || month.value < 1 || month.value > 12 {
		return 0, false
	}
	date := time.Date(year.value, time.Month(month.value), day.value, 0, 0, 0, 0, time.UTC)
	return date.Unix() + int64(s.hour*3600+s.minute*60+s.second), date.Day() == day.value
}

// compactStamp reads 20240131, 2024013114, 202401311405 and 20240131140500.
func compactStamp(text []byte) (stamp, bool) {
	n := len(text)
	if n < 8 || n > 14 || n%2 != 0 || leadingDigits(text) != n {
		return stamp{}, false
	}
	if year, _ := strconv.Atoi(string(text[:4])); year < 1900 || year >= 2100 {
		return stamp{}, false
	}
	s, ok := parseStamp(bytes.Join([][]byte{text[:8], text[8:]}, []byte{'T'}))
	_, valid := s.wall(ymd)
	return s, ok && valid
}
