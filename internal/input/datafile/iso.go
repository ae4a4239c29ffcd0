package datafile

// isoDay is the fast path for times like 2024-01-31 14:05:00.25Z. It reads a date once for all its rows.
type isoDay struct {
	date     [len("2024-01-31")]byte
	midnight int64
	known    bool
}

// read returns the clock reading of text and sets the fraction and zone of s, or leaves text to parseStamp.
func (d *isoDay) read(text []byte, s *stamp) (wall int64, ok bool) {
	const length = len("2024-01-31 14:05:00")
	if len(text) < length || text[4] != '-' || text[7] != '-' || text[10] != 'T' && text[10] != ' ' || text[13] != ':' || text[16] != ':' {
		return 0, false
	}
	hour, minute, second := twoDigits(text[11:]), twoDigits(text[14:]), twoDigits(text[17:])
	p := stampParser{rest: text[length:]}
	p.fraction()
	utc := len(p.rest) == 1 && p.rest[0] == 'Z'
	if hour > 23 || minute > 59 || second > 59 || len(p.rest) > 0 && !utc {
		return 0, false
	}
	if date := [len(d.date)]byte(text); date != d.date {
		day, parsed := parseStamp(text[:len(date)])
		midnight, valid := day.wall(ymd)
		*d = isoDay{date, midnight, parsed && valid && day.count == 3 && day.numbers[0].digits == 4}
	}
	s.nanos, s.hasOffset = p.nanos, utc
	return d.midnight + hour*3600 + minute*60 + second, d.known
}

// twoDigits returns 100 for anything else.
func twoDigits(text []byte) int64 {
	if !isDigit(text[0]) || !isDigit(text[1]) {
		return 100
	}
	return int64(text[0]-'0')*10 + int64(text[1]-'0')
}
