package datafile

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/width"

	"github.com/ballast-stream/ballast/internal/input/charset"
)

// A mark is a decimal mark.
type mark int

const (
	point mark = iota
	comma
)

var (
	markNames = [2]string{"point", "comma"}
	markBytes = [2]byte{'.', ','}
)

func (m mark) other() mark { return 1 - m }

// readings are the values of a text if the decimal mark is a point and if it is a comma; NaN is "none".
type readings [2]float64

func (r readings) has(m mark) bool { return !math.IsNaN(r[m]) }

func readNumber(text []byte) readings {
	if r, ok := readPlain(text); ok {
		return r
	}
	text = plainCharacters(text)
	return readings{readMarked(text, point), readMarked(text, comma)}
}

// readPlain is the fast path: a sign, at most 15 digits and at most one mark.
func readPlain(text []byte) (r readings, ok bool) {
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		text = text[1:]
	}
	var digits uint64
	at := -1
	for i, c := range text {
		switch {
		case isDigit(c):
			digits = digits*10 + uint64(c-'0')
		case at < 0 && i > 0 && (c == '.' || c == ','):
			at = i
		default:
			return r, false
		}
	}
	if len(text) == 0 || len(text) > 15 {
		return r, false
	}
	whole := float64(digits)
	if negative {
		whole = -whole
	}
	if at < 0 {
		return readings{whole, whole}, true
	}
	decimals := len(text) - at - 1
	r = readings{whole / math.Pow10(decimals), math.NaN()} // both are exact, so this rounds once
	if decimals == 3 && at <= 3 && text[0] != '0' {
		r[1] = whole
	}
	if text[at] == ',' {
		r[0], r[1] = r[1], r[0]
	}
	return r, true
}

var typography = strings.NewReplacer("−", "-", "–", "-", "’", "'", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "∞", "inf")

// plainCharacters turns typographic signs and spaces, and full-width digits, into ASCII.
func plainCharacters(text []byte) []byte {
	if isASCII(text) {
		return text
	}
	s := string(text)
	if !utf8.Valid(text) {
		s, _ = charset.Western(text)
	}
	return trim([]byte(typography.Replace(width.Fold.String(s))))
}

func isASCII(text []byte) bool {
	for _, c := range text {
		if c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// readMarked reads text whose decimal mark is m, and whose whole part may be in groups.
func readMarked(text []byte, m mark) float64 {
	var buf [32]byte
	plain := buf[:0]
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		plain, text = append(plain, text[0]), text[1:]
	}
	plain, rest, ok := appendUngrouped(plain, text, markBytes[m.other()])
	if !ok {
		return math.NaN()
	}
	for _, c := range rest {
		switch c {
		case markBytes[m]:
			c = '.'
		case markBytes[m.other()], '_', 'x', 'X': // ParseFloat would take the last three as Go does
			return math.NaN()
		}
		plain = append(plain, c)
	}
	x, err := strconv.ParseFloat(string(plain), 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return math.NaN()
	}
	return x
}

// appendUngrouped appends the leading digits of text without their separators, and returns what follows.
// Groups are of three digits, or of two before the last as in India.
func appendUngrouped(plain, text []byte, otherMark byte) (_, rest []byte, ok bool) {
	first := leadingDigits(text)
	plain, rest = append(plain, text[:first]...), text[first:]
	if len(rest) == 0 || bytes.IndexByte([]byte{otherMark, ' ', '\''}, rest[0]) < 0 {
		return plain, rest, true
	}
	if first == 0 || first > 3 || text[0] == '0' {
		return nil, nil, false
	}
	separator, size, threes := rest[0], 0, 0
	for len(rest) > 0 && rest[0] == separator {
		size = leadingDigits(rest[1:])
		if size == 3 {
			threes++
		} else if size != 2 || separator != ',' || threes > 0 {
			return nil, nil, false
		}
		plain, rest = append(plain, rest[1:1+size]...), rest[1+size:]
	}
	return plain, rest, size == 3 && (len(rest) == 0 || rest[0]|0x20 != 'e')
}

func leadingDigits(text []byte) int {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return n
}

func readTruth(text []byte) (x float64, ok bool) {
	if len(text) > len("false") {
		return 0, false
	}
	switch strings.ToLower(string(text)) {
	case "true", "yes":
		return 1, true
	case "false", "no":
		return 0, true
	}
	return 0, false
}
