package main

import (
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/cmd/pipeline/internal/replay"
	"github.com/ballast-stream/ballast/cmd/pipeline/internal/source"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/ui/dashboard"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// replayFlags holds the flags of the replay command.
type replayFlags struct {
	configPath, reportPath *string
	format                 *terminal.Format
	workers                *uint
}

func newReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay -c CONFIG FILE",
		Short: "Run the monitors over a file, with no Kafka",
		Long: `Replay feeds a file to the same engine as run, so it says what the service would
have said. The configuration needs no kafka section and no topics:

  input: {time: ts, series: [host]}
  monitors:
    - value: latency_ms
      window: {size: 10m, slide: 1m}

FILE is CSV, JSON Lines, Parquet, Arrow, line protocol or OTLP JSON; - is standard
input. Snapshots go to standard output, and a summary that accounts for every row to
standard error.`,
		Example: `  pipeline replay -c ballast.yaml latencies.csv
  pipeline replay -c ballast.yaml --report report.html latencies.csv
  pipeline replay -c ballast.yaml --format json latencies.csv.gz > snapshots.jsonl`,
		Args: oneFile,
	}
	f := replayFlags{
		configPath: configFlag(cmd),
		format:     formatFlag(cmd),
		workers:    workersFlag(cmd),
		reportPath: cmd.Flags().String("report", "", "also draw the results in this HTML `file`, which needs no other"),
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) }
	return cmd
}

func (f replayFlags) run(cmd *cobra.Command, dataPath string) error {
	cfg, err := config.Load(*f.configPath)
	if err != nil {
		return err
	}
	if err := replay.CheckTimeColumn(cfg, *f.configPath); err != nil {
		return err
	}
	clock := display.Clock{RowNumbers: cfg.Input.Time == ""}
	engine, err := monitor.New(cfg, monitor.Options{Workers: int(*f.workers), RowNumbers: clock.RowNumbers})
	if err != nil {
		return err
	}
	var report *dashboard.Report
	if *f.reportPath != "" {
		report, err = f.newReport(cfg, dataPath)
		if err != nil {
			return err
		}
	}

	file := dataFile(cmd, dataPath)
	printer := terminal.NewPrinter(file.Progress.Wrap(cmd.OutOrStdout()), *f.format, clock)
	r := replay.Replay{Config: cfg, Engine: engine, File: file, Printer: printer, Report: report}
	summary, err := r.Run(cmd.Context())
	file.Progress.Stop()
	if err != nil {
		return err
	}
	summary.Print(cmd.ErrOrStderr())
	if report == nil {
		return nil
	}
	return report.Save()
}

// newReport checks the flag --report, and returns an empty report.
func (f replayFlags) newReport(cfg *config.Config, dataPath string) (*dashboard.Report, error) {
	if *f.reportPath == "-" {
		return nil, usagef("--report needs a file's name, as the snapshots go to standard output")
	}
	for _, input := range []string{*f.configPath, dataPath} {
		if sameFile(*f.reportPath, input) {
			return nil, usagef("--report would overwrite %s; give it a name of its own, such as report.html", input)
		}
	}
	dataName := filepath.Base(dataPath)
	if dataPath == source.StandardInput {
		dataName = "standard input"
	}
	return dashboard.NewReport(cfg, *f.reportPath, dataName)
}

// sameFile reports whether two paths lead to one existing file.
func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
