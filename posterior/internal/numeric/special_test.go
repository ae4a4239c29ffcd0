package numeric

import (
	"math"
	"testing"
)

func TestQuickFunctionsAgreeWithPackageMath(t *testing.T) {
	check := func(name string, x, got, want float64) {
		t.Helper()
		if got != want && !(math.Abs(got-want) < 1e-13*math.Abs(want)) {
			t.Errorf("%s(%v) is %v, want %v", name, x, got, want)
		}
	}
	values := []float64{0, 5e-324, 1e-310, math.MaxFloat64, math.Inf(1), -1}
	for size := 1e-20; size < 1000; size *= 1.1 {
		values = append(values, size)
		for _, x := range []float64{-size, size} {
			check("Expm1", x, Expm1(x), math.Expm1(x))
			if size < 0.5 {
				check("LogRatio", x, LogRatio(1+x, 1, x), math.Log1p(x))
			}
		}
	}
	for i, got := range Logs(make([]float64, len(values)), values) {
		check("Logs", values[i], got, math.Log(max(values[i], 0)))
	}
}
