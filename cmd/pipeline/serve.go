package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/cmd/pipeline/internal/broker"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream"
)

const serveConfig = `
kafka: {brokers: [%q]}
input: {topic: observations, time: ts, series: [host], partitioning: by_series}
output: {topic: posteriors, format: json}
http: {posterior_series: 100}
monitors:
  - {name: latency, value: latency_ms, window: {size: 30s, slide: 3s}}
`

const (
	// serveCycle is the time after which the hosts' troubles repeat. The demo begins with most of one behind it.
	serveCycle = 10 * time.Minute
	serveTick  = 200 * time.Millisecond // between a host's rows
)

// demoHost has a usual level, and troubles from one minute of the cycle until another.
type demoHost struct {
	name     string
	level    float64
	troubles []trouble
}

type trouble struct{ from, to, shift, outliers float64 }

var demoHosts = []demoHost{
	{"web-1", 100, []trouble{{3.5, 10, 20, 0}, {7.5, 10, 0, 0.1}}},
	{"web-2", 104, nil},
	{"web-3", 97, []trouble{{4, 4.003, 0, 1}, {7, 7.003, 0, 1}}},
	{"api-1", 62, []trouble{{5, 6.5, 0, 0.06}}},
	{"api-2", 58, nil},
	{"search-1", 210, []trouble{{3, 7, -25, 0}}},
}

// serveDemo runs the demo in real time, with its dashboard, until it is interrupted. An empty address is the default.
func serveDemo(cmd *cobra.Command, address string, f format, log zerolog.Logger) error {
	cluster, err := broker.Start("127.0.0.1:0", 1)
	if err != nil {
		return err
	}
	defer cluster.Close()
	cfg, err := config.Parse(fmt.Appendf(nil, serveConfig, cluster.ListenAddrs()[0]), "demo")
	if err != nil {
		return err
	}
	if address != "" {
		cfg.HTTP.Listen = address
	}
	ctx, server, err := startHTTP(cmd.Context(), cfg, log)
	if err != nil && address == "" {
		cfg.HTTP.Listen = "127.0.0.1:0"
		ctx, server, err = startHTTP(cmd.Context(), cfg, log)
	}
	if err != nil {
		return fmt.Errorf("cannot serve HTTP: %w; give --listen a free address", err)
	}
	defer server.Close()
	fmt.Fprintf(cmd.ErrOrStderr(), "Simulated latencies of %d hosts go through Kafka. Ctrl-C stops them.\nThe dashboard is at %s\n",
		len(demoHosts), server.URL())

	ctx, finish := context.WithCancelCause(ctx)
	var parts sync.WaitGroup
	parts.Go(func() { finish(stream.Run(ctx, cfg, log)) })
	parts.Go(func() {
		finish(stream.Produce(ctx, cfg, func(send func(*arrowio.Batch) error) error { return simulateHosts(ctx, send) }))
	})
	if f == formatJSON {
		p := newPrinter(cmd.OutOrStdout(), f)
		finish(stream.Tail(ctx, cfg, stream.TailOptions{}, log, func(snapshots []*arrowio.Snapshot) error { return p.print(snapshots...) }))
	}
	parts.Wait()
	if cmd.Context().Err() != nil {
		return nil
	}
	return context.Cause(ctx)
}

// simulateHosts sends, each second, the rows that have come due.
func simulateHosts(ctx context.Context, send func(*arrowio.Batch) error) error {
	const mostRows = 5000
	rng := rand.New(rand.NewPCG(1, 2))
	// Starting short of a whole cycle back leaves the first host in the middle of its troubles.
	start := time.Now().Add(-serveCycle + 90*time.Second).Truncate(3 * time.Second)
	for next := start; ; {
		b := &arrowio.Batch{Labels: map[string][]string{}, Numbers: map[string][]float64{}}
		for ; next.Before(time.Now()) && b.Rows < mostRows; next = next.Add(serveTick) {
			for _, h := range demoHosts {
				b.Rows, b.Times = b.Rows+1, append(b.Times, next.UnixNano())
				b.Labels["host"] = append(b.Labels["host"], h.name)
				b.Numbers["latency_ms"] = append(b.Numbers["latency_ms"], h.latency((next.Sub(start)%serveCycle).Minutes(), rng))
			}
		}
		if b.Rows > 0 {
			if err := send(b); err != nil {
				return err
			}
		}
		if b.Rows < mostRows {
			if err := sleep(ctx, time.Second); err != nil {
				return err
			}
		}
	}
}

func (h demoHost) latency(minute float64, rng *rand.Rand) float64 {
	x := h.level + demoSpread*rng.NormFloat64()
	for _, t := range h.troubles {
		if t.from <= minute && minute < t.to {
			if x += t.shift; rng.Float64() < t.outliers {
				x += 200 + 300*rng.Float64()
			}
		}
	}
	return x
}
