package robust

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// Scatter is a mean and a covariance, the latter as its lower Cholesky factor.
type Scatter struct {
	Mean []float64
	Root *mat.TriDense
}

// Whiten returns the columns x less the mean, times the inverse of the root.
func (s *Scatter) Whiten(x [][]float64) [][]float64 {
	return s.whitenInto(numeric.Columns(len(x), len(x[0])), x)
}

func (s *Scatter) whitenInto(white, x [][]float64) [][]float64 {
	for j, column := range x {
		kernel.Rescale(white[j], column, s.Mean[j], 1/s.Root.At(j, j), math.Inf(-1), math.Inf(1))
		for k := range j {
			kernel.AddScaled(white[j], -s.Root.At(j, k)/s.Root.At(j, j), white[k])
		}
	}
	return white
}

// SquaredNorms returns the sum of squares of each row of the columns x.
func SquaredNorms(x [][]float64) []float64 { return squaredNormsInto(make([]float64, len(x[0])), x) }

func squaredNormsInto(norms []float64, x [][]float64) []float64 {
	clear(norms)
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
	work, reordered := numeric.Columns(d, n), make([]float64, n)
	// Each step refits to the rows that are nearest to the centre under the last fit.
	const steps = 8
	for range steps {
		copy(reordered, norms)
		s, dependentColumn = scatterWithin(work, x, norms, Select(reordered, keep-1))
		if s == nil || keep == n {
			return s, dependentColumn
		}
		squaredNormsInto(norms, s.whitenInto(work, x))
	}
	// Those rows understate the spread. Rescale the norms so that their median is that of normal rows, and refit to all
	// the rows inside the central 99.9%.
	copy(reordered, norms)
	limit := Quantile(reordered, 0.5) / medianNorm * distuv.ChiSquared{K: float64(d)}.Quantile(0.999)
	return scatterWithin(work, x, norms, limit)
}

// keepWithin stores in dst the values whose norm is at most limit, with no branch to mispredict, and returns them.
func keepWithin(dst, values, norms []float64, limit float64) []float64 {
	kept := 0
	for i, v := range values {
		dst[kept] = v
		step := 0
		if norms[i] <= limit {
			step = 1
		}
		kept += step
	}
	return dst[:kept]
}

// scatterWithin returns the scatter of the rows whose norm is at most limit. It overwrites work, which is shaped like x.
func scatterWithin(work, x [][]float64, norms []float64, limit float64) (s *Scatter, dependentColumn int) {
	d := len(x)
	s = &Scatter{make([]float64, d), mat.NewTriDense(d, mat.Lower, nil)}
	// Gram–Schmidt orthogonalisation gives the Cholesky factor directly. Forming the covariance first would square the
	// condition number.
	const minResidualSD = 1e-7
	var basis [][]float64
	for j, column := range x {
		kept := keepWithin(work[j], column, norms, limit)
		count := float64(len(kept))
		s.Mean[j] = kernel.Sum(kept) / count
		kernel.AddConst(-s.Mean[j], kept)
		for k, b := range basis {
			s.Root.SetTri(j, k, kernel.Dot(kept, b)/count)
			kernel.AddScaled(kept, -s.Root.At(j, k), b)
		}
		residualSD := math.Sqrt(kernel.Dot(kept, kept) / count)
		if !(residualSD > minResidualSD) {
			return nil, j
		}
		s.Root.SetTri(j, j, residualSD)
		floats.Scale(1/residualSD, kept)
		basis = append(basis, kept)
	}
	return s, 0
}
