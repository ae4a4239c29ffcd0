package bootstrap

import (
	"math"
	"math/bits"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/dirichlet"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A lockstep makes the draws of a regression, a multivariate normal or a mixture a block at a time, with a draw in each lane of
// the processor's vector registers.
//
// The draws of a block descend together, in single precision, in coordinates in which the centre's Hessian is the identity
// and an SD has length 1. A draw's own Hessian differs from that by about √(parameters/rows), so a step down the gradient
// removes most of the distance that is left. The first step needs only the rows' gradients at the centre. Each later one
// takes a pass over the rows, and is corrected for the curvature that the steps before it have met (L-BFGS; Nocedal, 1980).
// The block stops once the rate at which its steps shrink says that the draws are within the tolerance. A lane that has not
// got there is made again by descent, which has a line search.
//
// Nothing is taken on trust here either. Before it is used, a lockstep makes one block for weights of its own, and the true
// gradient at those draws must show them to be minimisers.
type lockstep struct {
	centre *Centre
	// toCoordinates turns a point into a change of the coordinates. It has a column for each axis.
	toCoordinates kernel.Matrix
	// firstStep turns the weights into the gradient at the centre, and then their total.
	firstStep   kernel.Matrix
	newGradient func() blockGradient
	// strictness scales the tolerances.
	strictness float32
	// longestStep is the limit that descent puts on a step.
	longestStep float32
	// spare is the trial's scratch space, which the first goroutine to ask takes over.
	spare atomic.Pointer[blockDescent]
}

// A blockGradient stores each draw's gradient at its point, for weights that do not sum to 1. total holds their sums.
// It returns a bit for each draw that has gone where it cannot tell the gradient.
type blockGradient func(dst, points, weights []kernel.Block, total *kernel.Block) (outOfRange uint)

const (
	// A block is done when its draws are this near their minimisers, in SD for each coordinate: in root mean square, and
	// each of them.
	blockTolerance, laneTolerance = 0.015, 0.04
	// maxTrialError is how far from their minimisers the trial draws may really be, in root mean square.
	maxTrialError = 0.03
	maxPasses     = 24
)

// newLockstep returns nil if the loss has no gradient for blocks, which newGradient then is, or if the trial fails.
func newLockstep(p *Problem, d *drawnLoss, c *Centre, newGradient func() blockGradient) shortcut {
	if newGradient == nil {
		return nil
	}
	dim := len(c.Z)
	l := &lockstep{
		centre: c, newGradient: newGradient, strictness: float32(p.strictness()), longestStep: float32(drawLimits(p, c).Trust / c.SD),
		toCoordinates: kernel.NewMatrix(dim, dim), firstStep: kernel.NewMatrix(dim+1, len(d.counts)),
	}
	gradients := p.Space.Columns(dim, len(d.counts))
	c.Metric.Whiten(gradients, d.atCentre.Grad)
	for j, axis := range axes(c) {
		l.toCoordinates.SetColumn(j, axis)
		l.firstStep.SetRow(j, 1/c.SD, gradients[j])
	}
	l.firstStep.SetRow(dim, 1, numeric.Ones(len(d.counts)))
	if !(l.trialError(d) < maxTrialError) {
		return nil
	}
	return l
}

// axes returns the change of the coordinates for a step of 1 along each axis.
func axes(c *Centre) [][]float64 {
	identity, all := numeric.Columns(len(c.Z), len(c.Z)), numeric.Columns(len(c.Z), len(c.Z))
	for j := range identity {
		identity[j][j] = c.SD
	}
	c.Metric.Whiten(all, identity)
	return all
}

// inCoordinates turns a blockGradient that takes changes of the coordinates, and gives the gradient in those, into one
// that works along the axes.
func inCoordinates(c *Centre, newGradient func() blockGradient) func() blockGradient {
	dim := len(c.Z)
	toCoordinates, toAxes := kernel.NewMatrix(dim, dim), kernel.NewMatrix(dim, dim)
	for j, axis := range axes(c) {
		toCoordinates.SetColumn(j, axis)
		toAxes.SetRow(j, 1/(c.SD*c.SD), axis)
	}
	return func() blockGradient {
		gradient, changes, grad := newGradient(), kernel.NewBlocks(dim), kernel.NewBlocks(dim)
		return func(dst, points, weights []kernel.Block, total *kernel.Block) uint {
			toCoordinates.Multiply(changes, points)
			outOfRange := gradient(grad, changes, weights, total)
			toAxes.Multiply(dst, grad)
			return outOfRange
		}
	}
}

// laneCoordinates stores in z the coordinates of one lane, given their changes from the centre.
func laneCoordinates(z []float64, c *Centre, changes []kernel.Block, lane int) {
	for j, centre := range c.Z {
		z[j] = centre + float64(changes[j][lane])
	}
}

func setLane(dst []kernel.Block, lane int, x []float64) {
	for j, v := range x {
		dst[j][lane] = float32(v)
	}
}

// trialError returns how far a block of draws are from their minimisers, in SD for the worst coordinate, by a step of Newton's
// method on the loss itself. It is infinite if most of the block would have to be made again.
func (l *lockstep) trialError(d *drawnLoss) float64 {
	const trialSeed = 0
	c, dim := l.centre, len(l.centre.Z)
	sampler := dirichlet.New(d.counts)
	defer sampler.Release()
	rows := make([]float64, kernel.Lanes*dim)
	descent := l.newDescent()
	l.spare.Store(descent)
	again := descent.draw(rows, sampler.Block(trialSeed, 0))
	w, grad, step := make([]float64, len(d.counts)), make([]float64, dim), make([]float64, dim)
	squares, count := make([]float64, dim), kernel.Lanes-bits.OnesCount(again)
	if count < kernel.Lanes/2 {
		return math.Inf(1)
	}
	for lane := range kernel.Lanes {
		if again&(1<<lane) != 0 {
			continue
		}
		sampler.Draw(w, trialSeed, lane)
		if !numeric.Finite(d.Eval(grad, rows[lane*dim:][:dim], w)) {
			return math.Inf(1)
		}
		c.Metric.Solve(step, grad)
		for j, v := range step {
			squares[j] += v * v / c.Sandwich.At(j, j)
		}
	}
	return math.Sqrt(floats.Max(squares) / float64(count))
}
