package main

import (
	"context"
	"fmt"
)

// poissonRows is the n of the paper's simulated Poisson regressions.
const poissonRows = 300

// poisson repeats the paper's Table 3, on Poisson regression with more and more covariates.
func poisson(ctx context.Context, r *runner) (*report, error) {
	runs := r.replications(poissonRuns)
	b := budget{runs: r.replications(5), draws: 2}
	ours := newTable("p", "MSE", "published", "Coverage", "published", "Length", "published", "Spread ratio")
	theirs := newTable("p", "Published MSE", "Published coverage", "Published length")
	for _, row := range publishedPoisson {
		d := wideCountDesign(row.p)
		s, err := r.study(ctx, d, poissonRows, paperAlpha, runs)
		if err != nil {
			return nil, err
		}
		pairs, err := r.pair(ctx, d, poissonRows, usualM, b)
		if err != nil {
			return nil, err
		}
		beta := d.groups[0]
		ours.add(row.p, s.medianMSE(beta).beside(row.sgd.mse, poissonRuns), s.coverage(beta).beside(row.sgd.coverage, poissonRuns),
			s.length(beta).beside(row.sgd.length, poissonRuns), pairs.ratio(0))
		ours.noteFailures(fmt.Sprint("p = ", row.p), s.failed(), runs)
		ours.noteFailures(fmt.Sprint("`paper` solver, p = ", row.p), pairs.failed, b.runs)
		theirs.add(row.p, asPublished(row.finiteSum.mse), asPublished(row.finiteSum.coverage), asPublished(row.finiteSum.length))
	}
	return &report{values: map[string]any{"runs": runs, "budget": b, "table": ours, "finiteSum": theirs}}, nil
}
