package robust

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A Line is a linear fit with the spread of its residuals.
type Line struct {
	Coefficients []float64
	Spread       float64

	// trimmedSquares is the sum of the smaller half of the squared residuals.
	trimmedSquares float64
}

// Regression finds linear fits of y on the columns x. The first column is the intercept's, and all have a scale near 1.
type Regression struct {
	x [][]float64
	y []float64

	// weights are the rows' weights in the next call to solveWeighted.
	weights []float64
	// residual holds the absolute residuals of the last Line that was returned, which the next step works from.
	residual []float64
	// weighted and scratch are working space.
	weighted, scratch []float64
}

// NewRegression prepares the fits. If there are many rows it keeps an evenly spaced sample, which is enough for a
// starting point.
func NewRegression(space *numeric.Workspace, x [][]float64, y []float64) *Regression {
	const (
		sampleRows    = 2000
		rowsPerColumn = 40
		maxMagnitude  = 1e12 // Values are clamped to this, so that their squares cannot overflow.
	)
	n := min(len(y), max(sampleRows, rowsPerColumn*len(x)))
	subsample := func(v []float64) []float64 {
		out := space.Floats(n)
		if len(v) > n {
			for i := range out {
				out[i] = v[i*len(v)/n]
			}
			v = out
		}
		kernel.Rescale(out, v, 0, 1, -maxMagnitude, maxMagnitude)
		return out
	}
	r := &Regression{y: subsample(y)}
	for _, column := range x {
		r.x = append(r.x, subsample(column))
	}
	for _, v := range []*[]float64{&r.weights, &r.weighted, &r.residual, &r.scratch} {
		*v = space.Floats(n)
	}
	return r
}

// LeastSquares returns the ordinary fit, with the root mean square of its residuals as the spread.
func (r *Regression) LeastSquares() Line {
	r.selectRows(func(int) bool { return true })
	l := r.solveWeighted()
	l.Spread = math.Sqrt(kernel.Dot(r.residual, r.residual) / float64(len(r.y)))
	return l
}

// LeastAbsolute approximates the fit with the least absolute residuals. Unlike a trimmed fit, it cannot
// overlook a small group of rows that an indicator marks.
func (r *Regression) LeastAbsolute() Line {
	l := r.interceptOnly()
	// This is iteratively reweighted least squares. The floor keeps a residual near 0 from taking all the weight.
	const maxIterations, settled = 12, 0.01
	for range maxIterations {
		last := l
		floor := max(l.Spread/10, 1e-9)
		kernel.Rescale(r.weights, r.residual, 0, 1/floor, 1, math.Inf(1))
		kernel.Reciprocal(r.weights, r.weights)
		l = r.solveWeighted()
		if floats.Distance(l.Coefficients, last.Coefficients, 2) < settled*l.Spread {
			break
		}
	}
	return l
}

// LeastTrimmed approximates the fit with the least sum of the smaller half of its squared residuals, which
// withstands outliers in the covariates too.
//
// It takes a few concentration steps from each of many starting fits, in the hope that one of them saw no outliers.
// The best few are then taken further, and the best of those wins.
func (r *Regression) LeastTrimmed() Line {
	const (
		finalists     = 3
		finalSteps    = 10
		refits        = 2
		inlierSpreads = 3
	)
	byTrimmedSquares := func(a, b Line) int { return cmp.Compare(a.trimmedSquares, b.trimmedSquares) }
	lines := r.trimmedCandidates()
	slices.SortStableFunc(lines, byTrimmedSquares)
	lines = lines[:finalists]
	for i, l := range lines {
		lines[i] = r.concentrate(r.evaluate(l.Coefficients), finalSteps)
	}
	// Refitting to every row that the best line explains recovers most of the precision that trimming lost.
	best := r.evaluate(slices.MinFunc(lines, byTrimmedSquares).Coefficients)
	for range refits {
		r.selectNearRows(inlierSpreads * best.Spread)
		best = r.solveWeighted()
	}
	return best
}

