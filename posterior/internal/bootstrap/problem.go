// Package bootstrap turns a loss into a posterior by the loss-likelihood bootstrap.
//
// [FindCentre] minimises the loss under equal weights. A [Bootstrap] then makes each draw, which is the minimiser under
// random weights that descent from the centre reaches. [Converging] does that quickly, with shortcuts that are
// explained at their types: merged, expansion and lockstep. [Paper] does it as the paper does. [Widen] allows for autocorrelation.
//
// Lengths are measured in the loss's curvature, so that no constant depends on the units of the data or of the
// parameters. Two lengths recur. A unit is a change that one row could reveal, such as moving a normal mean by its
// sigma. An SD is one posterior standard deviation, which is about a unit over the root of the number of rows.
package bootstrap

import (
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// A Problem is a loss with all that it takes to turn it into a posterior.
type Problem struct {
	loss.Objective
	Divergence loss.Divergence
	// N is the number of rows, and Counts says how many of them each row of the objective stands for.
	N      int
	Counts []float64
	Bound  solve.Bound

	// Names are those of the parameters, of which there are as many as coordinates.
	Names []string
	// Natural stores in its first argument the parameters at the coordinates z, in the data's units. Working does
	// the reverse.
	Natural, Working func(dst, src []float64)
	// LogScale is the log density in standardised units less that in the data's units.
	LogScale float64
	// UnknownScale marks the coordinates whose scale is unknown. It may be nil. The others have a scale near 1.
	UnknownScale []bool
	// Irregular says that the loss may be far from quadratic within an SD of the centre, as a mixture's is.
	Irregular bool
	// PriorCurvature is what a prior in the loss adds to the curvature of each coordinate. It may be nil.
	PriorCurvature []float64
	// PaperLogs says that the paper's descent moves the logarithms of the parameters.
	PaperLogs bool

	// Starts are coordinates that outliers cannot have moved.
	Starts [][]float64
	// WideStart spans every row. It is the last resort, as outliers move it. It may return nil.
	WideStart func() []float64
	// Outliers returns the rows that the fit at z sets aside, in ascending order.
	Outliers func(z []float64) []int
	// GradientsInOrder lends ∇q at z for each of the N rows from begin to end, in time order. It returns nil where
	// the loss does not exist.
	GradientsInOrder func(z []float64, begin, end int) [][]float64

	Space *numeric.Workspace
}

// Dim returns the number of coordinates.
func (p *Problem) Dim() int { return len(p.Names) }

// strictness returns how many times as near its minimiser a draw must seem to be. The steps on an irregular loss may
// shrink for a while and then grow again, so their rate says less of what is left.
func (p *Problem) strictness() float64 {
	if p.Irregular {
		return 2
	}
	return 1
}

func (p *Problem) equalWeights() []float64 {
	w := p.Space.Floats(len(p.Counts))
	kernel.AddScaled(w, 1/float64(p.N), p.Counts)
	return w
}
