package posterior

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// summarise turns the draws from coordinates into parameters, in place, and describes them.
func (p *Posterior) summarise(draws *mat.Dense, problem *bootstrap.Problem, centre *bootstrap.Centre) {
	count, dim := draws.Dims()
	theta := make([]float64, dim)
	byParam := problem.Space.Columns(dim, count)
	all := draws.RawMatrix().Data
	for i := range count {
		row := all[i*dim:][:dim]
		problem.Natural(theta, row)
		for j, v := range theta {
			row[j] = numeric.Representable(v)
			byParam[j][i] = row[j]
		}
	}
	p.Draws = draws
	p.Covariance = mat.NewSymDense(dim, nil)
	problem.Natural(theta, centre.Z)
	sorted, scales := problem.Space.Floats(count), make([]float64, dim)
	for j, x := range byParam {
		s := Summary{Name: problem.Names[j], Estimate: numeric.Representable(theta[j])}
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
	floats.AddConst(-offset, x)
	return numeric.Representable(median + 2*offset*halfRange), numeric.Representable(2 * halfRange)
}
