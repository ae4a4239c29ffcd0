package main

import (
	"context"
	"fmt"
	"math"
)

// A target is a range that one of our figures is meant to lie in.
type target struct {
	name            string
	runs            int
	got             measure
	least, greatest float64
	published       float64
}

func (t target) met() bool { return t.got.value >= t.least && t.got.value <= t.greatest }

func (t target) bounds() string {
	switch {
	case math.IsInf(t.least, -1):
		return fmt.Sprintf("at most %g", t.greatest)
	case math.IsInf(t.greatest, 1):
		return fmt.Sprintf("at least %g", t.least)
	}
	return fmt.Sprintf("%g to %g", t.least, t.greatest)
}

func normalTargets(ctx context.Context, l *lab) ([]target, error) {
	runs := l.count(publishedParametric.runs)
	row := publishedParametric.byN[3]
	s, err := l.study(ctx, normalDesign, int(row.at), paperAlpha, runs)
	if err != nil {
		return nil, err
	}
	mu, published := normalDesign.groups[0], row.groups[0]
	return []target{
		{"Normal, n = 1,000, 5% outliers: coverage for mu", runs, s.coverage(mu), 0.93, 0.97, published.coverage},
		{"The same: length of that interval", runs, s.length(mu), math.Inf(-1), 0.142, published.length},
	}, nil
}

func poissonTargets(ctx context.Context, l *lab) ([]target, error) {
	runs, row := l.count(poissonRuns), publishedPoisson[3]
	d := wideCountDesign(row.p)
	s, err := l.study(ctx, d, poissonRows, paperAlpha, runs)
	if err != nil {
		return nil, err
	}
	return []target{
		{"Poisson regression, n = 300, p = 20: coverage", runs, s.coverage(d.groups[0]), 0.93, math.Inf(1), row.sgd.coverage},
		{"The same: MSE", runs, s.medianMSE(d.groups[0]), math.Inf(-1), 0.004, row.sgd.mse},
	}, nil
}

func medparTargets(ctx context.Context, l *lab) ([]target, error) {
	runs := l.count(medparRuns)
	fits, err := l.medparBootstraps(ctx, runs)
	if err != nil {
		return nil, err
	}
	return []target{
		{"medpar: bulk log predictive density, against standard Bayes", runs, averageOf(fits, medparFit.jointLPD), -5295.9, math.Inf(1), publishedRobustLPD},
	}, nil
}

func targets(ctx context.Context, l *lab) (*report, error) {
	t := newTable("Figure", "Replications", "Ballast", "published", "Target", "Met")
	for _, measure := range []func(context.Context, *lab) ([]target, error){normalTargets, poissonTargets, medparTargets} {
		found, err := measure(ctx, l)
		if err != nil {
			return nil, err
		}
		for _, f := range found {
			verdict := "**no**"
			if f.met() {
				verdict = "yes"
			}
			t.add(f.name, f.runs, f.got, fmt.Sprintf("%.5g", f.published), f.bounds(), verdict)
		}
	}
	return &report{values: map[string]any{"table": t}}, nil
}
