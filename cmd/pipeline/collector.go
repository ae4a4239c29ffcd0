package main

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// paceCollector keeps a large heap within a quarter of what is live, where Go would let it double. Such a heap
// is mostly numbers, which are quick to collect. It runs until the process ends, unless GOGC is set.
func paceCollector() {
	const large = 256 << 20
	if os.Getenv("GOGC") != "" {
		return
	}
	live, percent := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, 100
	for range time.Tick(250 * time.Millisecond) {
		metrics.Read(live)
		want := 100
		if live[0].Value.Uint64() > large {
			want = 25
		}
		if want != percent {
			debug.SetGCPercent(want)
			percent = want
		}
	}
}
