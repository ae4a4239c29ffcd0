package main

import (
	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/input/suggest"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
)

func newInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init FILE",
		Short: "Suggest a configuration for a data file",
		Long: `Init picks out the time, series and value columns of a file, and sizes a window. It
prints a configuration for replay and run that uses model auto, with the reason for
each choice. The flags overrule its guesses.

FILE is CSV, JSON Lines, Parquet or Arrow; - is standard input.`,
		Example: `  pipeline init latencies.csv > ballast.yaml
  pipeline init requests.parquet --value duration_ms,bytes --series service,route
  pipeline init export.csv --date-order dmy --time-zone Europe/Berlin`,
		Args: oneFile,
	}
	req := suggest.Request{File: datafile.Options{Flags: true}}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&req.Values, "value", nil, "the `columns` to monitor")
	flags.StringSliceVar(&req.Series, "series", nil, "the `columns` that name a series, or "+suggest.None)
	flags.StringVar(&req.Time, "time", "", "the `column` of event time, or "+suggest.None)
	flags.StringVar(&req.TimeUnit, "time-unit", "", "the `unit` of a numeric time: s, ms, us or ns (default: detected)")
	flags.StringVar(&req.TimeZone, "time-zone", "", "the `zone` of times that carry none (default: UTC)")
	flags.StringVar(&req.File.DateOrder, "date-order", "", "the `order` in dates such as 01/02/03: dmy, mdy or ymd (default: detected)")
	fileFlags(cmd, &req.File.File)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		file := dataFile(cmd, args[0])
		req.File.OnRead = file.OnRead(ctx)
		text, notes, err := suggest.Config(ctx, file.Path, file.Input(ctx), req)
		file.Progress.Stop()
		if err != nil {
			return asFlagError(err)
		}
		terminal.PrintLines(cmd.ErrOrStderr(), notes)
		_, err = cmd.OutOrStdout().Write(text)
		return err
	}
	return cmd
}