// trimmedCandidates returns fits to subsets of the rows that may be free of outliers, each concentrated a little.
func (r *Regression) trimmedCandidates() []Line {
	const steps = 2
	n, p := len(r.y), len(r.x)
	// This start has no slopes yet, so it gets one more step.
	lines := []Line{r.concentrate(r.interceptOnly(), steps+1)}
	startFrom := func(in func(i int) bool) {
		r.selectRows(in)
		lines = append(lines, r.concentrate(r.solveWeighted(), steps))
	}

	central := r.centralRows()
	startFrom(func(i int) bool { return central[i] })

	// Faults tend to spoil consecutive rows, so try four overlapping halves of the rows in their order.
	for quarter := range 4 {
		startFrom(func(i int) bool { return (i+quarter*n/4)%n <= n/2 })
	}

	// A random subset of p+1 rows is likely to be clean only if p is small, so a larger p gets fewer tries.
	const maxRandomSubsets, workBudget = 60, 1000
	rng := rand.New(rand.NewPCG(1, 1))
	for range min(maxRandomSubsets, workBudget/(p*p)) {
		chosen := make([]int, p+1)
		for i := range chosen {
			chosen[i] = rng.IntN(n)
		}
		clear(r.weights)
		for _, i := range chosen {
			r.weights[i] = 1
		}
		lines = append(lines, r.concentrate(r.solveWeighted(), steps))
	}
	return lines
}

// interceptOnly returns the flat line at the median of y.
func (r *Regression) interceptOnly() Line {
	coefficients := make([]float64, len(r.x))
	copy(r.scratch, r.y)
	coefficients[0] = Quantile(r.scratch, 0.5) / r.x[0][0]
	return r.evaluate(coefficients)
}

// centralRows marks the three quarters of the rows whose covariates are nearest to their medians.
func (r *Regression) centralRows() []bool {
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

// concentrate repeatedly refits to the half of the rows that are nearest to the line, until that stops helping or it
// has taken the given steps. r.residual must hold the residuals of l.
func (r *Regression) concentrate(l Line, steps int) Line {
	const (
		roundingSlack = 1 + 1e-12 // This keeps the row that is exactly at the limit.
		stalledRatio  = 0.999
	)
	for range steps {
		limit := l.Spread * normalQuartile * roundingSlack
		r.selectNearRows(limit)
		before := l.trimmedSquares
		l = r.solveWeighted()
		if l.trimmedSquares > stalledRatio*before {
			break
		}
	}
	return l
}

// selectRows gives a weight of 1 to the rows for which in is true, and 0 to the others.
func (r *Regression) selectRows(in func(i int) bool) {
	for i := range r.weights {
		r.weights[i] = 0
		if in(i) {
			r.weights[i] = 1
		}
	}
}

// selectNearRows is selectRows for the rows whose residual is within a limit. It has no branch to mispredict.
func (r *Regression) selectNearRows(limit float64) {
	for i, e := range r.residual {
		near := 0
		if e <= limit {
			near = 1
		}
		r.weights[i] = float64(near)
	}
}

// solveWeighted fits by weighted least squares. A slight ridge penalty gives a value to any coefficient that the
// weighted rows do not determine.
func (r *Regression) solveWeighted() Line {
	p := len(r.x)
	const relativeRidge, absoluteRidge = 1e-13, 1e-11
	normal, moment := mat.NewSymDense(p, nil), mat.NewVecDense(p, nil)
	for j, column := range r.x {
		kernel.Product(r.weighted, 1, column, r.weights, 0)
		moment.SetVec(j, kernel.Dot(r.weighted, r.y))
		for k := j; k < p; k++ {
			normal.SetSym(j, k, kernel.Dot(r.weighted, r.x[k]))
		}
		normal.SetSym(j, j, normal.At(j, j)*(1+relativeRidge)+absoluteRidge)
	}
	var chol mat.Cholesky
	coefficients := mat.NewVecDense(p, nil)
	if chol.Factorize(normal) {
		// The only error is a warning of poor conditioning. Such a line fits badly, and is not chosen.
		_ = chol.SolveVecTo(coefficients, moment)
	}
	return r.evaluate(coefficients.RawVector().Data)
}

// evaluate returns the Line with the given coefficients, and leaves its absolute residuals in r.residual.
func (r *Regression) evaluate(coefficients []float64) Line {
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
	return Line{Coefficients: coefficients, Spread: spread, trimmedSquares: kernel.Dot(smaller, smaller)}
}
