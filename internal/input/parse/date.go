package parse

import (
	"bytes"
	"strings"
	"time"
)

// A Date is a date and time as written, before the order of its day and month is known.
type Date struct {
	// numbers holds the parts of the date that are in digits, of which there are count.
	numbers [3]datePart
	count   int
	// month is the month if it is in words, and otherwise 0.
	month int

	hour, minute, second int
	hasClock             bool
	// Nanos is the fraction of the second.
	Nanos int

	// Offset is in seconds east of UTC, and counts only if HasOffset is set.
	Offset    int
	HasOffset bool
	// Abbreviation is the name of a zone, such as CET, or is empty.
	Abbreviation string
}

// A datePart is a number and the count of digits that it was written with, which tells 2024 from 24.
type datePart struct{ value, digits int }

// ReadDate reads the usual spellings of a date and time, such as
//
//	2024-01-31T14:05:00.5+01:00   31/01/2024 14:05   1/31/24 2:05 PM   31-Jan-24   2024年1月31日
//	Jan 31st, 2024 at 2 pm        Wed Jan 31 14:05:00 UTC 2024         31/Jan/2024:14:05:00 +0100
func ReadDate(text []byte) (_ Date, ok bool) {
	p := dateParser{rest: plainCharacters(text)}
	for len(p.rest) > 0 {
		if !p.token() {
			return p.Date, false
		}
	}
	endOfDay := p.hour == 24 && p.minute+p.second+p.Nanos == 0
	const leapSecond = 60
	return p.Date, (p.hour < 24 || endOfDay) && p.minute < 60 && p.second <= leapSecond
}

// A dateParser tries no list of layouts. It takes the text a token at a time, and each token says by its own form
// what it is. Digits are a part of the date, until the date is complete or a colon follows them, and then they start
// the time of day. A word is a month, am or pm, a zone, or filler such as a weekday. A sign after the time of day
// starts an offset. Punctuation between tokens is skipped.
//
// The numbers of the date are only collected. Which of them is the day is left to [Date.Wall]. The methods that take
// a token report whether it makes sense where it stands.
type dateParser struct {
	Date
	rest []byte
	// countBeforeClock is how many numbers of the date came before the time of day.
	countBeforeClock int
}

// token takes the next token.
func (p *dateParser) token() bool {
	switch c := p.rest[0]; {
	case IsDigit(c):
		return p.number()
	case isLetter(c):
		return p.word()
	case p.atOffset():
		return p.zoneOffset()
	case (c == '(' || c == '[') && p.HasOffset:
		p.rest = nil // JavaScript and Java end with the name of the zone.
	case strings.IndexByte(" -/.,:_@[]", c) >= 0:
		p.rest = p.rest[1:]
	default:
		return p.skipPrefix("年", "月", "日", "년", "월", "일")
	}
	return true
}

// atOffset reports whether an offset from UTC comes next. A dash within a date that follows its time is no sign.
func (p *dateParser) atOffset() bool {
	isSign := p.rest[0] == '+' || p.rest[0] == '-' && p.count == p.countBeforeClock
	return isSign && p.hasClock && len(p.rest) > 1 && IsDigit(p.rest[1])
}

// skipPrefix takes one of the prefixes, and reports whether any was there.
func (p *dateParser) skipPrefix(prefixes ...string) bool {
	for _, prefix := range prefixes {
		if len(p.rest) >= len(prefix) && string(p.rest[:len(prefix)]) == prefix {
			p.rest = p.rest[len(prefix):]
			return true
		}
	}
	return false
}

// digits takes up to most digits.
func (p *dateParser) digits(most int) (d datePart) {
	for d.digits < most && d.digits < len(p.rest) && IsDigit(p.rest[d.digits]) {
		d = datePart{d.value*10 + int(p.rest[d.digits]-'0'), d.digits + 1}
	}
	p.rest = p.rest[d.digits:]
	return d
}

