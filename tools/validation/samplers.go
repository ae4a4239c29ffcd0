package main

import (
	"context"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
)

// A comparison holds one data set's draws of mu and sigma by each method.
type comparison struct {
	auto, sampled, paper, walk, standard *mat.Dense
	omega                                float64 // The loss scale of the random walk.
}

// comparisonDraws returns how many draws the fast methods, the paper solver and the random walk make.
func (r *runner) comparisonDraws() (fast, paper, walk int) {
	return 10 * r.draws, r.draws / 10, 3 * r.draws
}

func (r *runner) compareSamplers(ctx context.Context, run int) (*comparison, error) {
	fastDraws, paperDraws, walkDraws := r.comparisonDraws()
	data, o := r.sample(normalDesign, 1000, run)
	o.Draws = fastDraws
	fits, err := data.fitEachSolver(ctx, o, withPaperSolver(o, normalDesign.rate, 100, paperDraws))
	if err != nil {
		return nil, err
	}
	rng := r.source("contest", run)
	c := &comparison{auto: fits[0].Draws, sampled: fits[1].Draws, paper: fits[2].Draws}
	c.standard = standardNormalBayes(data.y, fastDraws, rng)
	c.walk, c.omega, err = calibratedWalk(fits[0], normalLoss(data.y), scalePrior, walkDraws, rng)
	return c, err
}

// fitEachSolver fits with o, then with o and the sampled solver, then with paper.
func (d *dataset) fitEachSolver(ctx context.Context, o, paper posterior.Options) (fits [3]*posterior.Posterior, err error) {
	sampled := o
	sampled.Solver = posterior.Sampled
	for i, o := range []posterior.Options{o, sampled, paper} {
		fits[i], err = d.mustFit(ctx, o)
		if err != nil {
			break
		}
	}
	return fits, err
}

// samplers repeats the paper's Table 1, which compares the bootstrap with a random walk on the same posterior.
func samplers(ctx context.Context, r *runner) (*report, error) {
	runs := r.replications(samplersRuns)
	comparisons, err := replicate(ctx, runs, func(run int) (*comparison, error) { return r.compareSamplers(ctx, run) })
	if err != nil {
		return nil, err
	}
	walkDraws := func(c *comparison) *mat.Dense { return c.walk }
	standardDraws := func(c *comparison) *mat.Dense { return c.standard }
	methods := []struct {
		name      string
		draws     func(*comparison) *mat.Dense
		published moments
	}{
		{"`auto`", func(c *comparison) *mat.Dense { return c.auto }, publishedLLB},
		{"`sampled`", func(c *comparison) *mat.Dense { return c.sampled }, unpublished},
		{"`paper`, m = 100", func(c *comparison) *mat.Dense { return c.paper }, publishedSGD},
		{"Metropolis-Hastings", walkDraws, publishedMH},
		{"standard Bayes", standardDraws, unpublished},
	}
	t := newTable("Parameter", "Method", "Draws", "Mean", "published", "Variance", "published")
	for j, g := range normalDesign.groups {
		label := g.name
		for _, m := range methods {
			mean := averageOf(comparisons, func(c *comparison) float64 { return stat.Mean(mat.Col(nil, j, m.draws(c)), nil) })
			variance := averageOf(comparisons, func(c *comparison) float64 { return stat.Variance(mat.Col(nil, j, m.draws(c)), nil) })
			draws, _ := m.draws(comparisons[0]).Dims()
			t.add(label, m.name, draws, mean.beside(m.published.mean[j], samplersRuns), variance.beside(m.published.variance[j], samplersRuns))
			label = ""
		}
	}
	shown := comparisons[:min(3, runs)]
	return &report{
		values: map[string]any{
			"runs": runs, "shown": len(shown), "table": t,
			"omega": averageOf(comparisons, func(c *comparison) float64 { return c.omega }),
		},
		figures: map[string]*figure{
			"validation-metropolis.png": overlay(shown, "Metropolis-Hastings", dashed(orange), walkDraws),
			"validation-bayes.png":      overlay(comparisons, "standard Bayes", pen{Color: orange, Width: 0.5}, standardDraws),
		},
	}, nil
}

// overlay draws the densities of the bootstrap's draws and of another method's, in a panel for each parameter.
func overlay(comparisons []*comparison, other string, style pen, draws func(*comparison) *mat.Dense) *figure {
	f := &figure{}
	for j, g := range normalDesign.groups {
		p := f.panel("", g.name, "posterior density")
		for _, c := range comparisons {
			p.line("bootstrap", pen{Color: blue, Width: style.Width}, kernelDensity(mat.Col(nil, j, c.auto)))
			p.line(other, style, kernelDensity(mat.Col(nil, j, draws(c))))
		}
		p.verticalLine("truth", dotted(black), standardNormal[j])
		p.headroom(0.3)
	}
	return f
}
