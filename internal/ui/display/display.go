// Package display writes text, numbers and times for people, alike in the terminal and on the dashboard.
package display

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
)

// Printable replaces every character that could control a terminal or reorder a line with its Go escape, such as \x1b.
func Printable(s string) string {
	return escape(s, func(r rune) string { return strings.Trim(strconv.QuoteRuneToASCII(r), "'") })
}

// PrintableJSON is Printable for JSON text, whose meaning it keeps. JSON itself leaves DEL, the C1
// controls and the marks of direction unescaped.
func PrintableJSON(s string) string {
	return escape(s, func(r rune) (spelling string) {
		for _, unit := range utf16.AppendRune(nil, r) {
			spelling += fmt.Sprintf(`\u%04x`, unit)
		}
		return spelling
	})
}

// escape replaces each character that is not graphic with what spell returns for it.
func escape(s string, spell func(rune) string) string {
	if isPrintableASCII(s) {
		return s
	}
	var b strings.Builder
	b.Grow(len(s))
	for _, r := range s {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(spell(r))
		}
	}
	return b.String()
}

func isPrintableASCII(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' || s[i] > '~' {
			return false
		}
	}
	return true
}

// SeriesName writes a series as "host=web-1, zone=eu", in the order of the columns. The result is not yet printable.
func SeriesName(columns []string, labels map[string]string) string {
	pairs := make([]string, len(columns))
	for i, column := range columns {
		pairs[i] = column + "=" + labels[column]
	}
	return strings.Join(pairs, ", ")
}
