package monitor

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"
)

// hostRows returns a batch of one row for each host.
func hostRows(hosts int) []row {
	rows := steadyRows(1, 0, hosts, 10)
	for i := range rows {
		rows[i].at = 0
		rows[i].host = fmt.Sprintf("host-%06d.example.net", i)
	}
	return rows
}

// BenchmarkAdd measures the path of a row to its window, with no fits, saving after every batch.
func BenchmarkAdd(b *testing.B) {
	for _, hosts := range []int{1, 100} {
		b.Run(fmt.Sprint(hosts, " series"), func(b *testing.B) {
			var rows []row
			for len(rows) < 1000 {
				rows = append(rows, hostRows(hosts)...)
			}
			batch := batchOf(rows...)
			cfg := parse(byHost + "monitors: [{value: y, window: 1d}]")
			var e *Engine
			for n := 0; b.Loop(); n++ {
				if n%1000 == 0 {
					e = must(New(cfg, Options{}))
				}
				for i := range batch.Times {
					batch.Times[i] = int64(n%1000*1000+i) * int64(time.Millisecond)
				}
				must(e.Add(background, batch, epoch))
				e.Changes()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*batch.Rows), "ns/row")
		})
	}
}

// BenchmarkMemory reports the live heap of series that hold 100 rows and have been saved: many that have had
// one window, and fewer that are old enough for alerts.
func BenchmarkMemory(b *testing.B) {
	b.Run("new", func(b *testing.B) { measureMemory(b, 100_000, 119) })
	b.Run("watching", func(b *testing.B) { measureMemory(b, 5000, 719) })
}

func measureMemory(b *testing.B, series, rounds int) {
	for b.Loop() {
		e := must(New(parse(byHost+"monitors: [{value: y, window: {size: 100 rows, slide: 60 rows}, draws: 2, quantiles: []}]"), Options{}))
		batch := batchOf(hostRows(series)...)
		for round := range rounds {
			y := batch.Numbers["y"]
			batch.Numbers["y"] = append(y[1:], y[0])
			must(e.Add(background, batch, epoch))
			if round%10 == 0 {
				e.Changes()
			}
		}
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		if _, rows := e.Size(); rows != 100*series {
			b.Fatalf("%d rows are held", rows)
		}
		b.ReportMetric(float64(stats.HeapAlloc)/(1<<20), "MiB")
		b.ReportMetric(float64(stats.HeapAlloc)/(1<<10)/float64(series), "KiB/series")
	}
}

// BenchmarkAlerts measures a default snapshot of 1,000 rows with alerts off and on, and with a rule.
func BenchmarkAlerts(b *testing.B) {
	rows := makeRows(1, 100_000, 1, func(_ int, r *rand.Rand) float64 { return r.NormFloat64() + 50*float64(max(1-r.IntN(20), 0)) })
	for _, alerts := range []string{"false", "true", "{rules: {quantity: p95, above: 3}}"} {
		b.Run(alerts, func(b *testing.B) {
			batch := batchOf(rows...)
			cfg := parse("monitors: [{value: y, window: {size: 1000 rows, slide: 100 rows}, alerts: " + alerts + "}]")
			for b.Loop() {
				must(must(New(cfg, Options{Workers: 1})).Add(background, batch, epoch))
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*1000), "µs/snapshot")
		})
	}
}
