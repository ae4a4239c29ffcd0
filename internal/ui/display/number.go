package display

import (
	"fmt"
	"math"
	"strconv"
)

// Number writes x to four significant digits. If step is positive, it adds as many as it takes to show two digits of
// a difference of that size. Very large and very small numbers get an exponent.
func Number(x, step float64) string {
	const (
		minDigits, maxDigits = 4.0, 15.0
		// Numbers from 0.0001 to 999,999,999 are written without an exponent.
		minPlainExponent, maxPlainExponent = -4, 8
	)
	if x == 0 {
		return "0"
	}
	exponent := math.Floor(math.Log10(math.Abs(x)))
	digits := minDigits
	if step > 0 {
		needed := exponent - math.Floor(math.Log10(step)) + 2
		digits = min(max(minDigits, needed), maxDigits)
	}
	if exponent < minPlainExponent || exponent > maxPlainExponent {
		return strconv.FormatFloat(x, 'e', int(digits)-1, 64)
	}
	decimals := int(max(digits-1-exponent, 0))
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

// Interval writes an estimate and its bounds with enough digits to tell them apart. Equal bounds are left out.
func Interval(estimate, lower, upper float64) string {
	if lower == upper {
		return strconv.FormatFloat(estimate, 'g', 10, 64)
	}
	width := upper - lower
	return fmt.Sprintf("%s [%s, %s]", Number(estimate, width), Number(lower, width), Number(upper, width))
}

// Percent writes the share 0.125 as 12.5%.
func Percent(share float64) string { return strconv.FormatFloat(100*share, 'f', 1, 64) + "%" }

// RoundStep rounds x, which must be positive, up to 1, 2 or 5 times a power of ten.
func RoundStep(x float64) float64 {
	unit := math.Pow10(int(math.Floor(math.Log10(x))))
	for _, multiple := range []float64{1, 2, 5} {
		if multiple*unit >= x {
			return multiple * unit
		}
	}
	return 10 * unit
}
