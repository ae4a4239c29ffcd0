package parse

import (
	"cmp"
	"strings"
	"time"
)

// maxTimeBytes is more than any time takes.
const maxTimeBytes = 64

// TimeText reads the time in a message: ISO 8601 text, as [ISOTime] does, or else a number, as [EpochText] does.
func TimeText(text string, unit time.Duration, zone *time.Location) int64 {
	if len(text) > maxTimeBytes {
		return NoTime
	}
	if t := ISOTime(text, zone); t != NoTime {
		return t
	}
	return EpochText(text, unit)
}

// ISOTime returns the Unix nanoseconds of ISO 8601 text: a date, then optionally T or a space,
// a time to the minute or finer, and an offset. Text with no offset is in zone, or in UTC if zone is
// nil. It returns NoTime for other text, and for a time outside the years 1678 to 2261.
func ISOTime(text string, zone *time.Location) int64 {
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return UnixNanos(t)
	}
	text = strings.ToUpper(strings.TrimSpace(text))
	if rest, ok := strings.CutSuffix(text, "UTC"); ok {
		text = strings.TrimSpace(rest)
		zone = time.UTC
	}
	if zone == nil {
		zone = time.UTC
	}
	t, err := time.ParseInLocation(isoLayout(text), text, zone)
	if err != nil {
		return NoTime
	}
	return UnixNanos(t)
}

// isoLayout returns the one layout of package time that text could match, judging by its separators and lengths.
func isoLayout(text string) string {
	date, minutes, seconds := "2006-01-02", "15:04", "15:04:05"
	const compactDate = len("20060102")
	if len(text) > compactDate && text[compactDate] == 'T' {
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
		layout += " "
		offset = rest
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

// ClearDate reads a time in the grammar of [ReadDate] if it leaves no doubt, as "31/Jan/2024:14:05:00 +0100" in a web
// server's log does. A time with no offset is in zone, or in UTC if zone is nil. It returns NoTime for other text.
func ClearDate(text []byte, zone *time.Location) int64 {
	if len(text) > maxTimeBytes || IsEpochText(text) {
		return NoTime
	}
	date, ok := ReadDate(text)
	if !ok || date.NeedsOrder() {
		return NoTime
	}
	wall, ok := date.Wall(DMY)
	seconds := wall - int64(date.Offset)
	if ok && !date.HasOffset {
		clock := LocalClock{Zone: cmp.Or(zone, time.UTC)}
		seconds, _, ok = clock.Unix(wall, date.Abbreviation)
	}
	if !ok {
		return NoTime
	}
	return UnixNanos(time.Unix(seconds, int64(date.Nanos)))
}
