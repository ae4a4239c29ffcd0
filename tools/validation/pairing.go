package main

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
)

// A budget is how many data sets a slow method is run on, and how many draws it makes on each.
type budget struct{ runs, draws int }

func (b budget) String() string { return thousands(b.runs) + " × " + thousands(b.draws) }

// A pairing measures how much wider the paper solver's posterior is than the default solver's, from only a few of its
// slow draws. Both solvers fit the same data with the same seed.
//
// For each group of parameters, the pairing holds each draw's squared distance from the estimate. The unit is the mean
// of that distance over a full posterior of the default solver, so the default solver's distances have mean 1.
type pairing struct {
	paper, converged [][]float64
	failed           int
}

// pair fits data sets of n rows with both solvers, giving the paper solver m pseudo-samples.
func (r *runner) pair(ctx context.Context, d *design, n, m int, b budget) (*pairing, error) {
	fits, err := replicate(ctx, b.runs, func(run int) (fits [2]*posterior.Posterior, err error) {
		data, o := r.sample(d, n, run)
		if fits[0], err = data.fit(ctx, o); err == nil {
			fits[1], err = data.fit(ctx, withPaperSolver(o, d.rate, m, b.draws))
		}
		return fits, err
	})
	if err != nil {
		return nil, err
	}
	p := &pairing{paper: make([][]float64, len(d.groups)), converged: make([][]float64, len(d.groups))}
	for _, fit := range fits {
		converged, paper := fit[0], fit[1]
		if converged.Status != posterior.OK || paper.Status != posterior.OK {
			p.failed++
			continue
		}
		for k, g := range d.groups {
			for i := range b.draws {
				p.paper[k] = append(p.paper[k], scaledDistance(paper.Draws.RawRowView(i), converged.Params, g))
				p.converged[k] = append(p.converged[k], scaledDistance(converged.Draws.RawRowView(i), converged.Params, g))
			}
		}
	}
	return p, nil
}

// scaledDistance returns a draw's squared distance from the estimate, in the unit of a pairing.
func scaledDistance(draw []float64, params []posterior.Summary, g group) (mean float64) {
	for j := g.first; j < g.end; j++ {
		p := params[j]
		mean += square(draw[j]-p.Estimate) / (square(p.SD) + square(p.Mean-p.Estimate)) / float64(g.end-g.first)
	}
	return mean
}

// ratio returns the paper solver's spread over the default solver's, for group k. The default solver's
// distances have mean 1 and serve as a control variate: where the two solvers share their weights that
// removes most of the error, and where they don't it does no harm.
func (p *pairing) ratio(k int) measure {
	x, y := p.converged[k], p.paper[k]
	n := float64(len(x))
	const fewestForRegression = 3
	if n < fewestForRegression {
		return measure{value: math.NaN()}
	}
	// The line of y on x is read at x = 1, the known mean. The error is that of a regression's prediction there.
	intercept, slope := stat.LinearRegression(x, y, nil, false)
	var residual float64
	for i := range x {
		residual += square(y[i]-intercept-slope*x[i]) / (n - 2)
	}
	mean, variance := stat.MeanVariance(x, nil)
	se := math.Sqrt(residual * (1/n + square(1-mean)/((n-1)*variance)))
	ratio := math.Sqrt(intercept + slope)
	return measure{value: ratio, se: se / (2 * ratio)}
}
