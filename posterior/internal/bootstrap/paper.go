package bootstrap

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// Schedule is posterior.Schedule.
type Schedule struct {
	Steps         int
	PseudoSamples int
	Rate          float64
	Decay         float64
	DecayEvery    int
}

// scaledRate is the first rate where the loss has unit curvature. The paper's rate for its normal model,
// whose curvatures are 0.3 to 0.5, comes to about the same.
const scaledRate = 0.05

// Paper returns the bootstrap of Algorithms 2 and 3 of Sonobe, Momozaki and Nakagawa, started at the centre.
func Paper(ctx context.Context, p *Problem, c *Centre, s Schedule) Bootstrap {
	const checkEvery, maxUnits = 32, 100
	newDrawer := func() Drawer {
		objective := p.Fork()
		grad, theta := make([]float64, len(c.Z)), make([]float64, len(c.Z))
		firstRate, step := scaledRate, scaledStep(p, c)
		if s.Rate > 0 {
			firstRate, step = s.Rate*p.Divergence.UnitFactor(p.LogScale), literalStep(p)
		}
		return func(z, w []float64, rng *rand.Rand) (bool, int) {
			rate := firstRate
			for t := 1; t <= s.Steps; t++ {
				objective.NoisyGradient(grad, z, w, s.PseudoSamples, rng)
				step(z, grad, rate)
				p.Bound.Clamp(z)
				p.Natural(theta, z)
				if !numeric.AllFinite(z) || !numeric.AllFinite(theta) {
					return false, 0
				}
				if t%s.DecayEvery == 0 {
					rate *= s.Decay
				}
				if t%checkEvery == 0 && (ctx.Err() != nil || c.Metric.Distance(z, c.Z) > maxUnits*c.Unit) {
					return false, 0
				}
			}
			return true, 0
		}
	}
	return Bootstrap{Centre: c, Counts: p.Counts, NewDrawer: newDrawer}
}

// scaledStep descends in coordinates in which the loss has unit curvature at the centre.
func scaledStep(p *Problem, c *Centre) func(z, grad []float64, rate float64) {
	step := make([]float64, p.Dim())
	return func(z, grad []float64, rate float64) {
		c.Metric.Solve(step, grad)
		kernel.AddScaled(z, -rate, step)
	}
}

// literalStep descends in the model's own parameters, or in their logarithms where the paper does.
func literalStep(p *Problem) func(z, grad []float64, rate float64) {
	c := numeric.Columns(4, p.Dim())
	theta, next, moved, here := c[0], c[1], c[2], c[3]
	return func(z, grad []float64, rate float64) {
		p.Natural(theta, z)
		p.Working(here, theta)
		for j, v := range theta {
			// The loss's slope in this parameter follows by the chain rule, with the change of coordinates differenced.
			h := 1e-7 * max(math.Abs(v), 1e-3)
			theta[j] += h
			p.Working(moved, theta)
			theta[j] = v
			kernel.AddScaled(moved, -1, here)
			slope := kernel.Dot(moved, grad) / h
			if p.PaperLogs {
				next[j] = v * math.Exp(-rate*slope*v)
			} else {
				next[j] = v - rate*slope
			}
		}
		p.Working(z, next)
	}
}

// CheckSchedule compares the spread of Paper's draws with the sandwich's. A fixed schedule has no test of
// convergence, and one that does not suit the data leaves the draws at the start or scatters them.
func CheckSchedule(draws *mat.Dense, c *Centre) (note string, usable bool) {
	const minDraws, tooNarrow, tooWide, uselesslyWide = 20, 0.4, 1.6, 10
	if n, _ := draws.Dims(); n < minDraws {
		return "", true
	}
	lowest, highest := math.Inf(1), 0.0
	for j := range c.Z {
		if variance := c.Sandwich.At(j, j); variance > 0 {
			ratio := stat.StdDev(mat.Col(nil, j, draws), nil) / math.Sqrt(variance)
			lowest, highest = min(lowest, ratio), max(highest, ratio)
		}
	}
	switch {
	case lowest < tooNarrow:
		return fmt.Sprintf("the paper solver's draws spread only %.2g times as far as they should; raise its rate or use solver auto", lowest), false
	case highest > tooWide:
		note = fmt.Sprintf("the paper solver's noise makes the intervals %.1f times too wide; use more pseudo-samples or solver auto", highest)
		return note, highest < uselesslyWide
	}
	return "", true
}
