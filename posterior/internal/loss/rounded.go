package loss

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/quadrature"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// Rounded is a continuous family of one or two coordinates, for values that were rounded to a lattice. Its points are
// cells, and their probabilities come from the distribution function. Unlike a density they are bounded, so the fit
// cannot collapse onto one value.
type Rounded struct {
	Family
	Lattice sample.Lattice
	// Units turn the lattice's values into those that CDF takes.
	Units sample.Units
	CDF   func(x float64, theta []float64) float64
}

// minProbability is the least that a cell can be told to have. A smaller difference would be mostly rounding error.
const minProbability = 1e-13

// An Edge is the distribution function at one end of a cell, and its gradient in the coordinates.
type Edge struct {
	Below float64
	Slope [2]float64
}

// An EdgeFamily has a closed form for edges. For other families the gradient is taken by differences.
type EdgeFamily interface {
	Edges(z []float64) func(x float64) Edge
}

// ModelTerm returns the model term, which is a sum over the cells.
func (f Rounded) ModelTerm(alpha float64) ModelTerm {
	term := PooledModelTerm(f, f.cells, alpha)
	_, hasClosedForm := f.Family.(EdgeFamily)
	// Near a limit the descents are long, so even cheap cells must count against the budget.
	_, hasLimit := f.Family.(BoundedFamily)
	term.dear = !hasClosedForm || hasLimit
	return term
}

// upperEdge returns the standardised upper end of a cell.
func (f Rounded) upperEdge(cell float64) float64 {
	return f.Units.Standardise(f.Lattice.UpperEdge(cell))
}

// Prepare implements Family. A and B are the cells' lower and upper ends.
func (f Rounded) Prepare(cells []float64) Points {
	lowerEdge := func(cell float64) float64 { return f.upperEdge(cell - 1) }
	return Points{X: cells, A: numeric.Mapped(cells, lowerEdge), B: numeric.Mapped(cells, f.upperEdge)}
}

// edges returns the function that gives the edges at z.
func (f Rounded) edges(z []float64) func(x float64) Edge {
	if exact, ok := f.Family.(EdgeFamily); ok {
		return exact.Edges(z)
	}
	const h = 1e-5
	moved := func(coordinate int, by float64) []float64 {
		at, theta := slices.Clone(z), make([]float64, len(z))
		at[coordinate] += by
		f.Natural(theta, at)
		return theta
	}
	theta := moved(0, 0)
	var up, down [2][]float64
	for j := range z {
		up[j], down[j] = moved(j, h), moved(j, -h)
	}
	return func(x float64) Edge {
		e := Edge{Below: f.CDF(x, theta)}
		if e.Below > minProbability*minProbability && e.Below < 1 {
			for j := range z {
				e.Slope[j] = (f.CDF(x, up[j]) - f.CDF(x, down[j])) * (0.5 / h)
			}
		}
		return e
	}
}

// Evaluate implements Family.
func (f Rounded) Evaluate(t *Terms, p Points, z []float64) {
	edgeAt := f.edges(z)
	var upper Edge
	for i, cell := range p.X {
		lower := upper
		if followsLast := i > 0 && cell == p.X[i-1]+1; !followsLast {
			lower = edgeAt(p.A[i])
		}
		upper = edgeAt(p.B[i])
		probability := upper.Below - lower.Below
		t.Spare[i] = numeric.Clamp(probability, minProbability*minProbability, 1)
		for j := range z {
			t.Score[j][i] = 0
			if probability > minProbability {
				t.Score[j][i] = (upper.Slope[j] - lower.Slope[j]) / probability
			}
		}
	}
	numeric.Logs(t.LogF[:len(p.X)], t.Spare[:len(p.X)])
}

// cells returns every cell that matters at z, or nil if there are too many, and the number that it tried.
func (f Rounded) cells(z []float64) (pool *quadrature.Pool, tried int) {
	const negligibleTail, maxCells = 1e-11, 500
	theta := make([]float64, len(z))
	f.Natural(theta, z)
	upTo := func(cell float64) float64 { return f.CDF(f.upperEdge(cell), theta) }
	if upTo(-maxCells) > negligibleTail || upTo(maxCells-1) < 1-negligibleTail {
		return nil, 2
	}
	var first, last float64
	for first > -maxCells && upTo(first-1) > negligibleTail {
		first--
	}
	for last < maxCells && upTo(last) < 1-negligibleTail {
		last++
	}
	tried = int(last-first) + 1
	if tried > maxCells {
		return nil, tried
	}
	pool = &quadrature.Pool{Tolerance: 1e-7, Width: numeric.Ones(tried)}
	for cell := first; cell <= last; cell++ {
		pool.X = append(pool.X, cell)
	}
	return pool, tried
}

// ShowsSpread reports whether both the fit at z and its sorted bulk cover three cells or more. Within two, any
// narrower fit would do as well, so the rows say nothing of the spread.
func (f Rounded) ShowsSpread(z, bulk []float64) bool {
	const minCells, visibleProbability = 3, 0.003
	pool, _ := f.cells(z)
	if pool == nil || len(pool.X) < minCells || len(slices.Compact(numeric.Mapped(bulk, f.Lattice.Cell))) < minCells {
		return false
	}
	var t Terms
	t.Resize(len(pool.X), len(z))
	f.Evaluate(&t, f.Prepare(pool.X), z)
	slices.Sort(t.LogF)
	return math.Exp(t.LogF[len(pool.X)-minCells]) > visibleProbability
}
