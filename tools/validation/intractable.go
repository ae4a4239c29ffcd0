package main

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
)

const intractableRows = 1000

// intractable repeats the supplement's fits of two models whose model term has no closed form.
func intractable(ctx context.Context, r *runner) (*report, error) {
	runs := r.replications(400)
	paperDraws := r.draws / 10
	f := &figure{}
	single := newTable("Parameter", "Truth", "`auto`", "`sampled`", "`paper`", "alpha = 0")
	repeated := newTable("Parameter", "MSE", "Coverage", "Length")
	for _, d := range []*design{inverseGaussianDesign, gompertzDesign} {
		data, o := r.sample(d, intractableRows, 0)
		paper := withPaperSolver(o, d.rate, 100, paperDraws)
		paper.Schedule.Steps *= 2
		fits, err := data.fitEachSolver(ctx, o, paper)
		if err != nil {
			return nil, err
		}
		o.Alpha = 0
		plain, err := data.mustFit(ctx, o)
		if err != nil {
			return nil, err
		}
		if err := drawFits(f.panel(d.name, "x", "density"), data, fits[0], plain); err != nil {
			return nil, err
		}
		s, err := r.study(ctx, d, intractableRows, paperAlpha, runs)
		if err != nil {
			return nil, err
		}
		repeated.noteFailures(d.name, s.failed(), runs)
		for j, g := range d.groups {
			var cells []string
			for _, p := range append(fits[:], plain) {
				mean, sd := stat.MeanStdDev(mat.Col(nil, j, p.Draws), nil)
				cells = append(cells, fmt.Sprintf("%.3f (%.3f)", mean, sd))
			}
			single.add(d.name+", "+g.name, data.truth[j], cells)
			repeated.add(d.name+", "+g.name, s.mse(g), s.coverage(g), s.length(g))
		}
	}
	return &report{
		values:  map[string]any{"runs": runs, "paperDraws": paperDraws, "single": single, "repeated": repeated},
		figures: map[string]*figure{"validation-densities.png": f},
	}, nil
}

// drawFits draws the data, the density of their bulk and two posterior predictive densities.
func drawFits(p *panel, data *dataset, robust, plain *posterior.Posterior) error {
	const from, to = 0.001, 11
	p.histogram("data", data.y, 0.2)
	for _, fit := range []struct {
		name  string
		style pen
		*posterior.Posterior
	}{{"alpha = 0", solid(orange), plain}, {"alpha = 0.5", solid(blue), robust}} {
		predictive, err := fit.Predictive()
		if err != nil {
			return err
		}
		p.line(fit.name, fit.style, curve(from, to, predictive.Prob))
	}
	p.line("true bulk", dotted(black), curve(from, to, func(x float64) float64 { return math.Exp(data.model.LogProb(x, data.truth)) }))
	return nil
}
