package bootstrap

import (
	"context"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// Why no centre was found.
const (
	NoMinimum = "no stable fit was found"
	RanAway   = "the fit runs off to a limit of the model"
)

// A Search tries starts for a problem and keeps the best minimum.
type Search struct {
	Best *Centre
	// Failure says why Best is not to be used, and is empty if it is.
	Failure string
	// Steps counts those of all the descents.
	Steps int
	// RanAwayTo is where the first descent that ran off to a limit had got to, or nil.
	RanAwayTo []float64

	ctx     context.Context
	problem *Problem
	weights []float64
}

// FindCentre starts from the parameters in warm, by name, and from the problem's robust starts too. Both are needed
// because the loss is not convex: after a shift of level the warm start stays with the old level, or sees no rows at all.
func FindCentre(ctx context.Context, p *Problem, warm map[string]float64) *Search {
	s := &Search{Failure: NoMinimum, ctx: ctx, problem: p, weights: p.equalWeights()}
	s.try(s.warmStart(warm))
	if s.Best != nil {
		s.Best.Warm = true
	}
	for _, z := range p.Starts {
		s.try(z)
	}
	const suspiciousOutlierShare = 0.4
	if s.Best == nil || s.Best.OutlierShare > suspiciousOutlierShare {
		s.try(p.WideStart())
	}
	if s.Best != nil && s.Best.measure(p, s.weights) {
		s.Failure = ""
	}
	return s
}

// warmStart returns the coordinates of the parameters, or nil if they are of no use for these rows.
func (s *Search) warmStart(warm map[string]float64) []float64 {
	p := s.problem
	c := numeric.Columns(3, p.Dim())
	theta, z, grad := c[0], c[1], c[2]
	for j, name := range p.Names {
		value, ok := warm[name]
		if !ok {
			return nil
		}
		theta[j] = value
	}
	p.Working(z, theta)
	if !numeric.AllFinite(z) {
		return nil
	}
	p.Bound.Clamp(z)
	// The loss is not negative where the model explains too few rows to be worth following.
	if p.Divergence.Alpha > 0 && !(p.Eval(grad, z, s.weights) < 0) {
		return nil
	}
	return z
}

// basinRadius is the distance from a minimum, in units, within which a descent is taken to lead back to it.
const basinRadius = 0.4

func (s *Search) inBasinOfBest(z []float64) bool {
	return s.Best != nil && s.Best.Metric.Distance(z, s.Best.Z) < basinRadius*s.Best.Unit
}

func (s *Search) try(start []float64) {
	if start == nil || !numeric.AllFinite(start) || s.inBasinOfBest(start) {
		return
	}
	c := s.descend(slices.Clone(start))
	if c == nil {
		return
	}
	if s.ranAway(c) {
		if s.RanAwayTo == nil {
			s.RanAwayTo = c.Z
			s.Failure = RanAway
		}
		return
	}
	c.Outliers = s.problem.Outliers(c.Z)
	c.OutlierShare = float64(len(c.Outliers)) / float64(s.problem.N)
	if s.Best == nil || c.beats(s.Best) {
		s.Best = c
	}
}

// ExplainsMost reports whether the fit sets no more than half the rows aside.
func (c *Centre) ExplainsMost() bool { return c.OutlierShare <= 0.5 }

// beats prefers a fit that explains most rows, since a tight minority can have the lower loss.
func (c *Centre) beats(other *Centre) bool {
	if c.ExplainsMost() != other.ExplainsMost() {
		return c.ExplainsMost()
	}
	return c.Loss < other.Loss
}

// descend follows the loss down from z. It goes a few units at a time, and renews the metric and the pseudo-samples
// in between. It returns nil if it finds no minimum, or the one that is already known.
func (s *Search) descend(z []float64) *Centre {
	const maxRounds = 16
	p := s.problem
	p.Bound.Clamp(z)
	grad, from := make([]float64, len(z)), make([]float64, len(z))
	for range maxRounds {
		p.Anchor(z)
		rows := p.Rows(z)
		if rows == nil || s.ctx.Err() != nil {
			return nil
		}
		metric, unit := information(p, rows, s.weights)
		if metric == nil {
			return nil
		}
		sd := unit / math.Sqrt(float64(p.N))
		step := longestStep(unit, len(z))
		descent := solve.Descent{Loss: p, Bound: p.Bound, Metric: metric, Stop: s.inBasinOfBest, Limits: solve.Limits{
			Tolerance: sd / 500, Stall: sd / 5, Trust: step, Range: 3 * step, Steps: 30,
		}}
		copy(from, z)
		loss, steps, converged := descent.Run(z, s.weights, rows.Sum(grad, s.weights), grad)
		s.Steps += steps
		moved := metric.Distance(z, from)
		c := &Centre{Z: z, Loss: loss, Metric: metric, Unit: unit}
		switch {
		case s.inBasinOfBest(z):
			return nil
		case converged && moved < basinRadius*unit, s.ranAway(c):
			return c
		case !converged && moved == 0:
			return nil
		}
	}
	return nil
}

// ranAway recognises a descent towards a limit such as a rate of 0. The loss flattens on the way there, so
// it seems to converge, but with no information on some coordinate.
func (s *Search) ranAway(c *Centre) bool {
	const hopelessSD = 100 // of a coordinate whose scale is near 1
	p, inverse := s.problem, c.Metric.Inverse()
	for j := range c.Z {
		if p.UnknownScale != nil && p.UnknownScale[j] {
			continue
		}
		if c.Unit*math.Sqrt(inverse.At(j, j)/float64(p.N)) > hopelessSD {
			return true
		}
	}
	return false
}
