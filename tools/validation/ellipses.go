package main

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot/plotter"
)

// ellipses repeats the supplement's Experiment B, on the mean of a normal in two dimensions.
func ellipses(ctx context.Context, r *runner) (*report, error) {
	f := &figure{square: true}
	t := newTable("Data", "Method", "Draws", "Mean of mu1", "Mean of mu2", "SD of mu1", "SD of mu2", "Correlation")
	for _, regime := range []struct {
		name       string
		outliersAt float64
	}{{"no outliers", 0}, {"5% outliers", 6}} {
		draws, err := r.bivariateDraws(ctx, mvnormalDesign(2, regime.outliersAt, 0.15))
		if err != nil {
			return nil, err
		}
		p := f.panel(regime.name, "mu1", "mu2")
		label := regime.name
		for i, method := range []struct {
			name, legend string
			style        pen
		}{
			{"`auto`", "bootstrap, auto", solid(blue)},
			{"`paper`", "bootstrap, paper", solid(green)},
			{"Metropolis-Hastings", "Metropolis-Hastings", dashed(orange)},
		} {
			n, _ := draws[i].Dims()
			t.add(label, method.name, n, bivariateSummary(draws[i]))
			label = ""
			p.line(method.legend, method.style, ellipse(draws[i], 0.95))
			p.line(method.legend, method.style, ellipse(draws[i], 0.5))
		}
		p.cross("truth", 0, 0)
		// Both panels show at least the same square, so that their ellipses can be compared.
		const low, high = -0.16, 0.18
		p.X.Min, p.X.Max = min(p.X.Min, low), max(p.X.Max, high)
		p.Y.Min, p.Y.Max = min(p.Y.Min, low), max(p.Y.Max, high)
	}
	return &report{values: map[string]any{"table": t}, figures: map[string]*figure{"validation-ellipses.png": f}}, nil
}

// bivariateDraws returns the draws of the default solver, the paper solver and the random walk on one data set.
func (r *runner) bivariateDraws(ctx context.Context, d *design) (draws [3]*mat.Dense, err error) {
	const rows, pseudoSamples = 800, 20
	data, o := r.sample(d, rows, 0)
	o.Draws *= 3
	auto, err := data.mustFit(ctx, o)
	if err != nil {
		return draws, err
	}
	paperOptions := withPaperSolver(o, d.rate, pseudoSamples, r.draws/2)
	paperOptions.Schedule.Steps = r.steps * 4 / 5
	paper, err := data.mustFit(ctx, paperOptions)
	if err != nil {
		return draws, err
	}
	widePrior := func(mu []float64) float64 { return -floats.Dot(mu, mu) / (2 * square(10)) }
	walk, _, err := calibratedWalk(auto, meanLoss(data), widePrior, o.Draws, r.source("ellipses", d.name))
	return [3]*mat.Dense{auto.Draws, paper.Draws, walk}, err
}

// bivariateSummary returns the means, standard deviations and correlation of two columns of draws.
func bivariateSummary(draws *mat.Dense) (cells []string) {
	a, b := mat.Col(nil, 0, draws), mat.Col(nil, 1, draws)
	for _, statistic := range []func(from, to int) float64{
		func(from, to int) float64 { return stat.Mean(a[from:to], nil) },
		func(from, to int) float64 { return stat.Mean(b[from:to], nil) },
		func(from, to int) float64 { return stat.StdDev(a[from:to], nil) },
		func(from, to int) float64 { return stat.StdDev(b[from:to], nil) },
		func(from, to int) float64 { return stat.Correlation(a[from:to], b[from:to], nil) },
	} {
		// The error comes from batches of consecutive draws, which allows for a walk's autocorrelation.
		const batches = 20
		m := average(generate(batches, func(k int) float64 { return statistic(k*len(a)/batches, (k+1)*len(a)/batches) }))
		m.value = statistic(0, len(a))
		cells = append(cells, m.String())
	}
	return cells
}

// ellipse returns the outline that holds the given mass of a normal with the draws' mean and covariance.
func ellipse(draws *mat.Dense, mass float64) plotter.XYs {
	a, b := mat.Col(nil, 0, draws), mat.Col(nil, 1, draws)
	meanA, sdA := stat.MeanStdDev(a, nil)
	meanB, sdB := stat.MeanStdDev(b, nil)
	radius := math.Sqrt(-2 * math.Log(1-mass))
	// Two cosines that are this far out of phase have the draws' correlation.
	phase := math.Acos(stat.Correlation(a, b, nil))
	outline := make(plotter.XYs, curvePoints)
	for i, angle := range floats.Span(make([]float64, curvePoints), 0, 2*math.Pi) {
		outline[i] = plotter.XY{X: meanA + radius*sdA*math.Cos(angle), Y: meanB + radius*sdB*math.Cos(angle+phase)}
	}
	return outline
}
