package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
	"github.com/ballast-stream/ballast/stream"
)

// errEnough stops the reading once --count snapshots have been printed.
var errEnough = errors.New("enough snapshots")

func newTailCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tail -c CONFIG",
		Short: "Print the snapshots of the output topic",
		Long: `Tail prints the committed snapshots from the start of the output topic, and then
follows it until it is stopped. It joins no consumer group and changes no offsets.`,
		Example: `  pipeline tail -c ballast.yaml
  pipeline tail -c ballast.yaml --to-end --format json > snapshots.jsonl
  pipeline tail -c ballast.yaml --new --count 10`,
		Args: cobra.NoArgs,
	}
	path := configFlag(cmd)
	format := formatFlag(cmd)
	var opts stream.TailOptions
	cmd.Flags().BoolVar(&opts.ToEnd, "to-end", false, "stop at the end of the topic instead of waiting for more")
	cmd.Flags().BoolVar(&opts.OnlyNew, "new", false, "skip the snapshots that are already there")
	count := cmd.Flags().UintP("count", "n", 0, "stop after this `number` of snapshots")
	cmd.MarkFlagsMutuallyExclusive("to-end", "new")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		printer := terminal.NewPrinter(cmd.OutOrStdout(), *format, display.Clock{})
		log := terminal.TextLogger(cmd.ErrOrStderr())
		err = stream.Tail(cmd.Context(), cfg, opts, log, printAtMost(printer, *count))
		// Without --to-end, an interrupt is the normal way to stop.
		stoppedFollowing := !opts.ToEnd && cmd.Context().Err() != nil
		if stoppedFollowing || errors.Is(err, errEnough) {
			return nil
		}
		return err
	}
	return cmd
}

// printAtMost returns a function that prints snapshots, and returns errEnough once it has printed limit of them.
// A limit of 0 means no limit.
func printAtMost(printer *terminal.Printer, limit uint) func([]*arrowio.Snapshot) error {
	var printed uint
	return func(snapshots []*arrowio.Snapshot) error {
		if limit == 0 || printed+uint(len(snapshots)) < limit {
			printed += uint(len(snapshots))
			return printer.Print(snapshots...)
		}
		if err := printer.Print(snapshots[:limit-printed]...); err != nil {
			return err
		}
		return errEnough
	}
}
