// Package display writes text and numbers for people, alike in the terminal and on the dashboard.
package display

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
)

// Printable spells out every character that could steer a terminal or reorder a line.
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

func escape(s string, spell func(rune) string) string {
	plain := 0
	for plain < len(s) && s[plain] >= ' ' && s[plain] <= '~' {
		plain++
	}
	if plain == len(s) {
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

// Number formats x to four significant digits, or to more if it takes more to show a difference of step.
func Number(x, step float64) string {
	if x == 0 {
		return "0"
	}
	magnitude := math.Floor(math.Log10(math.Abs(x)))
	digits := 4.0
	if step > 0 {
		digits = min(max(digits, magnitude-math.Floor(math.Log10(step))+2), 15)
	}
	if magnitude < -4 || magnitude >= 9 {
		return strconv.FormatFloat(x, 'e', int(digits)-1, 64)
	}
	return strconv.FormatFloat(x, 'f', int(max(digits-1-magnitude, 0)), 64)
}

// Interval formats an estimate and its bounds with enough digits to tell them apart.
func Interval(estimate, lower, upper float64) string {
	if lower == upper {
		return strconv.FormatFloat(estimate, 'g', 10, 64)
	}
	width := upper - lower
	return fmt.Sprintf("%s [%s, %s]", Number(estimate, width), Number(lower, width), Number(upper, width))
}

// RoundStep returns the least of 1, 2 or 5 times a power of ten that is at least x, which must be positive.
func RoundStep(x float64) float64 {
	unit := math.Pow10(int(math.Floor(math.Log10(x))))
	for _, m := range []float64{1, 2, 5} {
		if m*unit >= x {
			return m * unit
		}
	}
	return 10 * unit
}

// Duration writes 24h where Go writes 24h0m0s.
func Duration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
