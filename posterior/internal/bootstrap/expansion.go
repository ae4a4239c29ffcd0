package bootstrap

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// An expansion makes the draws of a model of one or two coordinates without evaluating a single density.
//
// Draws land within a few SD of the centre, and over so short a distance each group's loss is a smooth function of the
// coordinates. So each is replaced, once, by a polynomial of degree four. A draw's loss is the weighted sum of the
// groups' losses, and hence the quartic whose coefficients are the weighted sums of theirs. Newton's method minimises
// that for kernel.Lanes draws at once, in vector registers.
//
// The quartics live in a plane of their own, whose origin is the centre and in which the posterior is near the standard
// normal, so that distances there are in SD. A loss of one coordinate gets a second, with a curvature of 1 and no noise.
//
// Nothing is taken on trust. The quartics are fitted to the true gradients at eleven nodes, and then compared with the
// true gradients at those nodes and around a circle. The circle shrinks until their error would move a draw on it by
// less than expansionTolerance, and if it becomes too small there is no expansion. A draw that lands outside the
// circle, or where its loss is much flatter than at the centre, is made again by descent on the loss itself.
type expansion struct {
	centre []float64
	// axes turns a point of the plane into a change of the coordinates.
	axes     mat2
	quartics []kernel.Quartic
	// radius is that of the circle within which the quartics hold.
	radius float64
}

const (
	// expansionTolerance is how far, in SD, the quartics' error may move a draw whose loss has the centre's curvature.
	expansionTolerance = 0.01
	// minCurvature is the least share of that curvature that a draw may have, as an error moves a flatter one further.
	minCurvature = 0.5
)

type (
	vec2 [2]float64
	mat2 [2]vec2 // by rows
)

func (m *mat2) times(v vec2) vec2 {
	return vec2{m[0][0]*v[0] + m[0][1]*v[1], m[1][0]*v[0] + m[1][1]*v[1]}
}

func (v vec2) length() float64 { return math.Sqrt(v[0]*v[0] + v[1]*v[1]) }

// distanceTo returns the radius within which the bound plays no part.
func (e *expansion) distanceTo(bound solve.Bound) float64 {
	if !bound.Active {
		return math.Inf(1)
	}
	axis := e.axes[bound.Index]
	return (e.centre[bound.Index] - bound.Min) / math.Hypot(axis[0], axis[1])
}

// coordinates stores in z the coordinates of a point of the plane.
func (e *expansion) coordinates(z []float64, at vec2) {
	for j := range z {
		z[j] = e.centre[j] + e.axes[j][0]*at[0] + e.axes[j][1]*at[1]
	}
}

func (e *expansion) newBlockDrawer() blockDrawer { return e.draw }

func (e *expansion) draw(rows []float64, weights []kernel.Block) (again uint) {
	var m kernel.Minima
	kernel.Minimise(&m, e.quartics, weights)
	squaredRadius := float32(e.radius * e.radius)
	for lane, x := range &m.X {
		y := m.Y[lane]
		inside := x*x+y*y < squaredRadius
		converged := m.LastStep[lane] < expansionTolerance*expansionTolerance
		if !(inside && converged && m.Curvature[lane] > minCurvature) {
			again |= 1 << lane
		}
	}
	dim := len(e.centre)
	for j, centre := range e.centre {
		a, b := e.axes[j][0], e.axes[j][1]
		for lane, x := range &m.X {
			rows[lane*dim+j] = centre + a*float64(x) + b*float64(m.Y[lane])
		}
	}
	return again
}
