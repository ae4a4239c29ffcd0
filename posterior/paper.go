package posterior

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// scaledRate is the first rate where the loss has unit curvature. The paper's rate for its normal model,
// whose curvatures are 0.3 to 0.5, comes to about the same.
const scaledRate = 0.05

// paper returns the bootstrap of the paper's Algorithms 2 and 3, started at the centre.
func paper(ctx context.Context, p *problem, c *centre, o *Options) bootstrap {
	s := o.Schedule
	return bootstrap{counts: p.counts, newDrawer: func() drawer {
		loss, grad, theta := p.fork(), make([]float64, len(c.z)), make([]float64, len(c.z))
		first, step := scaledRate, scaledStep(p, c)
		if s.Rate > 0 {
			first, step = s.Rate*math.Exp(-o.Alpha*p.logScale), literalStep(p)
		}
		return func(z, w []float64, rng *rand.Rand) bool {
			rate := first
			for t := 1; t <= s.Steps; t++ {
				loss.noisy(grad, z, w, s.PseudoSamples, rng)
				step(z, grad, rate)
				p.bound.Clamp(z)
				if p.natural(theta, z); !allFinite(z) || !allFinite(theta) {
					return false
				}
				if t%s.DecayEvery == 0 {
					rate *= s.Decay
				}
				if t%32 == 0 && (ctx.Err() != nil || c.metric.Distance(z, c.z) > 100*c.unit) {
					return false
				}
			}
			return true
		}
	}}
}

// scaledStep descends in coordinates in which the loss has unit curvature at the centre.
func scaledStep(p *problem, c *centre) func(z, grad []float64, rate float64) {
	step := make([]float64, p.dim())
	return func(z, grad []float64, rate float64) {
		c.metric.Solve(step, grad)
		kernel.AddScaled(z, -rate, step)
	}
}

// literalStep descends in the model's own parameters, or in their logarithms where the paper does.
func literalStep(p *problem) func(z, grad []float64, rate float64) {
	c := columns(4, p.dim())
	theta, next, moved, here := c[0], c[1], c[2], c[3]
	return func(z, grad []float64, rate float64) {
		p.natural(theta, z)
		p.working(here, theta)
		for j, v := range theta {
			// The chain rule, with the change of coordinates differenced.
			h := 1e-7 * max(math.Abs(v), 1e-3)
			theta[j] += h
			p.working(moved, theta)
			theta[j] = v
			kernel.AddScaled(moved, -1, here)
			slope := kernel.Dot(moved, grad) / h
			if next[j] = v - rate*slope; p.paperLogs {
				next[j] = v * math.Exp(-rate*slope*v)
			}
		}
		p.working(z, next)
	}
}

// checkSchedule compares the spread of the Paper solver's draws with the sandwich's. A fixed schedule has no
// test of convergence, and one that does not suit the data leaves the draws at the start or scatters them.
func checkSchedule(draws *mat.Dense, c *centre) (note string, usable bool) {
	n, _ := draws.Dims()
	if n < 20 {
		return "", true
	}
	lowest, highest := math.Inf(1), 0.0
	for j := range c.z {
		if variance := c.sandwich.At(j, j); variance > 0 {
			ratio := stat.StdDev(mat.Col(nil, j, draws), nil) / math.Sqrt(variance)
			lowest, highest = min(lowest, ratio), max(highest, ratio)
		}
	}
	switch {
	case lowest < 0.4:
		return fmt.Sprintf("the paper solver's draws spread only %.2g times as far as they should; raise its rate or use solver auto", lowest), false
	case highest > 1.6:
		return fmt.Sprintf("the paper solver's noise makes the intervals %.1f times too wide; use more pseudo-samples or solver auto", highest), highest < 10
	}
	return "", true
}
