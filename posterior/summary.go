package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// summarise turns the draws from coordinates into parameters, in place, and describes them.
func (p *Posterior) summarise(draws *mat.Dense, problem *bootstrap.Problem, centre *bootstrap.Centre) {
	theta := make([]float64, problem.Dim())
	for row := range slices.Chunk(draws.RawMatrix().Data, len(theta)) {
		problem.Natural(theta, row)
		copy(row, theta)
	}
	problem.Natural(theta, centre.Z)
	p.summariseParams(problem.Space, draws, problem.Names, theta)
}

// summariseParams keeps the draws of the named parameters, and describes them.
func (p *Posterior) summariseParams(space *numeric.Workspace, draws *mat.Dense, names []string, estimates []float64) {
	count, dim := draws.Dims()
	byParam := space.Columns(dim, count)
	all := draws.RawMatrix().Data
	for i := range count {
		row := all[i*dim:][:dim]
		for j, v := range row {
			row[j] = numeric.Representable(v)
			byParam[j][i] = row[j]
		}
	}
	p.Draws = draws
	p.Covariance = mat.NewSymDense(dim, nil)
	sorted, scales := space.Floats(count), make([]float64, dim)
	for j, x := range byParam {
		s := Summary{Name: names[j], Estimate: numeric.Representable(estimates[j])}
		s.Lower, s.Median, s.Upper = univariate.Interval(sorted, x)
		s.Mean, scales[j] = standardiseDraws(x, sorted[0], s.Median, sorted[count-1])
		for k := range j + 1 {
			scaled := kernel.Dot(x, byParam[k]) / float64(count-1)
			p.Covariance.SetSym(k, j, numeric.Representable(scaled*scales[j]*scales[k]))
			if k == j {
				s.SD = numeric.Representable(math.Sqrt(scaled) * scales[j])
			}
		}
		p.Params = append(p.Params, s)
	}
}

// standardiseDraws makes x into its deviations from its mean, divided by a scale so that their squares can
// neither overflow nor underflow. Values are halved first, so that their differences cannot overflow either.
func standardiseDraws(x []float64, least, median, most float64) (mean, scale float64) {
	halfRange := max(median/2-least/2, most/2-median/2)
	if halfRange < 1e-300 {
		clear(x)
		return median, 0
	}
	floats.Scale(0.5, x)
	kernel.Rescale(x, x, median/2, 1/halfRange, -1, 1)
	offset := kernel.Sum(x) / float64(len(x))
	kernel.AddConst(-offset, x)
	return numeric.Representable(median + 2*offset*halfRange), numeric.Representable(2 * halfRange)
}
