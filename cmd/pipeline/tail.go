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

// errEnough stops the reading once --count lines have been printed.
var errEnough = errors.New("enough has been printed")

func newTailCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tail -c CONFIG",
		Short: "Print the snapshots, the alerts or the dead letters",
		Long: `Tail prints the committed snapshots from the start of the output topic, and then
follows it until it is stopped. It joins no consumer group and changes no offsets.

With --alerts it prints only where episodes begin and end. With --dead-letters it
reads the dead-letter topic, and says which series' rows were rejected, and why.`,
		Example: `  pipeline tail -c ballast.yaml
  pipeline tail -c ballast.yaml --to-end --format json > snapshots.jsonl
  pipeline tail -c ballast.yaml --new --count 10
  pipeline tail -c ballast.yaml --alerts
  pipeline tail -c ballast.yaml --dead-letters --to-end | grep web-17`,
		Args: cobra.NoArgs,
	}
	path := configFlag(cmd)
	format := formatFlag(cmd)
	var opts stream.TailOptions
	cmd.Flags().BoolVar(&opts.ToEnd, "to-end", false, "stop at the end of the topic instead of waiting for more")
	cmd.Flags().BoolVar(&opts.OnlyNew, "new", false, "skip what is already there")
	count := cmd.Flags().UintP("count", "n", 0, "stop after this `number` of snapshots, alerts or dead letters")
	alerts := cmd.Flags().Bool("alerts", false, "print alerts and the ends of their episodes, in place of snapshots")
	deadLetters := cmd.Flags().Bool("dead-letters", false, "print what was rejected, in place of snapshots")
	cmd.MarkFlagsMutuallyExclusive("alerts", "dead-letters")
	cmd.MarkFlagsMutuallyExclusive("to-end", "new")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		printer := terminal.NewPrinter(cmd.OutOrStdout(), *format, display.Clock{})
		log := terminal.TextLogger(cmd.ErrOrStderr())
		switch {
		case *deadLetters:
			err = stream.TailDeadLetters(cmd.Context(), cfg, opts, log, atMost(*count, printer.PrintDeadLetters))
		case *alerts:
			printEvents := atMost(*count, printer.PrintAlertEvents)
			err = stream.Tail(cmd.Context(), cfg, opts, log, func(snapshots []*arrowio.Snapshot) error {
				events, err := terminal.AlertEvents(snapshots)
				if err != nil {
					return err
				}
				return printEvents(events)
			})
		default:
			err = stream.Tail(cmd.Context(), cfg, opts, log, atMost(*count, printer.Print))
		}
		// Without --to-end, an interrupt is the normal way to stop.
		stoppedFollowing := !opts.ToEnd && cmd.Context().Err() != nil
		if stoppedFollowing || errors.Is(err, errEnough) {
			return nil
		}
		return err
	}
	return cmd
}

// atMost returns a function that passes items on to show, and returns errEnough once it has passed on limit of them.
// A limit of 0 means no limit.
func atMost[T any](limit uint, show func(...T) error) func([]T) error {
	var shown uint
	return func(items []T) error {
		if limit == 0 || shown+uint(len(items)) < limit {
			shown += uint(len(items))
			return show(items...)
		}
		if err := show(items[:limit-shown]...); err != nil {
			return err
		}
		return errEnough
	}
}
