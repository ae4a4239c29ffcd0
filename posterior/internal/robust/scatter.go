package robust

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Scatter is a mean and a covariance, the latter as its lower Cholesky factor.
type Scatter struct {
	Mean []float64
	Root *mat.TriDense
}

// Whiten returns the columns x less the mean, times the inverse of the root.
func (s *Scatter) Whiten(x [][]float64) [][]float64 {
	white := make([][]float64, len(x))
	for j, column := range x {
		white[j] = make([]float64, len(column))
		for i, v := range column {
			white[j][i] = (v - s.Mean[j]) / s.Root.At(j, j)
		}
		for k := range j {
			kernel.AddScaled(white[j], -s.Root.At(j, k)/s.Root.At(j, j), white[k])
		}
	}
	return white
}

// SquaredNorms returns the sum of squares of each row of the columns x.
func SquaredNorms(x [][]float64) []float64 {
	norms := make([]float64, len(x[0]))
	for _, column := range x {
		for i, v := range column {
			norms[i] += v * v
		}
	}
	return norms
}

// NewScatter returns the scatter of the given share of rows that lie closest together, scaled to suit normal
// data. The columns x must have medians near 0 and spreads near 1. If among those rows a column is a linear
// function of the columns before it, NewScatter returns nil and the index of the first such column.
func NewScatter(x [][]float64, share float64) (s *Scatter, dependentColumn int) {
	n, d := len(x[0]), len(x)
	norms := SquaredNorms(x)
	keep := min(max(int(share*float64(n)), (n+d+1)/2), n)
	medianNorm := distuv.ChiSquared{K: float64(d)}.Quantile(0.5)
	// Each step refits to the rows that are nearest to the centre under the last fit.
	const steps = 8
	for range steps {
		s, dependentColumn = scatterWithin(x, norms, Select(slices.Clone(norms), keep-1))
		if s == nil || keep == n {
			return s, dependentColumn
		}
		norms = SquaredNorms(s.Whiten(x))
	}
	// Those rows understate the spread. Rescale the norms so that their median is that of normal rows, and refit to all
	// the rows inside the central 99.9%.
	limit := Quantile(slices.Clone(norms), 0.5) / medianNorm * distuv.ChiSquared{K: float64(d)}.Quantile(0.999)
	return scatterWithin(x, norms, limit)
}

// scatterWithin returns the scatter of the rows whose norm is at most limit.
func scatterWithin(x [][]float64, norms []float64, limit float64) (s *Scatter, dependentColumn int) {
	d := len(x)
	s = &Scatter{make([]float64, d), mat.NewTriDense(d, mat.Lower, nil)}
	// Gram–Schmidt orthogonalisation gives the Cholesky factor directly. Forming the covariance first would square the
	// condition number.
	const minResidualSD = 1e-7
	var basis [][]float64
	for j, column := range x {
		var kept []float64
		for i, v := range column {
			if norms[i] <= limit {
				kept = append(kept, v)
				s.Mean[j] += v
			}
		}
		count := float64(len(kept))
		s.Mean[j] /= count
		for i := range kept {
			kept[i] -= s.Mean[j]
		}
		for k, b := range basis {
			s.Root.SetTri(j, k, kernel.Dot(kept, b)/count)
			kernel.AddScaled(kept, -s.Root.At(j, k), b)
		}
		residualSD := math.Sqrt(kernel.Dot(kept, kept) / count)
		if !(residualSD > minResidualSD) {
			return nil, j
		}
		s.Root.SetTri(j, j, residualSD)
		for i := range kept {
			kept[i] /= residualSD
		}
		basis = append(basis, kept)
	}
	return s, 0
}
