// Package gcpace suits the pace of Go's garbage collector to the size of the heap.
package gcpace

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// A percentage is how much the live heap may grow before the next collection, as in GOGC.
const (
	defaultPercent = 100
	// At the default pace, a small heap would be collected every few fits.
	smallHeapBytes, smallHeapPercent = 8 << 20, 600
	// A large heap is mostly numbers, which are quick to collect, so frequent collections save memory cheaply. It may
	// grow by roomBytes, or by leastPercent if that is more.
	roomBytes, leastPercent = 64 << 20, 25

	checkInterval = 100 * time.Millisecond
)

// Run adjusts the pace until the process ends. It returns at once if the user has set GOGC.
func Run() {
	if os.Getenv("GOGC") != "" {
		return
	}
	liveHeap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	current := defaultPercent
	tick := time.Tick(checkInterval)
	for {
		metrics.Read(liveHeap)
		if wanted := percentFor(liveHeap[0].Value.Uint64()); wanted != current {
			debug.SetGCPercent(wanted)
			current = wanted
		}
		<-tick
	}
}

func percentFor(liveBytes uint64) int {
	if liveBytes < smallHeapBytes {
		return smallHeapPercent
	}
	return min(max(int(100*roomBytes/liveBytes), leastPercent), defaultPercent)
}
