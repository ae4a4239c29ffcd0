// Package solve minimises a weighted loss by preconditioned gradient steps.
//
// gonum's optimize is not used because a posterior takes a thousand descents of two or three steps each:
// they must start from a known curvature, stop by a rule in posterior standard deviations, and not allocate.
package solve

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Loss is a loss under row weights that sum to 1.
type Loss interface {
	// Eval returns the loss at z and stores its gradient in grad. It returns +Inf where there is none.
	Eval(grad, z, w []float64) float64
}

// Bound is a lower limit on one coordinate. The zero Bound limits nothing.
type Bound struct {
	Active bool
	Index  int
	Min    float64
}

// Clamp moves z onto the bound if it lies beyond.
func (b Bound) Clamp(z []float64) {
	if b.Active && !(z[b.Index] >= b.Min) {
		z[b.Index] = b.Min
	}
}

// holds reports whether z is on the bound, but for the rounding error of the step that took it there.
func (b Bound) holds(z []float64) bool { return b.Active && z[b.Index] < b.Min+1e-9 }

// Limits steer a descent. Lengths are measured in the Descent's Metric.
type Limits struct {
	// Tolerance is the distance from the minimiser at which to stop.
	Tolerance float64
	// Stall is the longest step that still counts as arrival when no part of it lowers the loss, as
	// happens at a kink or at the limit of the loss's precision.
	Stall float64
	// Trust is the longest step allowed, which stops a descent from jumping over to another local minimum.
	Trust float64
	// Range is the distance from the start at which to give up.
	Range float64
	// Steps is the most steps to take.
	Steps int
}

// A Descent is BFGS with a backtracking line search. It is not safe for concurrent use.
type Descent struct {
	Loss   Loss
	Bound  Bound
	Metric *Metric
	Limits Limits
	// Stop, if set, ends the descent unconverged at the first point for which it is true.
	Stop func(z []float64) bool

	// inverse is the current estimate of the inverse Hessian, row by row.
	inverse []float64
	// start is where the descent began, and step the full step from the current point.
	start, step []float64
	// next is the last point that the line search tried, and nextGrad the gradient there.
	next, nextGrad []float64
	// gradChange is nextGrad less the current gradient, and scaled is an inverse Hessian times that.
	gradChange, scaled []float64
}

// Run moves z to the minimiser for the weights w, given the loss and its gradient at z. It overwrites grad,
// and returns the last loss that it saw and the number of steps.
func (d *Descent) Run(z, w []float64, loss float64, grad []float64) (last float64, steps int, converged bool) {
	d.reset(z)
	var previousLength, travelled float64
	for steps < d.Limits.Steps {
		steps++
		length := d.chooseStep(z, grad)
		if math.IsNaN(length) {
			break
		}
		if remainingDistance(length, previousLength) < d.Limits.Tolerance {
			addScaled(z, 1, d.step)
			d.Bound.Clamp(z)
			return loss, steps, true
		}
		fraction, nextLoss := d.lineSearch(z, w, loss, grad, length)
		if fraction == 0 {
			return loss, steps, length < d.Limits.Stall || d.atKink(z, grad)
		}
		d.updateInverse(grad, fraction)
		copy(z, d.next)
		copy(grad, d.nextGrad)
		loss = nextLoss
		// Only a full step says how quickly the steps are shrinking.
		previousLength = 0
		if fraction == 1 {
			previousLength = length
		}
		if d.Stop != nil && d.Stop(z) {
			break
		}
		travelled += fraction * length
		if travelled > d.Limits.Range {
			// The path is longer than the straight distance, which is worked out only when it may matter.
			travelled = d.Metric.Distance(z, d.start)
			if travelled > d.Limits.Range {
				break
			}
		}
	}
	return loss, steps, false
}

// remainingDistance estimates the distance left after a step, by taking the steps to shrink geometrically.
// previous is zero if the last step says nothing of that rate.
func remainingDistance(length, previous float64) float64 {
	const slowestRate, fastestRate = 0.9, 0.1
	rate := slowestRate
	if length < rate*previous {
		rate = max(length/previous, fastestRate)
	}
	return length * rate / (1 - rate)
}

