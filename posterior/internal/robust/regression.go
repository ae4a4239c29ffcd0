package robust

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// A Line is a linear fit with the spread of its residuals.
type Line struct {
	Coefficients []float64
	Spread       float64

	trimmed float64 // the sum of the smaller squared residuals
}

// Regression finds linear fits of Y on the columns of X, which include the intercept and have a scale near 1.
type Regression struct {
	x [][]float64
	y []float64

	w, weighted, residual, scratch []float64
}

// NewRegression prepares the fits. Of many rows it keeps an even sample, which is enough for a start.
func NewRegression(x [][]float64, y []float64) *Regression {
	n := min(len(y), max(2000, 40*len(x)))
	thin := func(v []float64) []float64 {
		out := make([]float64, n)
		for i := range out {
			out[i] = min(max(v[i*len(v)/n], -1e12), 1e12) // Squares must not overflow.
		}
		return out
	}
	r := &Regression{y: thin(y)}
	for _, column := range x {
		r.x = append(r.x, thin(column))
	}
	for _, v := range []*[]float64{&r.w, &r.weighted, &r.residual, &r.scratch} {
		*v = make([]float64, n)
	}
	return r
}

// LeastSquares returns the ordinary fit, with the root mean square of its residuals as the spread.
func (r *Regression) LeastSquares() Line {
	r.keep(func(int) bool { return true })
	l := r.solve()
	l.Spread = math.Sqrt(kernel.Dot(r.residual, r.residual) / float64(len(r.y)))
	return l
}

// LeastAbsolute approximates the fit with the least absolute residuals. Unlike a trimmed fit, it cannot
// overlook a small group of rows that an indicator marks.
func (r *Regression) LeastAbsolute() Line {
	l := r.level()
	for range 12 {
		floor := max(l.Spread/10, 1e-9)
		for i, e := range r.residual {
			r.w[i] = floor / max(e, floor)
		}
		l = r.solve()
	}
	return l
}

// LeastTrimmed approximates the fit with the least sum of the smaller half of its squared residuals, which
// withstands outliers in the covariates too. It concentrates from several subsets that may be clean.
func (r *Regression) LeastTrimmed() Line {
	n, p := len(r.y), len(r.x)
	var lines []Line
	try := func(in func(i int) bool) {
		r.keep(in)
		lines = append(lines, r.concentrate(r.solve(), 2))
	}
	lines = append(lines, r.concentrate(r.level(), 3))
	central := r.central()
	try(func(i int) bool { return central[i] })
	for quarter := range 4 { // Faults come in runs of rows.
		try(func(i int) bool { return (i+quarter*n/4)%n <= n/2 })
	}
	// Subsets of few rows are likely to be clean only when there are few coefficients.
	rng := rand.New(rand.NewPCG(1, 1))
	for range min(60, 1000/(p*p)) {
		chosen := make([]int, p+1)
		for i := range chosen {
			chosen[i] = rng.IntN(n)
		}
		try(func(i int) bool { return slices.Contains(chosen, i) })
	}
	byTrimmed := func(a, b Line) int { return cmp.Compare(a.trimmed, b.trimmed) }
	slices.SortStableFunc(lines, byTrimmed)
	lines = lines[:3]
	for i, l := range lines {
		lines[i] = r.concentrate(r.measure(l.Coefficients), 10)
	}
	// Refitting to every row that the best line explains recovers most of the precision that trimming lost.
	best := r.measure(slices.MinFunc(lines, byTrimmed).Coefficients)
	for range 2 {
		r.keep(func(i int) bool { return r.residual[i] <= 3*best.Spread })
		best = r.solve()
	}
	return best
}

// level is the fit without covariates.
func (r *Regression) level() Line {
	coefficients := make([]float64, len(r.x))
	copy(r.scratch, r.y)
	coefficients[0] = Quantile(r.scratch, 0.5) / r.x[0][0]
	return r.measure(coefficients)
}

// central marks the three quarters of the rows whose covariates are nearest to their medians.
func (r *Regression) central() []bool {
	distance := make([]float64, len(r.y))
	for _, column := range r.x {
		copy(r.scratch, column)
		median := Quantile(r.scratch, 0.5)
		for i, v := range column {
			distance[i] += (v - median) * (v - median)
		}
	}
	limit := Quantile(slices.Clone(distance), 0.75)
	in := make([]bool, len(distance))
	for i, d := range distance {
		in[i] = d <= limit
	}
	return in
}

// concentrate refits to the rows nearest to l, whose residuals must be the current ones.
func (r *Regression) concentrate(l Line, steps int) Line {
	for range steps {
		limit := l.Spread * normalQuartile * (1 + 1e-12)
		r.keep(func(i int) bool { return r.residual[i] <= limit })
		before := l.trimmed
		if l = r.solve(); l.trimmed > 0.999*before {
			break
		}
	}
	return l
}

func (r *Regression) keep(in func(i int) bool) {
	for i := range r.w {
		r.w[i] = 0
		if in(i) {
			r.w[i] = 1
		}
	}
}

// solve fits by weighted least squares. A slight ridge settles coefficients that the rows leave open.
func (r *Regression) solve() Line {
	p := len(r.x)
	normal, moment := mat.NewSymDense(p, nil), mat.NewVecDense(p, nil)
	for j, column := range r.x {
		for i, v := range column {
			r.weighted[i] = v * r.w[i]
		}
		moment.SetVec(j, kernel.Dot(r.weighted, r.y))
		for k := j; k < p; k++ {
			normal.SetSym(j, k, kernel.Dot(r.weighted, r.x[k]))
		}
		normal.SetSym(j, j, normal.At(j, j)*(1+1e-13)+1e-11)
	}
	var chol mat.Cholesky
	coefficients := mat.NewVecDense(p, nil)
	if chol.Factorize(normal) {
		_ = chol.SolveVecTo(coefficients, moment) // An ill-conditioned line loses to the others.
	}
	return r.measure(coefficients.RawVector().Data)
}

// measure makes the absolute residuals of the coefficients the current ones.
func (r *Regression) measure(coefficients []float64) Line {
	copy(r.residual, r.y)
	for j, column := range r.x {
		kernel.AddScaled(r.residual, -coefficients[j], column)
	}
	for i, e := range r.residual {
		r.residual[i] = math.Abs(e)
	}
	copy(r.scratch, r.residual)
	half := min((len(r.y)+len(r.x))/2, len(r.y)-1)
	spread := Select(r.scratch, half) / normalQuartile
	smaller := r.scratch[:half+1]
	return Line{Coefficients: coefficients, Spread: spread, trimmed: kernel.Dot(smaller, smaller)}
}
