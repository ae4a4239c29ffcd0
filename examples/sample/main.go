// Sample prints a week of simulated latencies as CSV: three hosts that report once a minute.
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

func main() {
	const day = 24 * time.Hour
	monday := time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)
	rng, out := rand.New(rand.NewPCG(1, 2)), bufio.NewWriter(os.Stdout)
	fmt.Fprintln(out, "ts,host,latency_ms")
	for t := time.Duration(0); t < 7*day; t += time.Minute {
		for i, median := range []float64{80, 95, 120} {
			host, timeouts := fmt.Sprintf("web-%d", i+1), 0.01
			if host == "web-2" && t >= 2*day+14*time.Hour && t < 2*day+16*time.Hour {
				timeouts = 0.2
			}
			if host == "web-3" && t >= 4*day+12*time.Hour {
				median *= 2
			}
			latency := median * math.Exp(0.35*rng.NormFloat64())
			if rng.Float64() < timeouts {
				latency = 5000
			}
			fmt.Fprintf(out, "%s,%s,%.1f\n", monday.Add(t).Format(time.RFC3339), host, latency)
		}
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}
