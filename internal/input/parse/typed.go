package parse

import (
	"math"
	"strings"
	"time"
)

// This file reads the kinds of number that Arrow and Parquet both store in binary.

// MaxDecimalScale bounds the scale of a decimal column. It is beyond the range of any float64.
const MaxDecimalScale = 400

// HalfFloat returns the value of an IEEE 754 float16. The Arrow library's own conversion gets subnormals wrong.
func HalfFloat(bits uint16) float64 {
	const (
		fractionBits = 10
		exponentBias = 15
		maxExponent  = 0x1f // It marks infinity and NaN.
		signBit      = 1 << 15
	)
	exponent := int(bits >> fractionBits & maxExponent)
	fraction := float64(bits & (1<<fractionBits - 1))
	var x float64
	switch {
	case exponent == 0: // A subnormal has no leading one.
		x = math.Ldexp(fraction, 1-exponentBias-fractionBits)
	case exponent < maxExponent:
		x = math.Ldexp(1<<fractionBits+fraction, exponent-exponentBias-fractionBits)
	case fraction == 0:
		x = math.Inf(1)
	default:
		return math.NaN()
	}
	if bits&signBit != 0 {
		return -x
	}
	return x
}

// DecimalText returns every digit of an integer, given as text, divided by ten to the power of scale.
func DecimalText(unscaled string, scale int) string {
	digits, negative := strings.CutPrefix(unscaled, "-")
	switch {
	case scale > 0:
		digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
		point := len(digits) - scale
		digits = digits[:point] + "." + digits[point:]
	case digits != "0":
		digits += strings.Repeat("0", -scale)
	}
	if negative {
		return "-" + digits
	}
	return digits
}

// DecimalLabel drops the trailing zeros of a [DecimalText], so that a label does not depend on its column's scale.
func DecimalLabel(text string) string {
	if !strings.Contains(text, ".") {
		return text
	}
	return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
}

// Seconds returns a duration, given as a count of units of up to a second. Durations are always read in seconds.
func Seconds(count int64, unit time.Duration) float64 {
	return float64(count) / float64(time.Second/unit)
}
