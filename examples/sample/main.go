// Command sample prints a week of simulated latencies as CSV: three hosts that report once a minute.
//
// One request in a hundred times out. For two hours on Wednesday a fifth of web-2's do, and from noon on
// Friday web-3 takes twice as long.
package main

import (
	"bufio"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"time"
)

const (
	day = 24 * time.Hour

	// These are times since the start of Monday.
	burstStarts    = 2*day + 14*time.Hour
	burstEnds      = burstStarts + 2*time.Hour
	slowdownStarts = 4*day + 12*time.Hour

	timeoutMillis = 5000
)

func main() {
	monday := time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)
	rng := rand.New(rand.NewPCG(1, 2))
	out := bufio.NewWriter(os.Stdout)
	fmt.Fprintln(out, "ts,host,latency_ms")
	for t := time.Duration(0); t < 7*day; t += time.Minute {
		for i, median := range []float64{80, 95, 120} {
			host := fmt.Sprintf("web-%d", i+1)
			timeoutRate := 0.01
			if host == "web-2" && t >= burstStarts && t < burstEnds {
				timeoutRate = 0.2
			}
			if host == "web-3" && t >= slowdownStarts {
				median *= 2
			}
			latency := median * math.Exp(0.35*rng.NormFloat64())
			if rng.Float64() < timeoutRate {
				latency = timeoutMillis
			}
			fmt.Fprintf(out, "%s,%s,%.1f\n", monday.Add(t).Format(time.RFC3339), host, latency)
		}
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}
