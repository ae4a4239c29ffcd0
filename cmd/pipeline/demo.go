package main

import (
	"fmt"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/cmd/pipeline/internal/demo"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
)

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
	listen := cmd.Flags().String("listen", "",
		"the `address` for --serve (default "+defaultConfig().HTTP.Listen+", or any free port if that is taken)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		log := terminal.TextLogger(cmd.ErrOrStderr()).Level(zerolog.WarnLevel)
		switch {
		case *serve:
			return serveDemo(cmd, *listen, *format, log)
		case *listen != "":
			return usagef("--listen needs --serve")
		case *format == terminal.JSON:
			printer := terminal.NewPrinter(cmd.OutOrStdout(), terminal.JSON, display.Clock{})
			return demo.Play(cmd.Context(), log, func(_ demo.Scene, s *arrowio.Snapshot) error { return printer.Print(s) })
		}
		return demo.Draw(cmd.Context(), cmd.OutOrStdout(), log)
	}
	return cmd
}

// serveDemo runs the demo in real time, with its dashboard, until it is interrupted. If address is empty, it takes the
// default address or else any free port.
func serveDemo(cmd *cobra.Command, address string, format terminal.Format, log zerolog.Logger) error {
	live, err := demo.NewLive()
	if err != nil {
		return err
	}
	defer live.Close()
	cfg := live.Config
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
		live.Hosts(), server.URL())

	if format == terminal.JSON {
		return live.Run(ctx, log, terminal.NewPrinter(cmd.OutOrStdout(), format, display.Clock{}).Print)
	}
	return live.Run(ctx, log, nil)
}
