package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/cmd/pipeline/internal/broker"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream"
)

const demoConfig = `
kafka: {brokers: [%q]}
input: {topic: observations, time: ts, series: [host]}
output: {topic: posteriors}
monitors:
  - {name: latency, value: latency_ms, window: 10s}
`

const (
	demoWindow   = 10 * time.Second
	demoRows     = 200 // in a window
	demoSpread   = 5
	demoPace     = 150 * time.Millisecond // of wall time for a window
	demoDeadline = 25 * time.Second
)

var demoStart = time.Date(2025, 1, 1, 12, 0, 0, 0, time.UTC)

// scene is what happens in one window: the true level, and how many rows are gross outliers.
type scene struct {
	caption  string
	level    float64
	outliers int
}

var demoScenes = []scene{
	{"steady", 100, 0}, {"", 100, 0}, {"", 100, 0}, {"", 100, 0},
	{"outlier burst", 100, 8}, {"", 100, 18}, {"", 100, 24}, {"", 100, 20}, {"", 100, 10},
	{"steady", 100, 0}, {"", 100, 0}, {"", 100, 0},
	{"real shift", 130, 0}, {"", 130, 0}, {"", 130, 0},
	{"another burst", 130, 8}, {"", 130, 14}, {"", 130, 6},
	{"steady", 130, 0}, {"", 130, 0},
}

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "See in a few seconds why a robust posterior beats a mean",
		Long: `Demo starts the embedded broker and the service, sends simulated latencies through
Kafka, and prints each window's posterior beside the plain mean. It needs no setup.`,
		Example: `  pipeline demo
  pipeline demo --serve
  pipeline demo --format json`,
		Args: cobra.NoArgs,
	}
	format := formatFlag(cmd)
	serve := cmd.Flags().Bool("serve", false, "go on in real time until interrupted, and show the dashboard")
	listen := cmd.Flags().String("listen", "", "the `address` for --serve (default 127.0.0.1:9464, or any free port if that is taken)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		out, log := cmd.OutOrStdout(), textLogger(cmd.ErrOrStderr()).Level(zerolog.WarnLevel)
		if *serve {
			return serveDemo(cmd, *listen, *format, log)
		}
		if *listen != "" {
			return usagef("--listen needs --serve")
		}
		if *format == formatJSON {
			p := newPrinter(out, formatJSON)
			return runDemo(cmd.Context(), log, func(_ scene, s *arrowio.Snapshot) error { return p.print(s) })
		}
		chart := demoChart{w: out}
		chart.begin()
		if err := runDemo(cmd.Context(), log, chart.row); err != nil {
			return err
		}
		return chart.end()
	}
	return cmd
}

// runDemo plays the scenes through a broker and the service, and shows each one's snapshot.
func runDemo(ctx context.Context, log zerolog.Logger, show func(scene, *arrowio.Snapshot) error) error {
	cluster, err := broker.Start("127.0.0.1:0", 1)
	if err != nil {
		return err
	}
	defer cluster.Close()
	cfg, err := config.Parse(fmt.Appendf(nil, demoConfig, cluster.ListenAddrs()[0]), "demo")
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, demoDeadline, errors.New("the demo ran out of time; is this machine overloaded?"))
	defer cancel()
	ctx, finish := context.WithCancelCause(ctx)
	var parts sync.WaitGroup
	parts.Go(func() { finish(stream.Run(ctx, cfg, log)) })
	parts.Go(func() {
		if err := stream.Produce(ctx, cfg, func(send func(*arrowio.Batch) error) error { return simulate(ctx, send) }); err != nil {
			finish(err)
		}
	})
	scenes := demoScenes
	finish(stream.Tail(ctx, cfg, stream.TailOptions{}, log, func(snapshots []*arrowio.Snapshot) error {
		for _, s := range snapshots {
			if err := show(scenes[0], s); err != nil {
				return err
			}
			if scenes = scenes[1:]; len(scenes) == 0 {
				return errEnough
			}
		}
		return nil
	}))
	parts.Wait()
	if err := context.Cause(ctx); !errors.Is(err, errEnough) {
		return err
	}
	return nil
}

