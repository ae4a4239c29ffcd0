package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// fit is the flags of the fit command.
type fit struct {
	monitor    config.Monitor
	covariance string
	quantiles  string
	file       datafile.Options
	format     *format
	workers    *uint
}

func newFitCommand() *cobra.Command {
	f := &fit{monitor: config.DefaultMonitor(), file: datafile.Options{Flags: true, File: config.File{Malformed: "stop"}}}
	cmd := &cobra.Command{
		Use:   "fit FILE --value COLUMN",
		Short: "Fit one posterior to a whole file",
		Long: `Fit estimates a model from all the rows of a file, with outliers set aside, and
gives each parameter a 95% interval. It needs no configuration.

FILE is CSV, JSON Lines, Parquet or Arrow; - is standard input. The result goes to
standard output, and a summary that accounts for every row to standard error.`,
		Example: `  pipeline fit latencies.csv --value latency_ms --model lognormal
  pipeline fit errors.csv --value errors --model poisson --covariates load,region
  pipeline fit hosts.csv --value cpu,memory --model mvnormal --format json`,
		Args: oneFile,
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	cmd.Flags().SortFlags = false
	f.addModelFlags(cmd)
	f.format, f.workers = formatFlag(cmd), workersFlag(cmd)
	fileFlags(cmd, &f.file.File)
	return cmd
}

func (f *fit) addModelFlags(cmd *cobra.Command) {
	flags, m := cmd.Flags(), &f.monitor
	flags.StringSliceVar(&m.Value, "value", nil, "the `column` to fit, or several for mvnormal (required)")
	flags.StringVar(&m.Model, "model", m.Model, "the `model`: "+strings.Join(posterior.Names(), ", ")+" or mvnormal")
	flags.StringSliceVar(&m.Covariates, "covariates", nil, "`columns` of numbers or text that explain the value")
	flags.StringVar(&f.covariance, "covariance", "", "the known covariance of mvnormal, as `rows` such as '1,0.5;0.5,2'")
	flags.Float64Var(&m.Alpha, "alpha", m.Alpha, "robustness, from 0 (none) to 1")
	flags.IntVar(&m.Draws, "draws", m.Draws, "the number of posterior draws")
	flags.Uint64Var(&m.Seed, "seed", m.Seed, "the seed of the draws")
	flags.StringVar(&m.Solver, "solver", m.Solver, "auto, sampled or paper")
	flags.StringVar(&m.Dependence, "dependence", "none", "none, or auto if the rows are in time order and may be autocorrelated")
	flags.StringVar(&f.quantiles, "quantiles", strings.ReplaceAll(strings.Trim(fmt.Sprint(m.Quantiles), "[]"), " ", ","),
		"`probabilities` of the predictive quantiles")
	flags.BoolVar(&m.IncludeDraws, "include-draws", false, "put the draws themselves in the JSON")
	flags.IntVar(&m.Paper.Steps, "paper-steps", m.Paper.Steps, "steps for each draw, with --solver paper")
	flags.IntVar(&m.Paper.PseudoSamples, "paper-pseudo-samples", m.Paper.PseudoSamples, "pseudo-samples in each step")
	flags.Float64Var(&m.Paper.Rate, "paper-rate", m.Paper.Rate, "the first learning rate (default: scaled to the data)")
	flags.Float64Var(&m.Paper.Decay, "paper-decay", m.Paper.Decay, "what the rate is multiplied by at each decay")
	flags.IntVar(&m.Paper.DecayEvery, "paper-decay-every", m.Paper.DecayEvery, "steps between decays")
}

// check completes the monitor from the flags, and checks it.
func (f *fit) check() (err error) {
	m := &f.monitor
	for _, names := range [][]string{m.Value, m.Covariates} {
		for i, name := range names {
			names[i] = strings.TrimSpace(name)
		}
	}
	m.Name = strings.Join(m.Value, "+")
	if m.Quantiles, err = parseNumbers(f.quantiles); err != nil {
		return usagef("--quantiles: %w", err)
	}
	for text := range strings.FieldsFuncSeq(f.covariance, func(r rune) bool { return r == ';' }) {
		row, err := parseNumbers(text)
		if err != nil {
			return usagef("--covariance: %w", err)
		}
		m.Covariance = append(m.Covariance, row)
	}
	if m.IncludeDraws && *f.format != formatJSON {
		return usagef("--include-draws needs --format json")
	}
	return asFlagError(errors.Join(m.CheckModel(), f.file.Check()))
}

func parseNumbers(list string) ([]float64, error) {
	var numbers []float64
	for text := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == ' ' }) {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil || x-x != 0 {
			return nil, fmt.Errorf("%q is not a number", text)
		}
		numbers = append(numbers, x)
	}
	return numbers, nil
}

func (f *fit) run(cmd *cobra.Command, path string) error {
	if err := f.check(); err != nil {
		return err
	}
	bar := startProgress(cmd.ErrOrStderr())
	defer bar.stop()
	table := &arrowio.Batch{Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	cols := arrowio.Columns{Numbers: f.monitor.Value, Either: f.monitor.Covariates}
	err := readData(cmd, path, cols, f.file, bar, "loading", func(b *arrowio.Batch) error {
		table.Rows += b.Rows
		appendColumns(table.Numbers, b.Numbers)
		appendColumns(table.Labels, b.Labels)
		return nil
	})
	if err != nil {
		return err
	}

	bar.set("fitting", 0, 0)
	result, err := monitor.Fit(cmd.Context(), f.monitor, table, monitor.Options{Workers: int(*f.workers)})
	bar.stop()
	if err != nil {
		return err
	}
	var rows summary
	rows.add(result)
	printLines(cmd.ErrOrStderr(), rows.monitors[0].rowLines())
	if rows.monitors[0].Used == 0 {
		return errors.New("no row can be fitted; check --value and --model against the counts above")
	}
	return newPrinter(cmd.OutOrStdout(), *f.format).printDetail(result.Snapshots[0])
}

func appendColumns[T any](to, from map[string][]T) {
	for name, values := range from {
		to[name] = append(to[name], values...)
	}
}
