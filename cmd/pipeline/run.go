package main

import (
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"syscall"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/container"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/observe/alertmanager"
	"github.com/ballast-stream/ballast/stream"
)

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run -c CONFIG",
		Short: "Run the service: telemetry in from Kafka, snapshots out",
		Long: `Run reads the input topic and publishes a snapshot for every window, exactly once.
It keeps its state in Kafka and creates the topics that are missing. Start more
instances with the same configuration to share the work; any may be killed at any
moment. SIGTERM or Ctrl-C stops it cleanly, and SIGHUP reloads the monitors.

  kafka: {brokers: [localhost:9092]}
  input: {topic: observations, time: ts, series: [host]}
  output: {topic: posteriors}
  monitors:
    - value: latency_ms
      window: {size: 10m, slide: 1m, grace: 5s}`,
		Example: `  pipeline run -c ballast.yaml
  pipeline run -c ballast.yaml --log-level debug --log-format json`,
		Args: cobra.NoArgs,
	}
	path := configFlag(cmd)
	newLogger := logFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		// From here on SIGHUP no longer ends the process. One that comes early waits for the service to start.
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		return runService(cmd.Context(), cfg, reloader{*path, hangups}, newLogger())
	}
	return cmd
}

// runService runs the service with all that goes with it: HTTP, Alertmanager and reloads.
func runService(ctx context.Context, cfg *config.Config, reloads reloader, log zerolog.Logger) error {
	if err := cfg.RequireKafka(); err != nil {
		return err
	}
	limitHeap(cfg)
	ctx, served, err := startHTTPIfPossible(ctx, cfg, log)
	if err != nil {
		return err
	}
	defer served.Close()

	// The background work ends after the service, whose last commits may end episodes.
	var background sync.WaitGroup
	defer background.Wait()
	untilStopped, stopped := context.WithCancel(context.WithoutCancel(ctx))
	defer stopped()

	if cfg.Output.HasAlertmanager() {
		sender, err := alertmanager.New(cfg, served.linker(cfg), log)
		if err != nil {
			return err
		}
		served.register(sender)
		ctx = hooks.With(ctx, append(hooks.From(ctx), sender)...)
		background.Go(func() { sender.Run(untilStopped) })
	}
	requests := make(chan hooks.Reload)
	background.Go(func() { reloads.run(untilStopped, cfg, requests, served.countReload, log) })
	return stream.Run(hooks.WithReloads(ctx, requests), cfg, log)
}

// limitHeap makes Go collect garbage before it would take the instance past its memory budget, unless GOMEMLIMIT says
// when. The rest of the budget is for the program's code, which Go does not count.
func limitHeap(cfg *config.Config) {
	const codeBytes = 48 << 20
	if budget := container.MemoryBudget(cfg.Limits.MemoryBytes); budget > 0 && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(max(budget-budget/10-codeBytes, budget/2))
	}
}
