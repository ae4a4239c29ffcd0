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
	switch {
	case finite(x):
		return x
	case math.IsNaN(x):
		return 0
	}
	return math.Copysign(math.MaxFloat64, x)
}

// summarise turns the draws into the named parameters in place, and describes them.
func (post *Posterior) summarise(draws *mat.Dense, p *problem, c *centre) {
	count, dim := draws.Dims()
	theta, byParam, all := make([]float64, dim), p.space.columns(dim, count), draws.RawMatrix().Data
	for i := range count {
		row := all[i*dim:][:dim]
		p.natural(theta, row)
		for j, v := range theta {
			row[j] = representable(v)
			byParam[j][i] = row[j]
		}
	}
	post.Draws, post.Covariance = draws, mat.NewSymDense(dim, nil)
	p.natural(theta, c.z)
	scratch, scales := p.space.floats(count), make([]float64, dim)
	for j, x := range byParam {
		s := Summary{Name: p.names[j], Estimate: representable(theta[j])}
		s.Lower, s.Median, s.Upper = interval(scratch, x)
		s.Mean, scales[j] = standardiseDraws(x, scratch[0], s.Median, scratch[count-1])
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
func standardiseDraws(x []float64, least, median, most float64) (mean, scale float64) {
	if scale = max(median/2-least/2, most/2-median/2); scale < 1e-300 {
		clear(x)
		return median, 0
	}
	floats.Scale(0.5, x)
	kernel.Rescale(x, x, median/2, 1/scale, -1, 1)
	offset := kernel.Sum(x) / float64(len(x))
	floats.AddConst(-offset, x)
	return representable(median + 2*offset*scale), representable(2 * scale)
}

// interval sorts x into sorted, and returns its median and the ends of its central 95%.
func interval(sorted, x []float64) (lower, median, upper float64) {
	robust.SortInto(sorted, x)
	return robust.SortedQuantile(sorted, lowerTail), robust.SortedQuantile(sorted, 0.5), robust.SortedQuantile(sorted, upperTail)
}
