package bootstrap

import (
	"math"
	"math/bits"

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
// takes a pass over the rows, and has the length that Barzilai and Borwein (1988) give. The block stops once the rate at
// which its gradients shrink says that the draws are within the tolerance. A lane that has not got there is made again by
// descent, which has a line search.
//
// Nothing is taken on trust here either. Before it is used, a lockstep makes one block for weights of its own, and the true
// gradient at those draws must show them to be minimisers.
type lockstep struct {
	centre *Centre
	// toCoordinates turns a point into a change of the coordinates. It has a column for each axis.
	toCoordinates kernel.Matrix
	// firstStep turns the weights into minus the gradient at the centre, and then their total.
	firstStep   kernel.Matrix
	newGradient func() blockGradient
	// strictness scales the tolerances.
	strictness float32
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
		centre: c, newGradient: newGradient, strictness: float32(p.strictness()),
		toCoordinates: kernel.NewMatrix(dim, dim), firstStep: kernel.NewMatrix(dim+1, len(d.counts)),
	}
	gradients := p.Space.Columns(dim, len(d.counts))
	c.Metric.Whiten(gradients, d.atCentre.Grad)
	for j, axis := range axes(c) {
		l.toCoordinates.SetColumn(j, axis)
		l.firstStep.SetRow(j, -1/c.SD, gradients[j])
	}
	l.firstStep.SetRow(dim, 1, numeric.Ones(len(d.counts)))
	if !(l.trialError(d) < maxTrialError) {
		return nil
	}
	return l
}

// lanesBeyond returns a bit for each lane in which any of the given blocks is further than a limit from 0.
func lanesBeyond(limit float32, x []kernel.Block, indexes []int) (lanes uint) {
	for _, i := range indexes {
		for lane, v := range &x[i] {
			if v > limit || v < -limit {
				lanes |= 1 << lane
			}
		}
	}
	return lanes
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

// laneCoordinates stores in z the coordinates of one lane's point. Axis j moves only the first j+1 of them.
func laneCoordinates(z []float64, c *Centre, axes [][]float64, points []kernel.Block, lane int) {
	copy(z, c.Z)
	for j, axis := range axes {
		along := float64(points[j][lane])
		for k, v := range axis[:j+1] {
			z[k] += along * v
		}
	}
}

// setLaneGradient turns a gradient in the coordinates into one lane of a gradient along the axes.
func setLaneGradient(dst []kernel.Block, c *Centre, axes [][]float64, grad []float64, lane int) {
	perSquare := 1 / (c.SD * c.SD)
	for j, axis := range axes {
		var sum float64
		for k, v := range axis[:j+1] {
			sum += v * grad[k]
		}
		dst[j][lane] = float32(sum * perSquare)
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
	again := l.newBlockDrawer()(rows, sampler.Block(trialSeed, 0))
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

// A blockDescent is one goroutine's scratch space. Each vector has a block for each axis.
type blockDescent struct {
	*lockstep
	gradient blockGradient
	// step is the last one taken, and lastGrad the gradient from before it.
	points, step, grad, lastGrad []kernel.Block
	// total is that of each draw's weights, and remaining is the squared distance that it is estimated to have left.
	total, remaining kernel.Block
}

func (l *lockstep) newBlockDrawer() blockDrawer {
	dim := len(l.centre.Z)
	d := &blockDescent{
		lockstep: l, gradient: l.newGradient(),
		points: kernel.NewBlocks(dim), step: kernel.NewBlocks(dim + 1)[:dim], grad: kernel.NewBlocks(dim), lastGrad: kernel.NewBlocks(dim),
	}
	return d.draw
}

func (d *blockDescent) draw(rows []float64, weights []kernel.Block) (again uint) {
	dim := len(d.points)
	d.firstStep.Multiply(d.step, weights)
	d.total = d.step[:dim+1][dim]
	for j := range d.step {
		for lane, total := range &d.total {
			d.step[j][lane] /= total
			d.lastGrad[j][lane] = -d.step[j][lane]
		}
	}
	copy(d.points, d.step)
	for pass := range maxPasses {
		outOfRange := d.gradient(d.grad, d.points, weights, &d.total)
		d.advance(pass)
		unfinished, meanSquare := d.progress()
		again = unfinished | outOfRange
		if again == outOfRange && meanSquare < blockTolerance*blockTolerance {
			break
		}
	}
	d.toCoordinates.Multiply(d.grad, d.points)
	for j, centre := range d.centre.Z {
		for lane, change := range &d.grad[j] {
			rows[lane*dim+j] = centre + float64(change)
		}
	}
	return again
}

// advance takes each draw's next step, and estimates what is left.
func (d *blockDescent) advance(pass int) {
	var squaredStep, curvature, squaredGrad, squaredLast kernel.Block
	for j := range d.step {
		step, grad, last := &d.step[j], &d.grad[j], &d.lastGrad[j]
		for lane := range kernel.Lanes {
			squaredStep[lane] += step[lane] * step[lane]
			curvature[lane] += step[lane] * (grad[lane] - last[lane])
			squaredGrad[lane] += grad[lane] * grad[lane]
			squaredLast[lane] += last[lane] * last[lane]
		}
	}
	var length kernel.Block
	for lane := range length {
		// The curvature along the first step says little of the next, which is mostly across it.
		length[lane] = 1
		if pass > 0 && curvature[lane] > 0 {
			length[lane] = float32(numeric.Clamp(float64(squaredStep[lane]/curvature[lane]), 0.4, 2))
		}
		// The steps to come are taken to shrink geometrically, and more slowly than the last did.
		rate := numeric.Clamp(1.5*math.Sqrt(float64(squaredGrad[lane]/(squaredLast[lane]+1e-12))), 0.1, 0.7)
		left := float32(rate / (1 - rate))
		// Where the loss is much flatter than at the centre, a small gradient can be a long way from the minimum.
		if flatness := squaredStep[lane] / max(curvature[lane], 1e-3*squaredStep[lane]); flatness > 2 {
			left = max(left, 2*flatness)
		}
		d.remaining[lane] = left * left * squaredGrad[lane]
	}
	for j := range d.step {
		step, grad, point := &d.step[j], &d.grad[j], &d.points[j]
		for lane := range kernel.Lanes {
			step[lane] = -length[lane] * grad[lane]
			point[lane] += step[lane]
		}
	}
	d.grad, d.lastGrad = d.lastGrad, d.grad
}

// progress returns a bit for each draw that is not yet near its minimiser, and the mean of the others' squared distance
// for each coordinate.
func (d *blockDescent) progress() (unfinished uint, meanSquare float32) {
	for lane, remaining := range &d.remaining {
		if square := remaining * d.strictness * d.strictness / float32(len(d.points)); square < laneTolerance*laneTolerance {
			meanSquare += square / kernel.Lanes
		} else {
			unfinished |= 1 << lane
		}
	}
	return unfinished, meanSquare
}
