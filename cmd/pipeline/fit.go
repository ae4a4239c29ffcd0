package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// fitFlags holds the flags of the fit command. Most go straight into a monitor's settings.
type fitFlags struct {
	monitor    config.Monitor
	covariance string
	quantiles  string
	file       datafile.Options
	format     *terminal.Format
	workers    *uint
}

func newFitCommand() *cobra.Command {
	f := &fitFlags{monitor: config.DefaultMonitor(), file: datafile.Options{Flags: true, File: defaultConfig().Input.File}}
	cmd := &cobra.Command{
		Use:   "fit FILE --value COLUMN",
		Short: "Fit one posterior to a whole file",
		Long: `Fit estimates a model from all the rows of a file, with outliers set aside, and
gives each parameter a 95% interval. It needs no configuration.

FILE is CSV, JSON Lines, Parquet, Arrow, line protocol or OTLP JSON; - is standard
input. The result goes to standard output, and a summary that accounts for every row
to standard error.`,
		Example: `  pipeline fit latencies.csv --value latency_ms --model auto
  pipeline fit errors.csv --value errors --model poisson --covariates load,region
  pipeline fit hosts.csv --value cpu,memory --model mvnormal --format json`,
		Args: oneFile,
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	cmd.Flags().SortFlags = false
	f.addModelFlags(cmd)
	f.format = formatFlag(cmd)
	f.workers = workersFlag(cmd)
	fileFlags(cmd, &f.file.File)
	return cmd
}

func (f *fitFlags) addModelFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	m := &f.monitor
	flags.StringSliceVar(&m.Value, "value", nil, "the `column` to fit, or several for mvnormal (required)")
	flags.StringVar(&m.Model, "model", m.Model, "the `model`: "+posterior.AutoName+" to have it chosen, or "+strings.Join(posterior.Names(), ", ")+" or "+posterior.MVNormalName)
	flags.StringSliceVar(&m.Covariates, "covariates", nil, "`columns` of numbers or text that explain the value")
	flags.StringVar(&f.covariance, "covariance", "", "the known covariance of mvnormal, as `rows` such as '1,0.5;0.5,2'")
	flags.StringVar(&m.Divergence, "divergence", "", "`name` of what is minimised: dpd, or gamma, which far outliers cannot move (default: gamma for model auto, else dpd)")
	flags.Float64Var(&m.Alpha, "alpha", m.Alpha, "robustness, from 0 (none) to 1")
	flags.IntVar(&m.Draws, "draws", m.Draws, "the number of posterior draws")
	flags.Uint64Var(&m.Seed, "seed", m.Seed, "the seed of the draws")
	flags.StringVar(&m.Solver, "solver", m.Solver, fmt.Sprintf("%s, %s or %s", posterior.Auto, posterior.Sampled, posterior.Paper))
	// This default differs from a monitor's, because fit reads no times and cannot know that the rows are in order.
	flags.StringVar(&m.Dependence, "dependence", "none", "none, or auto if the rows are in time order and may be autocorrelated")
	flags.StringVar(&f.quantiles, "quantiles", formatNumbers(m.Quantiles), "`probabilities` of the quantiles, both of the bulk and of all rows")
	flags.BoolVar(&m.IncludeDraws, "include-draws", m.IncludeDraws, "put the draws themselves in the JSON")
	flags.IntVar(&m.Paper.Steps, "paper-steps", m.Paper.Steps, "steps for each draw, with --solver paper")
	flags.IntVar(&m.Paper.PseudoSamples, "paper-pseudo-samples", m.Paper.PseudoSamples, "pseudo-samples in each step")
	flags.Float64Var(&m.Paper.Rate, "paper-rate", m.Paper.Rate, "the first learning rate (default: scaled to the data)")
	flags.Float64Var(&m.Paper.Decay, "paper-decay", m.Paper.Decay, "what the rate is multiplied by at each decay")
	flags.IntVar(&m.Paper.DecayEvery, "paper-decay-every", m.Paper.DecayEvery, "steps between decays")
}

// completeMonitor puts the flags that need parsing into the monitor, and checks the settings.
func (f *fitFlags) completeMonitor() error {
	m := &f.monitor
	for _, names := range [][]string{m.Value, m.Covariates} {
		for i, name := range names {
			names[i] = strings.TrimSpace(name)
		}
	}
	m.Name = strings.Join(m.Value, "+")
	quantiles, err := parseNumbers(f.quantiles)
	if err != nil {
		return usagef("--quantiles: %w", err)
	}
	m.Quantiles = quantiles
	for text := range strings.FieldsFuncSeq(f.covariance, func(r rune) bool { return r == ';' }) {
		row, err := parseNumbers(text)
		if err != nil {
			return usagef("--covariance: %w", err)
		}
		m.Covariance = append(m.Covariance, row)
	}
	if m.IncludeDraws && *f.format != terminal.JSON {
		return usagef("--include-draws needs --format json")
	}
	return asFlagError(errors.Join(m.CheckModel(), f.file.Check()))
}

func formatNumbers(numbers []float64) string {
	texts := make([]string, len(numbers))
	for i, x := range numbers {
		texts[i] = fmt.Sprint(x)
	}
	return strings.Join(texts, ",")
}

// parseNumbers reads finite numbers with commas or spaces between them.
func parseNumbers(list string) ([]float64, error) {
	var numbers []float64
	for text := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == ' ' }) {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			return nil, fmt.Errorf("%q is not a number", text)
		}
		numbers = append(numbers, x)
	}
	return numbers, nil
}

func (f *fitFlags) run(cmd *cobra.Command, path string) error {
	if err := f.completeMonitor(); err != nil {
		return err
	}
	file := dataFile(cmd, path)
	defer file.Progress.Stop()
	rows, err := file.ReadAll(cmd.Context(), arrowio.Columns{Numbers: f.monitor.Value, Either: f.monitor.Covariates}, f.file)
	if err != nil {
		return err
	}

	file.Progress.Set("fitting", 0, 0)
	result, err := monitor.Fit(cmd.Context(), f.monitor, rows, monitor.Options{Workers: int(*f.workers)})
	file.Progress.Stop()
	if err != nil {
		return err
	}
	var summary terminal.Summary
	summary.Add(result)
	summary.PrintRows(cmd.ErrOrStderr())
	if summary.UsedRows() == 0 {
		return errors.New("no row can be fitted; check --value and --model against the counts above")
	}
	return terminal.NewPrinter(cmd.OutOrStdout(), *f.format, display.Clock{}).PrintDetail(result.Snapshots[0])
}
