package parse

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// UUIDBytes is the size of a UUID.
const UUIDBytes = 16

// Label returns the one spelling of a text that names a series, a category or a `where` value. It has no padding
// around it, and its accents are composed (NFC), since macOS writes an accent as a character of its own. Bytes that
// are not UTF-8 are spelled in hexadecimal. The spelling of a label is that label again.
//
// Labels are part of saved state. A change to any spelling in this file needs a matching one in [Respellings].
func Label(text string) string {
	switch {
	case isPlainLabel(text):
		return text
	case !utf8.ValidString(text):
		return hex.EncodeToString([]byte(text))
	}
	return norm.NFC.String(strings.TrimFunc(text, isPadding))
}

// isPlainLabel is the quick test for the usual label, which is ASCII with no padding.
func isPlainLabel(text string) bool {
	var allBits byte
	for i := range len(text) {
		allBits |= text[i]
	}
	return text == "" || allBits < utf8.RuneSelf && text[0] > ' ' && text[len(text)-1] > ' '
}

// Labels replaces each text of a column by its [Label].
func Labels(column []string) {
	var spelled map[string]string // Equal texts are worked out once, and go on sharing one string.
	for row, text := range column {
		if isPlainLabel(text) {
			continue
		}
		label, known := spelled[text]
		if !known {
			if spelled == nil {
				spelled = map[string]string{}
			}
			label = Label(text)
			spelled[text] = label
		}
		column[row] = label
	}
}

// Trim removes spaces of every kind, and the padding and marks that exports leave around a text.
func Trim(text []byte) []byte {
	if len(text) == 0 || isVisibleASCII(text[0]) && isVisibleASCII(text[len(text)-1]) {
		return text
	}
	return bytes.TrimFunc(text, isPadding)
}

func isVisibleASCII(c byte) bool { return c > ' ' && c < utf8.RuneSelf }

func isPadding(r rune) bool {
	const dosEndOfFile, byteOrderMark, zeroWidthSpace = '\x1a', '\ufeff', '\u200b'
	return unicode.IsSpace(r) || r == 0 || r == dosEndOfFile || r == byteOrderMark || r == zeroWidthSpace
}

// BinaryText returns the text of a value from a binary column, to which [Label] is then applied. That is the value
// itself or, if it is not text and Label would change it, its hexadecimal. Otherwise the packed addresses 10.0.0.1
// and 10.0.1.0 would lose their "padding" and become one series.
func BinaryText(value string) string {
	if utf8.ValidString(value) && (looksLikeText(value) || Label(value) == value) {
		return value
	}
	return hex.EncodeToString([]byte(value))
}

// looksLikeText allows the zeros that fill a text up to a fixed size, and no other control character.
func looksLikeText(value string) bool {
	value = strings.TrimRight(value, "\x00")
	return strings.TrimSpace(value) != "" && !strings.ContainsFunc(value, unicode.IsControl)
}

// UUIDLabel spells the 16 bytes of a UUID as text formats do: in lower case, with dashes.
func UUIDLabel(id string) string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

// FloatLabel gives the fewest digits that tell x from other floats of its size, which is 32 or 64 bits. So 200.0 is
// 200, as JavaScript has no other way to send a status code. NaN is the empty label.
func FloatLabel(x float64, bitSize int) string {
	if math.IsNaN(x) {
		return ""
	}
	return strconv.FormatFloat(x, 'f', -1, bitSize)
}

// TimeLabel spells Unix nanoseconds as RFC 3339 in UTC. NoTime is the empty label.
func TimeLabel(t int64) string { return formatTime(t, time.RFC3339Nano) }

// DateLabel spells the day in UTC of Unix nanoseconds. NoTime is the empty label.
func DateLabel(t int64) string { return formatTime(t, time.DateOnly) }

func formatTime(t int64, layout string) string {
	if t == NoTime {
		return ""
	}
	return time.Unix(0, t).UTC().Format(layout)
}
