package posterior

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/quadrature"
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

// coarselyRounded reports whether the commonest value has common neighbours on both sides of it on a lattice.
func coarselyRounded(sorted []float64, top tie) bool {
	l, ok := findLattice(sorted, top)
	common := func(k float64) bool {
		return firstFrom(sorted, l.origin+(k+0.5)*l.step)-firstFrom(sorted, l.origin+(k-0.5)*l.step) > len(sorted)/100
	}
	return ok && common(-1) && common(1)
}

func (l lattice) cell(x float64) float64 { return clamp(math.Round((x-l.origin)/l.step), -1e9, 1e9) }

// cells stores each value's cell in dst, and returns that.
func (l lattice) cells(dst, x []float64) []float64 {
	for i, v := range x {
		dst[i] = l.cell(v)
	}
	return dst
}

// roundedFamily is a continuous family seen through a lattice: its points are cells, and their probabilities
// come from the distribution function. Unlike a density they are bounded, so the fit cannot collapse.
type roundedFamily struct {
	family
	lattice lattice
	units   units
	cdf     func(x float64, theta []float64) float64
}

// An edge is the distribution function at a point, and its gradient in the one or two coordinates.
type edge struct {
	below float64
	slope [2]float64
}

// top returns the standardised upper end of cell k.
func (f roundedFamily) top(k float64) float64 {
	return f.units.standardise(f.lattice.origin + (k+0.5)*f.lattice.step)
}

func (f roundedFamily) prepare(cells []float64) points {
	return points{x: cells, a: mapped(cells, func(k float64) float64 { return f.top(k - 1) }), b: mapped(cells, f.top)}
}

// edges returns the function that gives the edges at z.
func (f roundedFamily) edges(z []float64) func(x float64) edge {
	if _, ok := f.family.(normalFamily); ok {
		mu, precision := z[0], math.Exp(-z[1])
		return func(x float64) edge {
			r := (x - mu) * precision
			density := math.Exp(-r*r/2 - logRoot2Pi)
			return edge{phi(r), [2]float64{-density * precision, -density * r}}
		}
	}
	// The parameters at z, then a step up and a step down in each coordinate.
	const h = 1e-5
	thetas := columns(2*len(z)+1, len(z))
	for v, theta := range thetas {
		moved := slices.Clone(z)
		if v > 0 {
			moved[(v-1)/2] += h * float64(2*(v%2)-1)
		}
		f.natural(theta, moved)
	}
	return func(x float64) edge {
		e := edge{below: f.cdf(x, thetas[0])}
		for j := 0; j < len(z) && e.below > 0 && e.below < 1; j++ {
			e.slope[j] = (f.cdf(x, thetas[2*j+1]) - f.cdf(x, thetas[2*j+2])) / (2 * h)
		}
		return e
	}
}

func (f roundedFamily) evaluate(t *terms, p points, z []float64) {
	// A smaller difference would be mostly rounding error.
	const least = 1e-13
	at := f.edges(z)
	var lower, upper edge
	for i, k := range p.x {
		if lower = upper; i == 0 || k != p.x[i-1]+1 {
			lower = at(p.a[i])
		}
		upper = at(p.b[i])
		probability := upper.below - lower.below
		t.logf[i] = math.Log(max(probability, least*least))
		for j := range z {
			if t.score[j][i] = 0; probability > least {
				t.score[j][i] = (upper.slope[j] - lower.slope[j]) / probability
			}
		}
	}
}

// cells returns every cell that matters at z, or nil if there are too many, and the number that it tried.
func (f roundedFamily) cells(z []float64) (p *quadrature.Pool, tried int) {
	const tail, most = 1e-11, 500
	theta := make([]float64, len(z))
	f.natural(theta, z)
	if f.cdf(f.top(-most), theta) > tail || f.cdf(f.top(most-1), theta) < 1-tail {
		return nil, 2
	}
	first, last := 0.0, 0.0
	for first > -most && f.cdf(f.top(first-1), theta) > tail {
		first--
	}
	for last < most && f.cdf(f.top(last), theta) < 1-tail {
		last++
	}
	if tried = int(last-first) + 1; tried > most {
		return nil, tried
	}
	p = &quadrature.Pool{Tolerance: 1e-7, Width: ones(tried)}
	for k := first; k <= last; k++ {
		p.X = append(p.X, k)
	}
	return p, tried
}

// resolves reports whether the fit at z and its sorted bulk spread over three cells or more. Within two, any
// narrower fit would do as well, so the rows say nothing of the spread.
func (f roundedFamily) resolves(z, bulk []float64) bool {
	p, _ := f.cells(z)
	if p == nil || len(p.X) < 3 || len(slices.Compact(mapped(bulk, f.lattice.cell))) < 3 {
		return false
	}
	var t terms
	t.resize(len(p.X), len(z))
	f.evaluate(&t, f.prepare(p.X), z)
	slices.Sort(t.logf)
	return math.Exp(t.logf[len(p.X)-3]) > 0.003
}
