package parse

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/width"
)

// IsDigit reports whether c is one of 0 to 9.
func IsDigit(c byte) bool { return c-'0' <= 9 }

func isLetter(c byte) bool { return lower(c)-'a' < 26 }

// lower returns an ASCII letter in lower case. It turns nothing else into a letter.
func lower(c byte) byte { return c | 0x20 }

// LeadingDigits counts the digits that text starts with.
func LeadingDigits(text []byte) int {
	n := 0
	for n < len(text) && IsDigit(text[n]) {
		n++
	}
	return n
}

var typography = strings.NewReplacer("−", "-", "–", "-", "’", "'", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "∞", "inf")

// plainCharacters turns typographic signs and spaces, and full-width digits, into ASCII. Text that is not UTF-8 is
// taken to be Windows-1252.
func plainCharacters(text []byte) []byte {
	if isASCII(text) {
		return text
	}
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text) // Every byte has a character, so this cannot fail.
	}
	return Trim([]byte(typography.Replace(width.Fold.String(string(text)))))
}

func isASCII(text []byte) bool {
	for _, c := range text {
		if c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