// reset prepares a descent from z. The first call allocates all the working space at once.
func (d *Descent) reset(z []float64) {
	if d.inverse == nil {
		p := len(z)
		d.inverse = make([]float64, p*p+6*p)
		for _, v := range []*[]float64{&d.start, &d.step, &d.next, &d.nextGrad, &d.gradChange, &d.scaled} {
			*v, d.inverse = d.inverse[:p:p], d.inverse[p:]
		}
	}
	copy(d.inverse, d.Metric.inverse)
	copy(d.start, z)
}

// chooseStep sets the step to the minimum of the quadratic model within the bound, and returns its length.
func (d *Descent) chooseStep(z, grad []float64) float64 {
	p := len(z)
	for i := range d.step {
		d.step[i] = -dot(d.inverse[i*p:][:p], grad)
	}
	if j := d.Bound.Index; d.Bound.Active && z[j]+d.step[j] < d.Bound.Min {
		row := d.inverse[j*p:][:p]
		addScaled(d.step, (d.Bound.Min-z[j]-d.step[j])/row[j], row)
	}
	return d.Metric.Length(d.step)
}

// lineSearch finds a fraction of the step that lowers the loss, and leaves that point in next. It returns 0
// if there is none.
func (d *Descent) lineSearch(z, w []float64, loss float64, grad []float64, length float64) (fraction, nextLoss float64) {
	const (
		// sufficientDecrease is the share of the fall that the slope promises which a step must achieve (Armijo's rule).
		sufficientDecrease = 1e-4
		// relativeRounding allows for the rounding error of the loss.
		relativeRounding = 1e-14
		shrink           = 0.4
	)
	slope := dot(grad, d.step)
	shortestStep := d.Limits.Tolerance / 16
	for fraction = min(1, d.Limits.Trust/length); fraction == 1 || fraction*length > shortestStep; fraction *= shrink {
		for i := range z {
			d.next[i] = z[i] + fraction*d.step[i]
		}
		d.Bound.Clamp(d.next)
		nextLoss = d.Loss.Eval(d.nextGrad, d.next, w)
		required := loss + sufficientDecrease*fraction*slope + relativeRounding*math.Abs(loss)
		if nextLoss <= required && !math.IsInf(nextLoss, -1) {
			return fraction, nextLoss
		}
	}
	return 0, loss
}

// atKink reports whether some mixture of the gradients on the two sides of a failed step all but vanishes,
// which is the condition for a minimum where the loss has no gradient.
func (d *Descent) atKink(z, grad []float64) bool {
	if d.Bound.Active || d.Metric.Distance(z, d.next) > d.Limits.Stall {
		return false
	}
	for i := range d.gradChange {
		d.gradChange[i] = d.nextGrad[i] - grad[i]
	}
	d.Metric.Solve(d.scaled, d.gradChange)
	d.Metric.Solve(d.step, grad)
	// mixture is the share of nextGrad that makes the mixed gradient shortest.
	mixture := min(max(-dot(grad, d.scaled)/dot(d.gradChange, d.scaled), 0), 1)
	addScaled(d.step, mixture, d.scaled)
	return d.Metric.Length(d.step) < d.Limits.Stall
}

// updateInverse makes the BFGS update for the step just taken.
func (d *Descent) updateInverse(grad []float64, fraction float64) {
	for i := range d.gradChange {
		d.gradChange[i] = d.nextGrad[i] - grad[i]
	}
	curvature := fraction * dot(d.step, d.gradChange)
	// The update needs a curvature along the step that is at least this share of what the quadratic model expected.
	const minCurvatureShare = 0.02
	if !(curvature > -minCurvatureShare*fraction*fraction*dot(d.step, grad)) {
		// The loss is flat or concave in this direction. Double the next step, unless this one had to be shortened.
		if fraction == 1 {
			for i := range d.inverse {
				d.inverse[i] *= 2
			}
		}
		return
	}
	multiply(d.scaled, d.inverse, d.gradChange)
	p := len(grad)
	a := fraction / curvature
	b := a * fraction * (1 + dot(d.gradChange, d.scaled)/curvature)
	for i, s := range d.step {
		row := d.inverse[i*p:][:p]
		addScaled(row, b*s-a*d.scaled[i], d.step)
		addScaled(row, -a*s, d.scaled)
	}
}

// addScaled adds a·x to dst.
func addScaled(dst []float64, a float64, x []float64) {
	if len(dst) > maxInlineLength {
		kernel.AddScaled(dst, a, x)
		return
	}
	for i := range dst {
		dst[i] += a * x[i]
	}
}
