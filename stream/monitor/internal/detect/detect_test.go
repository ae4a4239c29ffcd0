package detect

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// What alerts a series raises is tested through the engine, in stream/monitor.

var testSettings = Settings{
	Strictness: 1, Spikes: true, Shifts: true, Contamination: true, Rises: true, Falls: true,
	AcceptAfter: 24 * time.Hour, Zone: time.UTC,
}

func TestTheLevelIsTheMedianOfFiveRows(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, levels := range []int{2, 5, 1000} {
		var r recentRows
		for range 500 {
			r.add(float64(random.IntN(levels) - 1))
			if sorted := slices.Sorted(slices.Values(r.last(nil, levelRows))); r.level(false) != sorted[2] {
				t.Fatalf("the median of %v is not %v", sorted, r.level(false))
			}
		}
	}
}

func TestResolution(t *testing.T) {
	for want, values := range map[float64][]float64{
		1: {0, 4096, -7, 1e15, math.Inf(1)}, 0.25: {2, 2.5, 2.75}, 0.01: {99.99, 100}, 0.1: {0.5, 0.6}, 0: {1, math.Pi, math.E, 2},
	} {
		a := axis{resolution: 1}
		for _, x := range values {
			a.resolve(x)
		}
		if math.Abs(a.resolution-want) > 1e-9 {
			t.Errorf("%v: got %v, want %v", values, a.resolution, want)
		}
	}
}

func TestRoundingResidueIsNotWritten(t *testing.T) {
	for want, c := range map[string]struct{ x, step float64 }{
		"0": {1.42e-14, 5}, "1.42e-14": {1.42e-14, 1e-14}, "0.3": {0.30000000000000004, 5e-17}, "100.25": {100.25, 0.5},
	} {
		if got := FormatNumber(c.x, c.step); got != want {
			t.Errorf("%+v: got %s, want %s", c, got, want)
		}
	}
}

func TestUnusableTimesKeepTheWidestHoles(t *testing.T) {
	var b UnusableTimes
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(1000) {
		b.Add(int64(i + i/500*10_000))
	}
	if len(b) > maxSpans || b.quietFrom(0, 5000) != 499 || b.quietFrom(10_400, 5000) != 10_999 {
		t.Errorf("got %v", b)
	}
}

func TestOldPeaksAreForgotten(t *testing.T) {
	var d Detector
	var events Events
	random := rand.New(rand.NewPCG(1, 1))
	for i := range int64(3 * periodRows) {
		x := random.NormFloat64()
		switch {
		case i < 1000 && i%50 == 49:
			x = 100
		case i == periodRows-100 || i == 3*periodRows-100:
			x = 7
		}
		d.Observe(&testSettings, &Row{Time: i * 300e9, Value: x, Spread: 1, Score: x}, &events)
	}
	sevens := slices.DeleteFunc(events.Alerts, func(a Alert) bool { return a.Size != 7 })
	if len(sevens) != 1 || sevens[0].Time != (3*periodRows-100)*300e9 {
		t.Errorf("got %+v", sevens)
	}
}

func BenchmarkObserve(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	values := make([]float64, 1<<16)
	for i := range values {
		values[i] = random.NormFloat64()
	}
	var d Detector
	var p SilenceDetector
	var events Events
	for i := 0; b.Loop(); i++ {
		x := values[i%len(values)]
		p.Observe(int64(i)*1e9, nil, &events)
		d.Observe(&testSettings, &Row{Time: int64(i) * 1e9, Value: x, Spread: 1, Score: x}, &events)
	}
}
