package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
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

func mvnormal(ctx context.Context, l *lab) (*report, error) {
	accuracy := newTable("p", "Method", "Data sets × draws", "MSE", "published", "Posterior variance", "published")
	speed := newTable("p", "`auto`", "`paper`", "published SGD", "Grid", "published grid")
	for _, row := range publishedMVNormal {
		d := mvnormalDesign(row.p, 10, 1)
		if err := l.mvnormalAccuracy(ctx, accuracy, d, row.sgd, row.grid); err != nil {
			return nil, err
		}
		auto, paper, grid, err := l.mvnormalSeconds(ctx, d)
		if err != nil {
			return nil, err
		}
		speed.add(row.p, seconds(auto), seconds(paper), seconds(row.sgd.seconds), seconds(grid), seconds(row.grid.seconds))
	}
	machine := fmt.Sprintf("%s, %s/%s", cmp.Or(cpuid.CPU.BrandName, "unnamed processor"), runtime.GOOS, runtime.GOARCH)
	return &report{values: map[string]any{"accuracy": accuracy, "speed": speed, "machine": machine}}, nil
}

func (l *lab) mvnormalAccuracy(ctx context.Context, t *table, d *design, sgd, grid mvnormalScores) error {
	mu := d.groups[0]
	add := func(p any, method string, e effort, mse, variance measure, published mvnormalScores) {
		t.add(p, method, e, mse.beside(published.mse, mvnormalRuns), variance.beside(published.variance, mvnormalRuns))
	}
	s, err := l.study(ctx, d, mvnormalRows, paperAlpha, l.count(mvnormalRuns))
	if err != nil {
		return err
	}
	add(mu.end, "`auto`", effort{len(s.outcomes), l.draws}, s.mse(mu), s.variance(mu), sgd)
	t.noteFailures(fmt.Sprint("p = ", mu.end), s.failed(), len(s.outcomes))

	e := effort{l.count(200), 5}
	draws, err := replicate(ctx, e.runs, func(run int) (*mat.Dense, error) {
		data, o := l.sample(d, mvnormalRows, run)
		p, err := data.mustFit(ctx, withPaperSolver(o, d.rate, usualM, e.draws))
		if err != nil {
			return nil, err
		}
		return p.Draws, nil
	})
	if err != nil {
		return err
	}
	mse, variance := errorsAboutZero(draws)
	add("", "`paper`", e, mse, variance, sgd)
	if mu.end > gridLimit {
		return nil
	}
	draws, err = replicate(ctx, e.runs, func(run int) (*mat.Dense, error) {
		data, o := l.sample(d, mvnormalRows, run)
		o.Schedule.Rate = d.rate
		return newGridDescent(data, o.Schedule).draws(e.draws, l.source("grid", d.name, run)), nil
	})
	if err != nil {
		return err
	}
	mse, variance = errorsAboutZero(draws)
	add("", "grid", e, mse, variance, grid)
	return nil
}

// errorsAboutZero returns the squared error of the posterior mean and the posterior variance, averaged over
// parameters that are truly 0. The error that comes of having few draws is taken out of the first.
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
func (l *lab) mvnormalSeconds(ctx context.Context, d *design) (auto, paper, grid float64, err error) {
	data, o := l.sample(d, mvnormalRows, 0)
	few := withPaperSolver(o, d.rate, usualM, 4)
	fill := time.Duration(l.count(100)) * time.Millisecond
	centre := o
	centre.Draws = few.Draws
	var times [3]float64
	for i, o := range []posterior.Options{o, few, centre} {
		if times[i], err = timed(fill, func() error { _, err := data.mustFit(ctx, o); return err }); err != nil {
			return 0, 0, 0, err
		}
	}
	// The estimate is found once, however many draws follow.
	paper = times[2] + (times[1]-times[2])*float64(o.Draws)/float64(few.Draws)
	g := newGridDescent(data, few.Schedule)
	grad, w := make([]float64, len(g.start)), generate(mvnormalRows, func(int) float64 { return 1.0 / mvnormalRows })
	grid, err = timed(fill, func() error { g.gradient(grad, g.start, w); return ctx.Err() })
	return times[0], paper, grid * float64(o.Draws*g.steps), err
}

// timed returns the mean seconds of a call to f, over as many calls as fill the given time.
func timed(fill time.Duration, f func() error) (float64, error) {
	start, calls := clock(), 0
	for batch := 1; calls == 0 || clock()-start < fill; batch *= 2 {
		for range batch {
			if err := f(); err != nil {
				return 0, err
			}
		}
		calls += batch
	}
	return (clock() - start).Seconds() / float64(calls), nil
}

// seconds writes a time to two digits.
func seconds(s float64) string {
	if math.IsNaN(s) {
		return absent
	}
	s, _ = strconv.ParseFloat(strconv.FormatFloat(s, 'e', 1, 64), 64)
	return number(s)
}
