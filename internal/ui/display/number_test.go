package display

import "testing"

func TestIntervalsShowEnoughDigits(t *testing.T) {
	for want, v := range map[string][3]float64{
		"45.12 [44.90, 45.31]":                               {45.1234, 44.9, 45.31},
		"0.005012 [0.004900, 0.005100]":                      {0.0050123, 0.0049, 0.0051},
		"15138 [14000, 16000]":                               {15137.6, 14000, 16000},
		"1.000000020e+12 [1.000000000e+12, 1.000000050e+12]": {1.00000002e12, 1e12, 1.00000005e12},
		"-2.000e-09 [-3.000e-09, 0]":                         {-2e-9, -3e-9, 0},
		"0.066":                                              {0.066, 0.066, 0.066},
	} {
		if got := Interval(v[0], v[1], v[2]); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
