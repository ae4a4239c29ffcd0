package main

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// paceCollector suits the garbage collector to the heap. It runs until the process ends, unless GOGC is set.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live, percent := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, 100
	for tick := time.Tick(100 * time.Millisecond); ; <-tick {
		metrics.Read(live)
		if want := growth(live[0].Value.Uint64()); want != percent {
			debug.SetGCPercent(want)
			percent = want
		}
	}
}

// growth is the percentage by which a live heap may grow between collections, where Go would let it double.
func growth(live uint64) int {
	switch {
	case live < 8<<20: // It would be collected every few fits.
		return 600
	case live > 256<<20: // It is mostly numbers, which are quick to collect.
		return 25
	}
	return 100
}
