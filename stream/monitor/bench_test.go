package monitor

import (
	"fmt"
	"runtime"
	"testing"
	"time"
)

// hostRows returns a batch of one row for each host.
func hostRows(hosts int) []row {
	rows := steady(1, 0, hosts, 10)
	for i := range rows {
		rows[i].at, rows[i].host = 0, fmt.Sprintf("host-%06d.example.net", i)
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
			batch, cfg := table(rows...), parse(byHost+"monitors: [{value: y, window: 1d}]")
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

// BenchmarkMemory reports the live heap of 100,000 series of 100 rows, each fitted once and saved.
func BenchmarkMemory(b *testing.B) {
	for b.Loop() {
		e := must(New(parse(byHost+"monitors: [{value: y, window: {size: 100 rows, slide: 60 rows}, draws: 2, quantiles: []}]"), Options{}))
		batch := table(hostRows(100_000)...)
		for round := range 119 {
			y := batch.Numbers["y"]
			batch.Numbers["y"] = append(y[1:], y[0])
			if must(e.Add(background, batch, epoch)); round%10 == 0 {
				e.Changes()
			}
		}
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		if _, rows := e.Size(); rows != 100*100_000 {
			b.Fatalf("%d rows are held", rows)
		}
		b.ReportMetric(float64(stats.HeapAlloc)/(1<<20), "MiB")
	}
}
