package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/klauspost/cpuid/v2"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
)

const (
	mvnormalRows = 100
	// gridLimit is the most dimensions in which the grid is fast enough to replicate.
	gridLimit = 3
)

// mvnormal repeats the paper's Table 2, on the accuracy and time of a multivariate normal's mean.
func mvnormal(ctx context.Context, r *runner) (*report, error) {
	accuracy := newTable("p", "Method", "Data sets × draws", "MSE", "published", "Posterior variance", "published")
	speed := newTable("p", "`auto`", "`paper`", "published SGD", "Grid", "published grid")
	for _, row := range publishedMVNormal {
		d := mvnormalDesign(row.p, 10, 1)
		if err := r.mvnormalAccuracy(ctx, accuracy, d, row.sgd, row.grid); err != nil {
			return nil, err
		}
		auto, paper, grid, err := r.mvnormalSeconds(ctx, d)
		if err != nil {
			return nil, err
		}
		speed.add(row.p, seconds(auto), seconds(paper), seconds(row.sgd.seconds), seconds(grid), seconds(row.grid.seconds))
	}
	machine := fmt.Sprintf("%s, %s/%s", cmp.Or(cpuid.CPU.BrandName, "unnamed processor"), runtime.GOOS, runtime.GOARCH)
	return &report{values: map[string]any{"accuracy": accuracy, "speed": speed, "machine": machine}}, nil
}

// mvnormalAccuracy adds a row to t for each method, beside the published scores of SGD or of the grid.
func (r *runner) mvnormalAccuracy(ctx context.Context, t *table, d *design, sgd, grid mvnormalScores) error {
	mu := d.groups[0]
	dimensions := mu.end
	add := func(p any, method string, b budget, mse, variance measure, published mvnormalScores) {
		t.add(p, method, b, mse.beside(published.mse, mvnormalRuns), variance.beside(published.variance, mvnormalRuns))
	}
	s, err := r.study(ctx, d, mvnormalRows, paperAlpha, r.replications(mvnormalRuns))
	if err != nil {
		return err
	}
	add(dimensions, "`auto`", budget{len(s.outcomes), r.draws}, s.mse(mu), s.variance(mu), sgd)
	t.noteFailures(fmt.Sprint("p = ", dimensions), s.failed(), len(s.outcomes))

	b := budget{runs: r.replications(200), draws: 5}
	draws, err := replicate(ctx, b.runs, func(run int) (*mat.Dense, error) {
		data, o := r.sample(d, mvnormalRows, run)
		p, err := data.mustFit(ctx, withPaperSolver(o, d.rate, usualM, b.draws))
		if err != nil {
			return nil, err
		}
		return p.Draws, nil
	})
	if err != nil {
		return err
	}
	mse, variance := errorsAboutZero(draws)
	add("", "`paper`", b, mse, variance, sgd)
	if dimensions > gridLimit {
		return nil
	}
	draws, err = replicate(ctx, b.runs, func(run int) (*mat.Dense, error) {
		data, o := r.sample(d, mvnormalRows, run)
		o.Schedule.Rate = d.rate
		return newGridDescent(data, o.Schedule).draws(b.draws, r.source("grid", d.name, run)), nil
	})
	if err != nil {
		return err
	}
	mse, variance = errorsAboutZero(draws)
	add("", "grid", b, mse, variance, grid)
	return nil
}

// errorsAboutZero returns the squared error of the posterior mean and the posterior variance, averaged over
// parameters that are truly 0. With few draws their mean is noisy, so that noise is subtracted from
// the squared error.
func errorsAboutZero(runs []*mat.Dense) (mse, variance measure) {
	errors, variances := make([]float64, len(runs)), make([]float64, len(runs))
	for i, draws := range runs {
		n, p := draws.Dims()
		for j := range p {
			mean, v := stat.MeanVariance(mat.Col(nil, j, draws), nil)
			errors[i] += (mean*mean - v/float64(n)) / float64(p)
			variances[i] += v / float64(p)
		}
	}
	return average(errors), average(variances)
}

// mvnormalSeconds returns the time of each method for all of its draws. The slow ones are timed on a part
// of the work.
func (r *runner) mvnormalSeconds(ctx context.Context, d *design) (auto, paper, grid float64, err error) {
	data, o := r.sample(d, mvnormalRows, 0)
	duration := time.Duration(r.replications(100)) * time.Millisecond
	timeFit := func(o posterior.Options) (float64, error) {
		return timed(duration, func() error {
			_, err := data.mustFit(ctx, o)
			return err
		})
	}
	const fewDraws = 4
	paperOptions := withPaperSolver(o, d.rate, usualM, fewDraws)
	estimateOptions := o
	estimateOptions.Draws = fewDraws

	auto, autoErr := timeFit(o)
	fewByPaper, paperErr := timeFit(paperOptions)
	// A fit with few draws of the default solver is nearly all the search for the estimate, which is done once
	// however many draws follow.
	estimate, estimateErr := timeFit(estimateOptions)
	paper = estimate + (fewByPaper-estimate)*float64(o.Draws)/fewDraws

	g := newGridDescent(data, paperOptions.Schedule)
	grad := make([]float64, len(g.start))
	weights := slices.Repeat([]float64{1.0 / mvnormalRows}, mvnormalRows)
	gridStep, gridErr := timed(duration, func() error {
		g.gradient(grad, g.start, weights)
		return ctx.Err()
	})
	return auto, paper, gridStep * float64(o.Draws*g.steps), cmp.Or(autoErr, paperErr, estimateErr, gridErr)
}

// timed returns the mean seconds of a call to f, over as many calls as fill the given time.
func timed(duration time.Duration, f func() error) (float64, error) {
	start := processorTime()
	calls := 0
	for batch := 1; calls == 0 || processorTime()-start < duration; batch *= 2 {
		for range batch {
			if err := f(); err != nil {
				return 0, err
			}
		}
		calls += batch
	}
	return (processorTime() - start).Seconds() / float64(calls), nil
}

// seconds writes a time to two digits.
func seconds(s float64) string {
	if math.IsNaN(s) {
		return absent
	}
	s, _ = strconv.ParseFloat(strconv.FormatFloat(s, 'e', 1, 64), 64)
	return number(s)
}
