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
// data. The columns x must have medians near 0 and spreads near 1. If those rows are flat in some direction it
// returns nil and the first column that depends on those before it.
func NewScatter(x [][]float64, share float64) (s *Scatter, flat int) {
	n, d := len(x[0]), len(x)
	norms := SquaredNorms(x)
	keep := min(max(int(share*float64(n)), (n+d+1)/2), n)
	typical := distuv.ChiSquared{K: float64(d)}.Quantile(0.5)
	for range 8 {
		if s, flat = scatterWithin(x, norms, Select(slices.Clone(norms), keep-1)); s == nil || keep == n {
			return s, flat
		}
		norms = SquaredNorms(s.Whiten(x))
	}
	// Refit to every row that the tight core accounts for.
	limit := Quantile(slices.Clone(norms), 0.5) / typical * distuv.ChiSquared{K: float64(d)}.Quantile(0.999)
	return scatterWithin(x, norms, limit)
}

// scatterWithin returns the scatter of the rows whose norm is at most limit.
func scatterWithin(x [][]float64, norms []float64, limit float64) (s *Scatter, flat int) {
	d := len(x)
	s = &Scatter{make([]float64, d), mat.NewTriDense(d, mat.Lower, nil)}
	// Gram and Schmidt's method gives the root without squaring the condition number.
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
		rest := math.Sqrt(kernel.Dot(kept, kept) / count)
		if !(rest > 1e-7) {
			return nil, j
		}
		s.Root.SetTri(j, j, rest)
		for i := range kept {
			kept[i] /= rest
		}
		basis = append(basis, kept)
	}
	return s, 0
}
