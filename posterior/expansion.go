package posterior

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// An expansion stands in for the loss of one or two coordinates near the centre, with a quartic for each group.
// A draw then needs no density: its loss is the quartics' weighted sum, which Newton's method minimises for many
// draws at once. The expansion is checked against the loss itself, and a draw that lands beyond where it passed
// is left to the descent.
//
// Its own coordinates are a plane in which the posterior is near the standard normal. A loss of one coordinate
// gets a second that has a unit curvature and no noise.
type expansion struct {
	centre []float64
	// axes turns a point of the plane into a change of z.
	axes     square
	quartics []kernel.Quartic
	radius   float64
}

// expansionTolerance is how far, in posterior standard deviations, an expansion's error may move a draw whose loss
// has the centre's curvature. It moves a flatter one further, so flattest is the least share of that curvature.
const expansionTolerance, flattest = 0.01, 0.5

// A spot is a point of the plane, and a square is a matrix that acts on it.
type (
	spot   [2]float64
	square [2]spot
)

func (s *square) times(v spot) spot {
	return spot{s[0][0]*v[0] + s[0][1]*v[1], s[1][0]*v[0] + s[1][1]*v[1]}
}

func (s spot) length() float64 { return math.Sqrt(s[0]*s[0] + s[1]*s[1]) }

// reach returns the radius within which the bound plays no part.
func (e *expansion) reach(bound solve.Bound) float64 {
	if !bound.Active {
		return math.Inf(1)
	}
	return (e.centre[bound.Index] - bound.Min) / math.Hypot(e.axes[bound.Index][0], e.axes[bound.Index][1])
}

func (e *expansion) locate(z []float64, at spot) {
	for j := range z {
		z[j] = e.centre[j] + e.axes[j][0]*at[0] + e.axes[j][1]*at[1]
	}
}

// draw stores in rows a block's draws, and returns a bit for each lane that is left to the descent.
func (e *expansion) draw(rows []float64, weights []kernel.Block) (left uint) {
	var m kernel.Minima
	kernel.Minimise(&m, e.quartics, weights)
	limit, dim := float32(e.radius*e.radius), len(e.centre)
	for lane, x := range &m.X {
		if y := m.Y[lane]; !(x*x+y*y < limit && m.LastStep[lane] < expansionTolerance*expansionTolerance && m.Curvature[lane] > flattest) {
			left |= 1 << lane
		}
	}
	for j, centre := range e.centre {
		a, b := e.axes[j][0], e.axes[j][1]
		for lane, x := range &m.X {
			rows[lane*dim+j] = centre + a*float64(x) + b*float64(m.Y[lane])
		}
	}
	return left
}
