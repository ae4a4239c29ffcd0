package parse

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

var nan = math.NaN()

// sameReadings compares printed forms, in which NaN equals NaN.
func sameReadings(t *testing.T, text string, got, want Readings) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%q gives %v, want %v", text, got, want)
	}
}

func TestNumber(t *testing.T) {
	inf := math.Inf(1)
	for text, want := range map[string]Readings{
		"12": {12, 12}, "+12": {12, 12}, "-1.5": {-1.5, nan}, "1,5": {nan, 1.5}, ".5": {0.5, nan}, "5.": {5, nan},
		"1.234": {1.234, 1234}, "1,234": {1234, 1.234}, "0,234": {nan, 0.234}, "1234,567": {nan, 1234.567},
		"1,234,567": {1234567, nan}, "1.234,5": {nan, 1234.5}, "1 234": {1234, 1234}, "1’234.5": {1234.5, nan},
		"12,34,567": {1234567, nan}, "1.234e3": {1234, nan}, "1,5E-1": {nan, 0.15}, "−１２": {-12, -12},
		"1e999": {inf, inf}, "-Infinity": {-inf, -inf},
	} {
		sameReadings(t, text, Number([]byte(text)), want)
	}
	for _, text := range []string{"", "-", "1_000", "0x10", "0x1p2", "1 2", "1,23,4", "1.2.3", "12 ms", "5%", "(5)", "$5", "1,234 567.8", "--1", "2024-01"} {
		sameReadings(t, text, Number([]byte(text)), Readings{nan, nan})
	}
}

func TestFastPathAgreesWithTheGeneralOne(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		text := make([]byte, 1+rng.IntN(16))
		for i := range text {
			text[i] = "00123456789012345678,.-"[rng.IntN(23)]
		}
		if fast, ok := readPlain(text); ok {
			sameReadings(t, string(text), fast, Readings{readMarked(text, Point), readMarked(text, Comma)})
		}
	}
}
