package main

import (
	"context"
	"fmt"
	"io"
	"regexp"

	"github.com/ballast-stream/ballast/posterior"
)

// A simulation is one row of the results.
type simulation struct {
	name                  string
	signal                signal
	rows                  int
	correlation, outliers float64
	fit                   fitter
	// compared, if set, is the fit whose intervals are the unit of width.
	compared fitter
}

func simulations() (all []simulation) {
	named := []struct {
		signal signal
		model  posterior.Model
	}{{normalSignal, posterior.Normal{}}, {lognormalSignal, posterior.Lognormal{}}, {gammaSignal, posterior.Gamma{}}}
	for _, c := range named {
		for _, rows := range []int{1000, 10_000} {
			for _, outliers := range []float64{0, 0.05, 0.2, 0.35} {
				all = append(all, simulation{
					name: "divergence gamma", signal: c.signal, rows: rows, outliers: outliers, fit: fitNamed(c.model, posterior.GammaDivergence),
				})
			}
		}
	}
	named[2].signal, named[2].model = poissonSignal, posterior.Poisson{}
	for _, c := range named {
		all = append(all, simulation{name: "auto on one mode", signal: c.signal, rows: 1000, fit: fitAuto, compared: fitNamed(c.model, posterior.DPD)})
	}
	for _, s := range modalSignals {
		for _, correlation := range []float64{0, 0.8} {
			all = append(all, simulation{name: "auto on modes", signal: s, rows: 1000, correlation: correlation, outliers: 0.03, fit: fitAuto})
		}
	}
	return all
}

func (s *simulation) String() string {
	return fmt.Sprintf("%s | %s | %d | %.0f%% | %.1f", s.name, s.signal.name, s.rows, 100*s.outliers, s.correlation)
}

// An outcome is how a simulation's p50, p95 and p99 did.
type outcome struct {
	covered [3]tally
	// widths and comparedWidths are the sums of the intervals' widths.
	widths, comparedWidths [3]float64
	// oneFamily counts the fits that were not mixtures, and rightModes those that found as many modes as there are.
	oneFamily, rightModes tally
}

func runSimulations(ctx context.Context, w io.Writer, only *regexp.Regexp, firstSeed uint64, runs int) error {
	fmt.Fprintln(w, "| Fit | Signal | Rows | Outliers | Correlation | p50 covered | p95 | p99 | One family | Modes right | Widest beside the named model |")
	fmt.Fprintln(w, "|---|---|---|---|---|---|---|---|---|---|---|")
	for _, s := range simulations() {
		if !only.MatchString(s.String()) {
			continue
		}
		o, err := s.run(ctx, firstSeed, runs)
		if err != nil {
			return err
		}
		width := "-"
		if s.compared != nil {
			width = fmt.Sprintf("%.2f", o.widthRatio())
		}
		fmt.Fprintf(w, "| %v | %v | %v | %v | %v | %v | %s |\n", &s, o.covered[0], o.covered[1], o.covered[2], o.oneFamily, o.rightModes, width)
	}
	return nil
}

func (s *simulation) run(ctx context.Context, firstSeed uint64, runs int) (*outcome, error) {
	src, out := newSource(s.signal), &outcome{}
	o := posterior.DefaultOptions()
	o.Dependent, o.Workers = true, 1
	for run := range uint64(runs) {
		o.Seed = firstSeed + run
		x := src.rows(s.rows, s.correlation, s.outliers, o.Seed)
		p, err := s.fit(ctx, x, o)
		if err != nil {
			return nil, err
		}
		for i, probability := range o.Quantiles {
			out.covered[i].add(p.Status == posterior.OK && holds(p.Quantiles[i], s.signal.quantile(probability)))
		}
		if p.Family != "" {
			_, isOne := posterior.AutoModel(p.Warm())
			out.oneFamily.add(isOne)
			out.rightModes.add(len(p.Components) == len(s.signal.modes))
		}
		if s.compared == nil {
			continue
		}
		compared, err := s.compared(ctx, x, o)
		if err != nil {
			return nil, err
		}
		addWidths(&out.widths, p)
		addWidths(&out.comparedWidths, compared)
	}
	return out, nil
}

func addWidths(sums *[3]float64, p *posterior.Posterior) {
	for i, q := range p.Quantiles {
		sums[i] += q.Upper - q.Lower
	}
}

// widthRatio returns the greatest, among the quantiles, of the mean width over that of the compared fit.
func (o *outcome) widthRatio() (greatest float64) {
	for i, width := range o.widths {
		if o.comparedWidths[i] > 0 {
			greatest = max(greatest, width/o.comparedWidths[i])
		}
	}
	return greatest
}
