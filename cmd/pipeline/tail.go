package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream"
)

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
	path, format := configFlag(cmd), formatFlag(cmd)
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
		out, left := newPrinter(cmd.OutOrStdout(), *format), *count
		err = stream.Tail(cmd.Context(), cfg, opts, textLogger(cmd.ErrOrStderr()), func(snapshots []*arrowio.Snapshot) error {
			if *count == 0 {
				return out.print(snapshots...)
			}
			n := min(uint(len(snapshots)), left)
			if left -= n; left > 0 {
				return out.print(snapshots...)
			}
			if err := out.print(snapshots[:n]...); err != nil {
				return err
			}
			return errEnough
		})
		if errors.Is(err, errEnough) || cmd.Context().Err() != nil && !opts.ToEnd {
			return nil // Being stopped is how following ends.
		}
		return err
	}
	return cmd
}
