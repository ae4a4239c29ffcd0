package parse

import (
	"math"
	"testing"
	"time"
	_ "time/tzdata"
)

const noon = 1709294400 * int64(time.Second) // 2024-03-01T12:00:00Z

func TestISOTime(t *testing.T) {
	const hour = int64(time.Hour)
	paris, err := time.LoadLocation("Europe/Paris")
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]int64{
		"2024-03-01T12:00:00Z":           noon,
		"2024-03-01t12:00:00.000000001z": noon + 1,
		" 2024-03-01 13:00:00,5 ":        noon + 5e8,
		"2024-03-01T13:00":               noon,
		"2024-03-01T12:00Z":              noon,
		"2024-03-01 12:00:00 UTC":        noon,
		"2024-03-01 14:00:00+02":         noon,
		"2024-03-01 07:00:00 -0500":      noon,
		"2024-03-01 17:30:00+05:30":      noon,
		"20240301T120000Z":               noon,
		"2024-03-01":                     noon - 13*hour,
		"2024-07-01 14:00:00":            noon + 122*24*hour,
		"2024-02-30":                     NoTime,
		"2024-03-01T":                    NoTime,
		"2024-03-01 12:00:00 EST":        NoTime,
		"03/01/2024":                     NoTime,
		"9999-12-31T00:00:00Z":           NoTime,
		"0001-01-01T00:00:00Z":           NoTime,
		"":                               NoTime,
	} {
		if got := ISOTime(text, paris); got != want {
			t.Errorf("%q gives %d, want %d", text, got, want)
		}
	}
}

func TestEpochText(t *testing.T) {
	for _, test := range []struct {
		text string
		unit time.Duration
		want int64
	}{
		{"1709294400", 0, noon},
		{"1709294400.123456789", 0, noon + 123456789},
		{"1709294400000.5", 0, noon + 500_000},
		{"1709294400000000", 0, noon},
		{"1709294400000000001", 0, noon + 1},
		{"1.7092944001e9", 0, noon + 1e8},
		{"0", 0, NoTime},
		{"20240301", 0, NoTime},
		{"202403011200", 0, NoTime},
		{"20240301120000", 0, NoTime},
		{"0", time.Second, 0},
		{"-0.25", time.Second, -25e7},
		{"1.5", time.Hour, 5400e9},
		{"9223372036.854775807", time.Second, math.MaxInt64},
		{"9223372036.854775809", time.Second, NoTime},
		{"1709294400000", time.Second, NoTime},
		{"-9223372036854775808", time.Second, NoTime},
		{"1e300", time.Second, NoTime},
		{"1.2.3", time.Second, NoTime},
		{"NaN", time.Second, NoTime},
		{"", time.Second, NoTime},
	} {
		if got := EpochText(test.text, test.unit); got != test.want {
			t.Errorf("%q in units of %v gives %d, want %d", test.text, test.unit, got, test.want)
		}
	}
}