// simulate sends a batch for each scene, and one more to close the last window.
func simulate(ctx context.Context, send func(*arrowio.Batch) error) error {
	rng := rand.New(rand.NewPCG(1, 2))
	for w := range len(demoScenes) + 1 {
		sc := demoScenes[min(w, len(demoScenes)-1)]
		times, hosts, values := make([]int64, demoRows), make([]string, demoRows), make([]float64, demoRows)
		for i := range demoRows {
			times[i] = demoStart.Add(time.Duration(w*demoRows+i) * demoWindow / demoRows).UnixNano()
			hosts[i], values[i] = "web-1", sc.level+demoSpread*rng.NormFloat64()
		}
		for _, i := range rng.Perm(demoRows)[:sc.outliers] {
			values[i] = 400 + 400*rng.Float64()
		}
		err := send(&arrowio.Batch{
			Rows: demoRows, Times: times, Labels: map[string][]string{"host": hosts}, Numbers: map[string][]float64{"latency_ms": values},
		})
		if err != nil {
			return err
		}
		if err := sleep(ctx, demoPace); err != nil {
			return err
		}
	}
	return nil
}

// sleep waits for d, or returns the error of ctx if that ends first.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// demoChart draws a line for each window, and keeps each estimate's largest miss.
type demoChart struct {
	w                       io.Writer
	meanMiss, posteriorMiss float64
}

const (
	chartLine            = "%-13s  %5s  %6s  %-20s  %s"
	chartLow, chartHigh  = 97.0, 172.0
	chartColumnsPerMilli = 1 / 3.0
)

func (c *demoChart) begin() {
	fmt.Fprintf(c.w, "Simulated latencies go through Kafka, %d to each window of %v.\n\n", demoRows, demoWindow)
	fmt.Fprintf(c.w, chartLine+"\n", "", "TRUE", "PLAIN", "POSTERIOR", " o posterior  x plain mean")
	fmt.Fprintf(c.w, chartLine+"\n", "WHAT HAPPENS", "LEVEL", "MEAN", "[95% INTERVAL]", "100       130       160 ms")
}

func (c *demoChart) row(sc scene, s *arrowio.Snapshot) error {
	if len(s.Params) == 0 {
		return fmt.Errorf("a window of the demo was not fitted: %s", s.Reason)
	}
	mu := s.Params[0]
	c.meanMiss = max(c.meanMiss, math.Abs(s.PlainMean-sc.level))
	c.posteriorMiss = max(c.posteriorMiss, math.Abs(mu.Estimate-sc.level))

	column := func(x float64) int {
		return int(math.Round((min(max(x, chartLow), chartHigh) - chartLow) * chartColumnsPerMilli))
	}
	o, x := column(mu.Estimate), column(s.PlainMean)
	plot := []byte(strings.Repeat(" ", min(o, x)) + strings.Repeat("-", max(o, x)-min(o, x)+1))
	plot[x], plot[o] = 'x', 'o'
	_, err := fmt.Fprintf(c.w, chartLine+"\n", sc.caption, fmt.Sprintf("%.0f", sc.level), fmt.Sprintf("%.1f", s.PlainMean),
		fmt.Sprintf("%5.1f [%.1f, %.1f]", mu.Estimate, mu.Lower, mu.Upper), plot)
	return err
}

func (c *demoChart) end() error {
	_, err := fmt.Fprintf(c.w, `
The plain mean was off by up to %.1f ms, and the posterior by up to %.1f ms.
Watch it live:     pipeline demo --serve
Try your own data: pipeline fit FILE --value COLUMN
`, c.meanMiss, c.posteriorMiss)
	return err
}
