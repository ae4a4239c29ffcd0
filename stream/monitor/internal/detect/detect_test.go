package detect

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ballast-stream/ballast/stream/monitor/internal/detect/order"
)

// What alerts a series raises is tested through the engine, in stream/monitor.

func TestMediansMatchSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, levels := range []int{1, 2, 5, 1000} {
		var r recent
		for row := int64(1); row < 500; row++ {
			r.add(float64(random.IntN(levels)-1), row)
			if want := slices.Sorted(slices.Values(r.last(nil, shortRows, row))); !slices.Equal(r.sorted[:], want) {
				t.Fatalf("row %d: got %v, want %v", row, r.sorted, want)
			}
			x := r.last(nil, 1+random.Int64N(longRows), row)
			if want := slices.Sorted(slices.Values(x))[len(x)/2]; order.Median(x) != want {
				t.Fatalf("the median of %v is not %v", x, want)
			}
		}
	}
}

func TestResolution(t *testing.T) {
	for want, values := range map[float64][]float64{
		1: {0, 4096, -7, 1e15, math.Inf(1)}, 0.25: {2, 2.5, 2.75}, 0.01: {99.99, 100}, 0.1: {0.5, 0.6}, 0: {1, math.Pi, math.E, 2},
	} {
		var d Detector
		for _, x := range values {
			d.resolve(x)
			d.rows++
		}
		if math.Abs(d.resolution-want) > 1e-9 {
			t.Errorf("%v: got %v, want %v", values, d.resolution, want)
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
	for i := range int64(3 * memoryRows) {
		x := random.NormFloat64()
		switch {
		case i < 1000 && i%50 == 0:
			x = 100
		case i == memoryRows-100 || i == 3*memoryRows-100:
			x = 6
		}
		d.Observe(&Settings{Strictness: 1}, &Row{Time: i * 300e9, Value: x, Spread: 1, Score: x}, &events)
	}
	sixes := slices.DeleteFunc(events.Alerts, func(a Alert) bool { return a.Size != 6 })
	if len(sixes) != 1 || sixes[0].Time != (3*memoryRows-100)*300e9 {
		t.Errorf("got %+v", sixes)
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
	settings := &Settings{Strictness: 1}
	for i := 0; b.Loop(); i++ {
		x := values[i%len(values)]
		p.Observe(int64(i)*1e9, nil, &events)
		d.Observe(settings, &Row{Time: int64(i) * 1e9, Value: x, Spread: 1, Score: x}, &events)
	}
}
