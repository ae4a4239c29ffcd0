package posterior

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/pool"
)

// A lattice is the values origin + k·step that a series is rounded to. k is called the cell.
type lattice struct{ origin, step float64 }

// findLattice returns the coarse lattice that most of the sorted values lie on around the commonest, if any.
func findLattice(sorted []float64, top tie) (l lattice, ok bool) {
	const reach = 8 // cells
	l = lattice{top.value, math.Inf(1)}
	// The step is the distance to the nearest value that is more than a stray.
	eachTie(sorted, func(run tie) {
		if run.first != top.first && run.count > len(sorted)/100 {
			l.step = min(l.step, math.Abs(run.value-top.value))
		}
	})
	if !finite(l.step) {
		return l, false
	}
	near := sorted[firstFrom(sorted, l.origin-reach*l.step):firstAbove(sorted, l.origin+reach*l.step)]
	on := 0
	for _, x := range near {
		if k := (x - l.origin) / l.step; math.Abs(k-math.Round(k)) < 0.1 {
			on++
		}
	}
	return l, 2*on > len(sorted) && 10*on > 8*len(near)
}

func (l lattice) cell(x float64) float64 { return clamp(math.Round((x-l.origin)/l.step), -1e9, 1e9) }

// roundedFamily is a continuous family seen through a lattice: its points are cells, and their probabilities
// come from the distribution function. Unlike a density they are bounded, so the fit cannot collapse.
type roundedFamily struct {
	family
	lattice lattice
	units   units
	cdf     func(x float64, theta []float64) float64
}

func (roundedFamily) prepare(cells []float64) points { return points{x: cells} }

// below returns the probability of the cells up to k.
func (f roundedFamily) below(k float64, theta []float64) float64 {
	return f.cdf(f.units.standardise(f.lattice.origin+(k+0.5)*f.lattice.step), theta)
}

func (f roundedFamily) evaluate(t *terms, p points, z []float64) {
	const h = 1e-5
	dim := len(z)
	// Parameters at z, then a step up and a step down in each coordinate, and the probability below a cell's
	// lower and upper edge for each.
	thetas, edges := columns(2*dim+1, dim), columns(3, 2*dim+1)
	lower, upper, moved := edges[0], edges[1], edges[2][:dim]
	for v, theta := range thetas {
		copy(moved, z)
		if v > 0 {
			moved[(v-1)/2] += h * float64(2*(v%2)-1)
		}
		f.natural(theta, moved)
	}
	for i, k := range p.x {
		lower, upper = upper, lower
		for v, theta := range thetas {
			if i == 0 || k != p.x[i-1]+1 {
				lower[v] = f.below(k-1, theta)
			}
			upper[v] = f.below(k, theta)
		}
		// A smaller difference would be mostly rounding error.
		const least = 1e-13
		probability := upper[0] - lower[0]
		t.logf[i] = math.Log(max(probability, least*least))
		for j := range dim {
			t.score[j][i] = 0
			if up, down := 2*j+1, 2*j+2; probability > least {
				t.score[j][i] = (upper[up] - lower[up] - upper[down] + lower[down]) / (2 * h * probability)
			}
		}
	}
}

// cells returns every cell that matters at z, or nil if there are too many.
func (f roundedFamily) cells(z []float64) *pool.Pool {
	const tail, most = 1e-11, 500
	theta := make([]float64, len(z))
	f.natural(theta, z)
	first, last := 0.0, 0.0
	for first > -most && f.below(first-1, theta) > tail {
		first--
	}
	for last < most && f.below(last, theta) < 1-tail {
		last++
	}
	if last-first >= most {
		return nil
	}
	p := &pool.Pool{Tolerance: 1e-7, Width: ones(int(last-first) + 1)}
	for k := first; k <= last; k++ {
		p.X = append(p.X, k)
	}
	return p
}

// resolves reports whether the fit at z spreads over three cells or more. Within two, any narrower fit would
// do as well, so the rows say nothing of the spread.
func (f roundedFamily) resolves(z []float64) bool {
	p := f.cells(z)
	if p == nil || len(p.X) < 3 {
		return false
	}
	var t terms
	t.resize(len(p.X), len(z))
	f.evaluate(&t, points{x: p.X}, z)
	slices.Sort(t.logf)
	return math.Exp(t.logf[len(p.X)-3]) > 0.003
}
