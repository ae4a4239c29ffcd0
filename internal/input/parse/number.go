package parse

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"strings"
)

// A Mark is a decimal mark.
type Mark int

// The decimal marks.
const (
	Point Mark = iota
	Comma
)

// MarkNames holds each mark's name in the configuration, and MarkBytes its character.
var (
	MarkNames = [2]string{"point", "comma"}
	MarkBytes = [2]byte{'.', ','}
)

// Other returns the mark that m is not. Where m is the decimal mark, the other may separate thousands.
func (m Mark) Other() Mark { return 1 - m }

// Readings holds the value of a text under each decimal mark, or NaN where it is no number under that mark. For
// 1,234 that is 1234 with a decimal point and 1.234 with a decimal comma.
type Readings [2]float64

// Has reports whether the text is a number when the decimal mark is m.
func (r Readings) Has(m Mark) bool { return !math.IsNaN(r[m]) }

// Number reads a number as any locale writes it, under both decimal marks.
func Number(text []byte) Readings {
	if r, ok := readPlain(text); ok {
		return r
	}
	text = plainCharacters(text)
	return Readings{readMarked(text, Point), readMarked(text, Comma)}
}

// ShortDecimal is a quick way to read a few digits with an optional sign and decimal point. It reports false for other text.
func ShortDecimal(text []byte) (x float64, ok bool) {
	r, ok := readPlain(text)
	hasNoComma := ok && bytes.IndexByte(text, ',') < 0
	return r[Point], hasNoComma
}

// readPlain is the fast path, for a sign, digits and at most one mark. It reports false for any other text.
func readPlain(text []byte) (r Readings, ok bool) {
	const maxExactDigits = 15 // A float64 holds any integer of this many digits.
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		text = text[1:]
	}
	var digits uint64
	markAt := -1
	for i, c := range text {
		switch {
		case IsDigit(c):
			digits = digits*10 + uint64(c-'0')
		case markAt < 0 && i > 0 && (c == '.' || c == ','):
			markAt = i
		default:
			return r, false
		}
	}
	if len(text) == 0 || len(text) > maxExactDigits {
		return r, false
	}
	whole := float64(digits)
	if negative {
		whole = -whole
	}
	if markAt < 0 {
		return Readings{whole, whole}, true
	}
	decimals := len(text) - markAt - 1
	asDecimals := whole / math.Pow10(decimals) // Both are exact, so this rounds once.
	asThousands := math.NaN()
	if decimals == groupDigits && markAt <= groupDigits && text[0] != '0' {
		asThousands = whole
	}
	if text[markAt] == ',' {
		return Readings{Point: asThousands, Comma: asDecimals}, true
	}
	return Readings{Point: asDecimals, Comma: asThousands}, true
}

// readMarked reads text whose decimal mark is m, and whose whole part may be in groups.
func readMarked(text []byte, m Mark) float64 {
	var buf [32]byte
	plain := buf[:0]
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		plain = append(plain, text[0])
		text = text[1:]
	}
	plain, rest, ok := appendUngrouped(plain, text, MarkBytes[m.Other()])
	if !ok {
		return math.NaN()
	}
	for _, c := range rest {
		switch c {
		case MarkBytes[m]:
			c = '.'
		case MarkBytes[m.Other()], '_', 'x', 'X': // ParseFloat would accept Go's 1_000 and 0x10.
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

// groupDigits is the size of a group of thousands.
const groupDigits = 3

// appendUngrouped appends the leading digits of text without their separators, and returns what follows them. It
// reports false if the groups are not as people write them: of three digits, or of two before the last, as in
// India's 12,34,567.
func appendUngrouped(plain, text []byte, otherMark byte) (_, rest []byte, ok bool) {
	first := LeadingDigits(text)
	plain = append(plain, text[:first]...)
	rest = text[first:]
	if len(rest) == 0 || bytes.IndexByte([]byte{otherMark, ' ', '\''}, rest[0]) < 0 {
		return plain, rest, true
	}
	if first == 0 || first > groupDigits || text[0] == '0' {
		return nil, nil, false
	}
	separator := rest[0]
	size := 0
	for len(rest) > 0 && rest[0] == separator {
		afterFullGroup := size == groupDigits
		size = LeadingDigits(rest[1:])
		indianGroup := size == 2 && separator == ',' && !afterFullGroup
		if size != groupDigits && !indianGroup {
			return nil, nil, false
		}
		plain = append(plain, rest[1:1+size]...)
		rest = rest[1+size:]
	}
	hasExponent := len(rest) > 0 && lower(rest[0]) == 'e'
	return plain, rest, size == groupDigits && !hasExponent
}

// Boolean reads true and yes as 1, and false and no as 0, in any case.
func Boolean(text []byte) (x float64, ok bool) {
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
