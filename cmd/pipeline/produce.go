package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
	"github.com/ballast-stream/ballast/stream"
	"github.com/ballast-stream/ballast/stream/monitor"
)

func newProduceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "produce -c CONFIG FILE",
		Short: "Send a data file to the input topic as Arrow batches",
		Long: `Produce sends the columns that the configuration uses, in the order in which replay
reads them, and keeps each series in one partition. FILE is any that replay reads;
- is standard input. The whole file is checked before any of it is sent.`,
		Example: "  pipeline produce -c ballast.yaml latencies.csv",
		Args:    oneFile,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		file := dataFile(cmd, args[0])
		sent := 0
		err = stream.Produce(cmd.Context(), cfg, func(send func(*arrowio.Batch) error) error {
			return file.Each(cmd.Context(), monitor.Columns(cfg), datafile.OptionsFrom(cfg), "sending", func(b *arrowio.Batch) error {
				err := send(b)
				if err == nil {
					sent += b.Rows
				}
				return err
			})
		})
		file.Progress.Stop()
		// After a failure, the user still needs to know that some rows are in the topic.
		if err == nil || sent > 0 {
			fmt.Fprintf(cmd.ErrOrStderr(), "sent %s to topic %s\n", terminal.Count(sent, "row"), cfg.Input.Topic)
		}
		return err
	}
	return cmd
}
