package posterior

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// The ends of every interval.
const lowerTail, upperTail = 0.025, 0.975

func exactly(name string, x float64) Summary {
	return Summary{Name: name, Estimate: x, Mean: x, Median: x, Lower: x, Upper: x}
}

// representable replaces an overflow by the largest number.
func representable(x float64) float64 {
	if math.IsNaN(x) {
		return 0
	}
	return clamp(x, -math.MaxFloat64, math.MaxFloat64)
}

// summarise turns the draws into the named parameters in place, and describes them.
func (post *Posterior) summarise(draws *mat.Dense, p *problem, c *centre) {
	count, dim := draws.Dims()
	theta, byParam := make([]float64, dim), columns(dim, count)
	for i := range count {
		row := draws.RawRowView(i)
		p.natural(theta, row)
		for j, v := range theta {
			row[j] = representable(v)
			byParam[j][i] = row[j]
		}
	}
	post.Draws, post.Covariance = draws, mat.NewSymDense(dim, nil)
	p.natural(theta, c.z)
	scratch, scales := make([]float64, count), make([]float64, dim)
	for j, x := range byParam {
		s := Summary{Name: p.names[j], Estimate: representable(theta[j])}
		copy(scratch, x)
		s.Lower, s.Median, s.Upper = interval(scratch)
		s.Mean, scales[j] = standardiseDraws(x, s.Median)
		for k := range j + 1 {
			scaled := kernel.Dot(x, byParam[k]) / float64(count-1)
			post.Covariance.SetSym(k, j, representable(scaled*scales[j]*scales[k]))
			if k == j {
				s.SD = representable(math.Sqrt(scaled) * scales[j])
			}
		}
		post.Params = append(post.Params, s)
	}
}

// standardiseDraws makes x into its deviations from its mean, divided by a scale so that their squares can
// neither overflow nor underflow.
func standardiseDraws(x []float64, median float64) (mean, scale float64) {
	for i, v := range x {
		x[i] = v/2 - median/2
		if a := math.Abs(x[i]); a > scale {
			scale = a
		}
	}
	if scale < 1e-300 {
		return median, 0
	}
	floats.Scale(1/scale, x)
	offset := floats.Sum(x) / float64(len(x))
	floats.AddConst(-offset, x)
	return representable(median + 2*offset*scale), representable(2 * scale)
}

// interval returns the median of x and the ends of its central 95%. It reorders x.
func interval(x []float64) (lower, median, upper float64) {
	return robust.Quantile(x, lowerTail), robust.Quantile(x, 0.5), robust.Quantile(x, upperTail)
}