// skipSeparator takes a separator if a digit follows it.
func (p *dateParser) skipSeparator(separators string) bool {
	if len(p.rest) < 2 || !IsDigit(p.rest[1]) || strings.IndexByte(separators, p.rest[0]) < 0 {
		return false
	}
	p.rest = p.rest[1:]
	return true
}

// number takes a part of the date, a whole date such as 20240131, or the time of day.
func (p *dateParser) number() bool {
	n := LeadingDigits(p.rest)
	dateComplete := p.count == 3 || p.count == 2 && p.month > 0
	isHour := n <= 2 && n < len(p.rest) && p.rest[n] == ':'
	switch {
	case n == len("20240131") && p.count == 0:
		p.numbers = [3]datePart{p.digits(4), p.digits(2), p.digits(2)}
		p.count = len(p.numbers)
		return true
	case dateComplete || isHour:
		return p.clock(n)
	}
	p.numbers[p.count] = p.digits(4)
	p.count++
	return n <= 2 || n == 4
}

// clock takes a time of day that starts with n digits: one or two for the hour alone, or four or six for 1405 and
// 140500.
func (p *dateParser) clock(n int) bool {
	if p.hasClock || n == 3 || n == 5 || n > 6 {
		return false
	}
	p.hasClock = true
	p.countBeforeClock = p.count
	p.hour = p.digits(2).value
	separator := ":"
	if bytes.Count(p.rest[:min(len(p.rest), 4)], []byte{'.'}) == 2 {
		separator = "." // 14.05.00
	}
	for i, field := range []*int{&p.minute, &p.second} {
		needsSeparator := n <= 2*(i+1)
		if needsSeparator && !p.skipSeparator(separator) {
			return true
		}
		d := p.digits(2)
		*field = d.value
		if d.digits != 2 {
			return false
		}
	}
	p.fraction()
	return true
}

// fraction takes the fraction of a second, if there is one. Digits past the nanosecond are dropped.
func (p *dateParser) fraction() {
	const nanoDigits = 9
	if !p.skipSeparator(".,") {
		return
	}
	d := p.digits(nanoDigits)
	p.Nanos = d.value
	for range nanoDigits - d.digits {
		p.Nanos *= 10
	}
	p.rest = p.rest[LeadingDigits(p.rest):]
}

// zoneOffset takes an offset such as +1, +01, +530, +0530 or +05:30. It may follow GMT, but not another offset.
func (p *dateParser) zoneOffset() bool {
	negative := p.rest[0] == '-'
	p.rest = p.rest[1:]
	hourDigits := 2 - LeadingDigits(p.rest)%2
	hours := p.digits(hourDigits).value
	p.skipSeparator(":")
	minutes := p.digits(2).value
	first := p.Offset == 0
	p.HasOffset = true
	p.Offset = hours*3600 + minutes*60
	if negative {
		p.Offset = -p.Offset
	}
	const maxOffsetHours = 14
	return first && hours <= maxOffsetHours && minutes < 60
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

// word takes a run of letters. One that it does not know may be the abbreviation of a zone.
func (p *dateParser) word() bool {
	n := 0
	for n < len(p.rest) && isLetter(p.rest[n]) {
		n++
	}
	raw := p.rest[:n]
	word := make([]byte, 0, 16)
	for _, c := range raw {
		word = append(word, lower(c))
	}
	p.rest = p.rest[n:]
	if n == 1 && (word[0] == 'a' || word[0] == 'p') && p.skipPrefix(".m.", ".M.") {
		word = append(word, 'm')
	}
	switch string(word) {
	case "t":
		return true
	case "z", "utc", "gmt":
		p.HasOffset = true
		return true
	case "am", "pm":
		ok := p.hasClock && p.hour <= 12
		p.hour %= 12
		if word[0] == 'p' {
			p.hour += 12
		}
		return ok
	}
	if month, known := dateWords[string(word)]; known {
		ok := month == 0 || p.month == 0
		p.month += month
		return ok
	}
	p.Abbreviation = string(raw)
	return p.hasClock && n >= 3 && n <= 5
}
