package stream

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

var soakTime = flag.Duration("soak", 10*time.Minute, "how long BenchmarkSoak runs")

// BenchmarkSoak runs once, in real time. Series come and go, and a second instance joins and leaves in each
// cycle. It fails if the heap or the number of goroutines grows; TestMain finds those left at the end.
func BenchmarkSoak(b *testing.B) {
	const live, lifetime, cycle, tick = 200, 20 * time.Second, 20 * time.Second, 100 * time.Millisecond
	r := newDeployment(b, kafkatest.Start(b), 6)
	if r.Fake != nil {
		b.Skip("the embedded broker keeps its topics in the heap that is to be measured; set BALLAST_KAFKA")
	}
	r.cfg.Kafka.Tasks = 6
	r.cfg.Kafka.CommitInterval = tick
	r.cfg.Input.ReorderDelay = time.Second
	r.cfg.Limits.ForgetAfter = 15 * time.Second
	w := &r.cfg.Monitors[0].Window
	w.Size = 10 * time.Second
	w.Slide = 5 * time.Second
	w.Idle = 5 * time.Second
	w = &r.cfg.Monitors[1].Window
	w.SizeRows = 500
	w.SlideRows = 400
	w.Idle = 5 * time.Second

	in := r.start().awaitReady()
	start := time.Now()
	sent := 0
	feed := func(d time.Duration) {
		for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(tick) {
			rows := kafkatest.Telemetry(uint64(sent), live, 5)
			now := time.Now()
			for i := range rows.Rows {
				slot := i % live
				generation := (now.Sub(start) + lifetime*time.Duration(slot)/live) / lifetime
				rows.Times[i] = now.UnixNano() + int64(i)
				rows.Labels["host"][i] = fmt.Sprintf("pod-%d-%d", slot, generation)
			}
			r.Send(r.producer, kafkatest.Records(b, r.cfg.Input.Topic, rows, rows.Rows, toPartition(sent/rows.Rows%6))...)
			sent += rows.Rows
		}
	}
	var heaps, goroutines []float64
	var total counts
	for time.Since(start) < *soakTime {
		visitor := r.start()
		feed(cycle / 4)
		visitor.stop()
		c, _ := visitor.stats.read()
		total.add(c)
		feed(cycle * 3 / 4)
		runtime.GC()
		runtime.GC() // The second empties the pools.
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		heaps = append(heaps, float64(m.HeapAlloc)/(1<<20))
		goroutines = append(goroutines, float64(runtime.NumGoroutine()))
	}
	r.awaitCaughtUp(in)
	in.stop()
	c, _ := in.stats.read()
	total.add(c)
	b.Logf("%d rows of %d series: %+v\nheap in MiB: %.1f\ngoroutines: %v", sent, live*int(1+*soakTime/lifetime), total, heaps, goroutines)
	if total.rows != int64(sent) || total.deadLetters > 0 {
		b.Error("some rows were lost, repeated or rejected")
	}
	third := max(len(heaps)/3, 1)
	for name, samples := range map[string][]float64{"heap-MiB": heaps, "goroutines": goroutines} {
		early, late := median(samples[:third]), median(samples[len(samples)-third:])
		b.ReportMetric(early, "early-"+name)
		b.ReportMetric(late, "late-"+name)
		if late > 1.2*early {
			b.Errorf("%s grew from %.1f to %.1f", name, early, late)
		}
	}
}

func median(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }
