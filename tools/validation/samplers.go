package main

import (
	"context"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
)

// A contest is one data set's draws of mu and sigma by each method.
type contest struct {
	auto, sampled, paper, walk, standard *mat.Dense
	omega                                float64
}

// contestDraws returns how many draws the fast methods, the paper solver and the random walk make.
func (l *lab) contestDraws() (fast, paper, walk int) { return 10 * l.draws, l.draws / 10, 3 * l.draws }

func (l *lab) contest(ctx context.Context, run int) (*contest, error) {
	fast, few, walked := l.contestDraws()
	data, o := l.sample(normalDesign, 1000, run)
	o.Draws = fast
	fits, err := data.fitEachSolver(ctx, o, withPaperSolver(o, normalDesign.rate, 100, few))
	if err != nil {
		return nil, err
	}
	rng := l.source("contest", run)
	c := &contest{auto: fits[0].Draws, sampled: fits[1].Draws, paper: fits[2].Draws, standard: standardNormalBayes(data.y, fast, rng)}
	c.walk, c.omega, err = calibrated(fits[0], normalLoss(data.y), scalePrior, walked, rng)
	return c, err
}

// fitEachSolver fits with o, then with o and the sampled solver, then with paper.
func (d *dataset) fitEachSolver(ctx context.Context, o, paper posterior.Options) (fits [3]*posterior.Posterior, err error) {
	sampled := o
	sampled.Solver = posterior.Sampled
	for i, o := range []posterior.Options{o, sampled, paper} {
		if fits[i], err = d.mustFit(ctx, o); err != nil {
			break
		}
	}
	return fits, err
}

func samplers(ctx context.Context, l *lab) (*report, error) {
	runs := l.count(samplersRuns)
	contests, err := replicate(ctx, runs, func(run int) (*contest, error) { return l.contest(ctx, run) })
	if err != nil {
		return nil, err
	}
	methods := []struct {
		name      string
		draws     func(*contest) *mat.Dense
		published moments
	}{
		{"`auto`", func(c *contest) *mat.Dense { return c.auto }, publishedLLB},
		{"`sampled`", func(c *contest) *mat.Dense { return c.sampled }, unpublished},
		{"`paper`, m = 100", func(c *contest) *mat.Dense { return c.paper }, publishedSGD},
		{"Metropolis-Hastings", func(c *contest) *mat.Dense { return c.walk }, publishedMH},
		{"standard Bayes", func(c *contest) *mat.Dense { return c.standard }, unpublished},
	}
	t := newTable("Parameter", "Method", "Draws", "Mean", "published", "Variance", "published")
	for j, g := range normalDesign.groups {
		label := g.name
		for _, m := range methods {
			mean := averageOf(contests, func(c *contest) float64 { return stat.Mean(mat.Col(nil, j, m.draws(c)), nil) })
			variance := averageOf(contests, func(c *contest) float64 { return stat.Variance(mat.Col(nil, j, m.draws(c)), nil) })
			draws, _ := m.draws(contests[0]).Dims()
			t.add(label, m.name, draws, mean.beside(m.published.mean[j], samplersRuns), variance.beside(m.published.variance[j], samplersRuns))
			label = ""
		}
	}
	shown := contests[:min(3, runs)]
	return &report{
		values: map[string]any{
			"runs": runs, "shown": len(shown), "table": t,
			"omega": averageOf(contests, func(c *contest) float64 { return c.omega }),
		},
		figures: map[string]*figure{
			"validation-metropolis.png": overlay(shown, "Metropolis-Hastings", dashed(orange), methods[3].draws),
			"validation-bayes.png":      overlay(contests, "standard Bayes", pen{Color: orange, Width: 0.5}, methods[4].draws),
		},
	}, nil
}

// overlay draws the densities of the bootstrap's draws and of a rival's, in a panel for each parameter.
func overlay(contests []*contest, rival string, style pen, draws func(*contest) *mat.Dense) *figure {
	f := &figure{}
	for j, g := range normalDesign.groups {
		p := f.panel("", g.name, "posterior density")
		for _, c := range contests {
			p.line("bootstrap", pen{Color: blue, Width: style.Width}, kernelDensity(mat.Col(nil, j, c.auto)))
			p.line(rival, style, kernelDensity(mat.Col(nil, j, draws(c))))
		}
		p.upright("truth", dotted(black), float64(j))
		p.headroom(0.3)
	}
	return f
}
