package main

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/stream/monitor"
)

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

FILE is CSV, JSON Lines, Parquet or Arrow; - is standard input. Snapshots go to
standard output, and a summary that accounts for every row to standard error.`,
		Example: `  pipeline replay -c ballast.yaml latencies.csv
  pipeline replay -c ballast.yaml --report report.html latencies.csv
  pipeline replay -c ballast.yaml --format json latencies.csv.gz > snapshots.jsonl`,
		Args: oneFile,
	}
	path, format := configFlag(cmd), formatFlag(cmd)
	workers := workersFlag(cmd)
	reportPath := cmd.Flags().String("report", "", "also draw the results in this HTML `file`, which needs no other")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		if err := checkRowOrder(cfg, *path); err != nil {
			return err
		}
		engine, err := monitor.New(cfg, monitor.Options{Workers: int(*workers), RowNumbers: cfg.Input.Time == ""})
		if err != nil {
			return err
		}
		r := replay{engine: engine, bar: startProgress(cmd.ErrOrStderr()), step: firstStep}
		defer r.bar.stop()
		r.out = newPrinter(r.bar.around(cmd.OutOrStdout()), *format)
		r.out.rowNumbers = cfg.Input.Time == ""
		if r.html, err = startReport(*reportPath, cfg, *path, args[0]); err != nil {
			return err
		}
		return r.run(cmd, cfg, args[0])
	}
	return cmd
}

// checkRowOrder refuses the settings that need real times, if a file's rows will have only their order.
func checkRowOrder(cfg *config.Config, path string) error {
	if cfg.Input.Time != "" {
		return nil
	}
	for _, m := range cfg.Monitors {
		var needs string
		switch {
		case m.Window.Size > 0:
			needs = "a time window; name the time column here, or give the window in rows, such as 1000 rows"
		case m.Trend || len(m.Seasons) > 0:
			needs = "a trend or seasons; name the time column here"
		case m.Transform == config.TransformRate:
			needs = "transform: rate; name the time column here"
		default:
			continue
		}
		return &config.Error{File: path, Key: "input.time", Message: fmt.Sprintf("is needed for a file, as monitor %q has %s", m.Name, needs)}
	}
	return nil
}

// firstStep is the number of rows in the first call to the engine.
const firstStep = 64

type replay struct {
	engine  *monitor.Engine
	out     *printer
	html    *htmlReport
	bar     *progress
	summary summary
	rows    int64
	// step adapts so that results appear steadily, however many fits a row costs. It cannot change them.
	step int
	// Snapshots are printed while the next are made.
	printing sync.WaitGroup
	printErr error
}

func (r *replay) run(cmd *cobra.Command, cfg *config.Config, path string) error {
	ctx := r.html.context(cmd.Context())
	defer r.printing.Wait()
	err := readData(cmd, path, monitor.Columns(cfg), datafile.OptionsFrom(cfg), r.bar, "replaying",
		func(b *arrowio.Batch) error { return r.add(ctx, b) })
	if err != nil {
		return err
	}
	r.bar.set("closing the last windows", 0, 0)
	if err := r.engine.Drain(ctx, r.report); err != nil {
		return err
	}
	if err := r.printed(); err != nil {
		return err
	}
	r.bar.stop()
	for _, m := range r.summary.monitors {
		printLines(cmd.ErrOrStderr(), append(m.rowLines(), m.snapshotLines()...))
	}
	return r.html.write()
}

func (r *replay) add(ctx context.Context, b *arrowio.Batch) error {
	if b.Times == nil {
		// Row N is given the time of N seconds, which snapshots then show.
		b.Times = make([]int64, b.Rows)
		for i := range b.Times {
			b.Times[i] = (r.rows + int64(i) + 1) * int64(time.Second)
		}
	}
	for from := 0; from < b.Rows; {
		part := rowRange(b, from, min(from+r.step, b.Rows))
		start := time.Now()
		result, err := r.engine.Add(ctx, part, start)
		if err != nil {
			return err
		}
		if took := time.Since(start); took > 2*progressTick {
			r.step = max(part.Rows/2, 1)
		} else if took < progressTick && part.Rows == r.step {
			r.step *= 2
		}
		if err := r.report(result); err != nil {
			return err
		}
		from, r.rows = from+part.Rows, r.rows+int64(part.Rows)
		r.bar.advance(r.rows)
	}
	return nil
}

func (r *replay) report(result monitor.Result) error {
	r.summary.add(result)
	r.html.add(result.Snapshots)
	if len(result.Snapshots) == 0 {
		return nil
	}
	if err := r.printed(); err != nil {
		return err
	}
	r.printing.Go(func() { r.printErr = r.out.print(result.Snapshots...) })
	return nil
}

// printed waits for the last snapshots to be printed.
func (r *replay) printed() error {
	r.printing.Wait()
	return r.printErr
}

func rowRange(b *arrowio.Batch, from, to int) *arrowio.Batch {
	if to-from == b.Rows {
		return b
	}
	rows := make([]int, to-from)
	for i := range rows {
		rows[i] = from + i
	}
	return b.Take(rows)
}
