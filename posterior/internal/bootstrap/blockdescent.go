package bootstrap

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A blockDescent is one goroutine's scratch space for a lockstep. Each vector has a block for each axis.
type blockDescent struct {
	*lockstep
	gradient blockGradient
	// grad is the gradient at the points, and lastGrad that from before the last step.
	points, grad, lastGrad []kernel.Block
	// steps holds the block's steps so far. It keeps those of earlier blocks beyond its length, for their memory.
	steps []blockStep
	// total is that of each draw's weights, and remaining is the squared distance that it is estimated to have left.
	total, remaining kernel.Block
	// strayed has a bit for each draw that has left the gradient's range, has taken a step which a line search would have
	// shortened, or has met a flat stretch. Its loss may have several minima, and descent might reach another.
	strayed uint
}

// A blockStep is one step of every draw, with what it showed of the curvature.
type blockStep struct {
	move, gradChange []kernel.Block
	squaredLength    kernel.Block
	// perCurvature is the reciprocal of move·gradChange. It is 0 where the loss was flat or concave, so that the step is ignored.
	perCurvature kernel.Block
	// share passes from the first loop of the L-BFGS recursion to the second.
	share kernel.Block
}

func (l *lockstep) newBlockDrawer() blockDrawer {
	if d := l.spare.Swap(nil); d != nil {
		return d.draw
	}
	return l.newDescent().draw
}

func (l *lockstep) newDescent() *blockDescent {
	dim := len(l.centre.Z)
	return &blockDescent{
		lockstep: l, gradient: l.newGradient(), steps: make([]blockStep, 0, maxPasses+1),
		points: kernel.NewBlocks(dim), grad: kernel.NewBlocks(dim + 1)[:dim], lastGrad: kernel.NewBlocks(dim + 1)[:dim],
	}
}

func (d *blockDescent) draw(rows []float64, weights []kernel.Block) (again uint) {
	d.start(weights)
	for range maxPasses {
		d.strayed |= d.gradient(d.grad, d.points, weights, &d.total)
		d.advance()
		unfinished, meanSquare := d.progress()
		again = unfinished | d.strayed
		if unfinished == 0 && meanSquare < blockTolerance*blockTolerance {
			break
		}
	}
	d.toCoordinates.Multiply(d.grad, d.points)
	dim := len(d.points)
	for lane := range kernel.Lanes {
		laneCoordinates(rows[lane*dim:], d.centre, d.grad, lane)
	}
	return again
}

// start takes each draw's first step, which is minus its gradient at the centre.
func (d *blockDescent) start(weights []kernel.Block) {
	dim := len(d.points)
	d.firstStep.Multiply(d.grad, weights)
	d.total = d.grad[:dim+1][dim]
	clear(d.lastGrad)
	addQuotients(d.lastGrad, d.grad, &d.total)
	clear(d.points)
	kernel.AddMultiples(d.points, &minusOnes, d.lastGrad)
	d.steps = d.steps[:0]
	d.strayed = 0
	first := d.newStep()
	copy(first.move, d.points)
	first.squaredLength = kernel.Dots(first.move, first.move)
}

func (d *blockDescent) newStep() *blockStep {
	d.steps = d.steps[:len(d.steps)+1]
	step := &d.steps[len(d.steps)-1]
	if step.move == nil {
		step.move, step.gradChange = kernel.NewBlocks(len(d.points)), kernel.NewBlocks(len(d.points))
	}
	return step
}

