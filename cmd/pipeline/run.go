package main

import (
	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/config"
)

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run -c CONFIG",
		Short: "Run the service: Arrow batches in from Kafka, snapshots out",
		Long: `Run reads the input topic and publishes a snapshot for every window, exactly once.
It keeps its state in Kafka and creates the topics that are missing. Start more
instances with the same configuration to share the work; any may be killed at any
moment. SIGTERM or Ctrl-C stops it cleanly.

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
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		return runService(cmd.Context(), cfg, newLogger())
	}
	return cmd
}
