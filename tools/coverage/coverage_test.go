package main

import (
	"math"
	"slices"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

func TestAutoIsTrueOfCloudMeasurements(t *testing.T) {
	if testing.Short() {
		t.Skip("it fits a hundred windows")
	}
	series, err := readCollection(refdata.Path(t, "data", "vmnoise"))
	if err != nil {
		t.Fatal(err)
	}
	s, err := scoreCollection(t.Context(), series, fitAuto)
	if err != nil {
		t.Fatal(err)
	}
	if s.fitted.share() < 0.99 || s.rangeHolds.share() < 0.9 || s.medianHolds.share() < 0.85 {
		t.Errorf("%v of the windows are fitted, p5 to p95 holds in %v, and the median in %v", s.fitted, s.rangeHolds, s.medianHolds)
	}
}

func TestASourceDrawsItsSignal(t *testing.T) {
	const n = 100_000
	for _, s := range []signal{gammaSignal, modalSignals[2]} {
		x := newSource(s).rows(n, 0.5, 0, 1)
		slices.Sort(x)
		for _, p := range []float64{0.1, 0.5, 0.99} {
			if got := s.cdf(x[int(p*n)]); math.Abs(got-p) > 0.01 {
				t.Errorf("%s: the rows' %v-quantile is the signal's %v-quantile", s.name, p, got)
			}
		}
	}
}