// advance takes each draw's next step, and estimates what is left.
func (d *blockDescent) advance() {
	past := d.steps
	last := &past[len(past)-1]
	d.measureCurvature(last)
	next := d.newStep()
	chooseMoves(next.move, d.grad, past)
	next.squaredLength = kernel.Dots(next.move, next.move)
	kernel.AddMultiples(d.points, &ones, next.move)
	d.grad, d.lastGrad = d.lastGrad, d.grad
	for lane, squaredLength := range &next.squaredLength {
		ratio := math.Sqrt(float64(squaredLength / (last.squaredLength[lane] + tinySquare)))
		// The steps to come are taken to shrink geometrically, and more slowly than the last did.
		rate := float32(numeric.Clamp(1.5*ratio, 0.1, 0.7))
		left := rate / (1 - rate)
		if last.perCurvature[lane] == 0 { // Where the loss is flat, a small gradient can be a long way from the minimum.
			left = 1 / minCurvatureShare
		}
		d.remaining[lane] = left * left * squaredLength
	}
}

// measureCurvature completes the last step, now that the gradient after it is known.
func (d *blockDescent) measureCurvature(last *blockStep) {
	copy(last.gradChange, d.grad)
	kernel.AddMultiples(last.gradChange, &minusOnes, d.lastGrad)
	slopes := kernel.Dots(last.move, d.lastGrad)
	for lane, curvature := range kernel.Dots(last.move, last.gradChange) {
		// expected is the curvature with which the step would have ended at the lowest point along it.
		expected := -slopes[lane]
		isFlat := !(curvature > minCurvatureShare*expected+tinySquare)
		last.perCurvature[lane] = 0
		if !isFlat {
			last.perCurvature[lane] = 1 / curvature
		}
		overshot := curvature > maxCurvatureShare*expected
		squaredLength := last.squaredLength[lane]
		tooLong := !(squaredLength < d.longestStep*d.longestStep)
		if tooLong || squaredLength > slightStep*slightStep && (isFlat || overshot) {
			d.strayed |= 1 << lane
		}
	}
}

const (
	// A step has met a flat stretch, or has overshot, if its curvature is outside these shares of what was expected.
	minCurvatureShare, maxCurvatureShare = 0.02, 4
	// slightStep is the length, in SD, of a step that is too short to leave a basin.
	slightStep = 0.3
	// tinySquare keeps a draw that has stopped moving from dividing by 0.
	tinySquare = 1e-12
)

// chooseMoves stores minus the gradient times the inverse Hessian that the past steps imply, by the two loops of L-BFGS.
func chooseMoves(moves, grad []kernel.Block, past []blockStep) {
	clear(moves)
	kernel.AddMultiples(moves, &minusOnes, grad)
	for i := len(past) - 1; i >= 0; i-- {
		step := &past[i]
		for lane, along := range kernel.Dots(step.move, moves) {
			step.share[lane] = -along * step.perCurvature[lane]
		}
		kernel.AddMultiples(moves, &step.share, step.gradChange)
	}
	for i := range past {
		step := &past[i]
		for lane, along := range kernel.Dots(step.gradChange, moves) {
			step.share[lane] = -step.share[lane] - along*step.perCurvature[lane]
		}
		kernel.AddMultiples(moves, &step.share, step.move)
	}
}

// progress returns a bit for each draw that is not yet near its minimiser, and the mean of the others' squared distance
// for each coordinate. It leaves out the draws that have strayed.
func (d *blockDescent) progress() (unfinished uint, meanSquare float32) {
	scale := d.strictness * d.strictness / float32(len(d.points))
	for lane, remaining := range &d.remaining {
		square := remaining * scale
		switch {
		case d.strayed&(1<<lane) != 0:
		case square < laneTolerance*laneTolerance:
			meanSquare += square / kernel.Lanes
		default:
			unfinished |= 1 << lane
		}
	}
	return unfinished, meanSquare
}

var ones, minusOnes = everyLane(1), everyLane(-1)

func everyLane(x float32) (block kernel.Block) {
	for lane := range block {
		block[lane] = x
	}
	return block
}

// addQuotients adds x[i]/divisor to dst[i].
func addQuotients(dst, x []kernel.Block, divisor *kernel.Block) {
	var reciprocal kernel.Block
	for lane, v := range divisor {
		reciprocal[lane] = 1 / v
	}
	kernel.AddMultiples(dst, &reciprocal, x)
}
