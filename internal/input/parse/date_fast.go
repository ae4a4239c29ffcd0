package parse

// A DateCache is the fast path for times like 2024-01-31 14:05:00.25Z. Rows mostly have the date of the row before,
// so it keeps the last date and reads only the time of day. The zero value is ready for use.
type DateCache struct {
	date     [len("2024-01-31")]byte
	midnight int64
	valid    bool
}

// Read returns the clock reading of text, as [Date.Wall] does, and sets the fraction and zone of d. If it reports
// false, the text is for [ReadDate].
func (c *DateCache) Read(text []byte, d *Date) (wall int64, ok bool) {
	const length = len("2024-01-31 14:05:00")
	if len(text) < length {
		return 0, false
	}
	hasDate := text[4] == '-' && text[7] == '-' && (text[10] == 'T' || text[10] == ' ')
	if !hasDate || text[13] != ':' || text[16] != ':' {
		return 0, false
	}
	hour, minute, second := twoDigits(text[11:]), twoDigits(text[14:]), twoDigits(text[17:])
	p := dateParser{rest: text[length:]}
	p.fraction()
	utc := len(p.rest) == 1 && p.rest[0] == 'Z'
	if hour > 23 || minute > 59 || second > 59 || len(p.rest) > 0 && !utc {
		return 0, false
	}
	if date := [len(c.date)]byte(text); date != c.date {
		day, parsed := ReadDate(text[:len(date)])
		midnight, valid := day.Wall(YMD)
		*c = DateCache{date, midnight, parsed && valid && day.count == 3 && day.numbers[0].digits == 4}
	}
	d.Nanos = p.Nanos
	d.HasOffset = utc
	return c.midnight + hour*3600 + minute*60 + second, c.valid
}

// twoDigits reads the two digits that text starts with. For anything else it returns 100, which no clock shows.
func twoDigits(text []byte) int64 {
	if !IsDigit(text[0]) || !IsDigit(text[1]) {
		return 100
	}
	return int64(text[0]-'0')*10 + int64(text[1]-'0')
}
