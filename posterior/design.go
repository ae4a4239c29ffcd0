package posterior

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// A design is the covariates made fit for the solver: centred, scaled and orthogonal, after an intercept.
type design struct {
	// x holds the columns that the solver sees, and names the covariates behind them.
	x     [][]float64
	names []string
	// kept holds, for each column after the intercept, its covariate's index among those given.
	kept []int
	// shift and scale standardise each covariate. Standardised covariate j is Σ mix[j][k]·x[k] over k ≤ j.
	shift, scale []float64
	mix          [][]float64
	// notes says which covariates were left out or are doubtful, and why.
	notes []string
}

const interceptName = "intercept"

func newDesign(covariates []Column, n int) *design {
	d := &design{
		x: [][]float64{ones(n)}, names: []string{interceptName},
		shift: []float64{0}, scale: []float64{1}, mix: [][]float64{{1}},
	}
	// The transformation is found on tamed copies, so that one wild row cannot set a covariate's scale.
	tame := [][]float64{d.x[0]}
	for index, c := range covariates {
		sorted := robust.Sorted(c.Values)
		if sorted[0] == sorted[n-1] || !finite(sorted[n/2]) || !finite(sorted[(n-1)/2]) {
			d.notes = append(d.notes, fmt.Sprintf("covariate %s is constant, so it is left out", c.Name))
			continue
		}
		shift, scale := covariateUnits(sorted)
		full := mapped(c.Values, func(x float64) float64 { return clamp((x-shift)/scale, -1e50, 1e50) })
		tamed := mapped(full, func(x float64) float64 { return clamp(x, -tameRange, tameRange) })
		mix := orthogonalise(tamed, tame)
		rest := mix[len(tame)]
		for k, column := range d.x {
			kernel.AddScaled(full, -mix[k], column)
		}
		if rest < collinear || d.repeats(full, rest) {
			d.notes = append(d.notes, fmt.Sprintf("covariate %s is collinear with the others, so it is left out", c.Name))
			continue
		}
		if unusual := n - findTies(sorted).top.count; unusual < fewRows {
			d.notes = append(d.notes, fmt.Sprintf("covariate %s is unusual in only %d row%s, so its interval is too narrow",
				c.Name, unusual, plural(unusual)))
		}
		floats.Scale(1/rest, full)
		floats.Scale(1/rest, tamed)
		tame, d.x, d.mix = append(tame, tamed), append(d.x, full), append(d.mix, mix)
		d.names, d.kept = append(d.names, c.Name), append(d.kept, index)
		d.shift, d.scale = append(d.shift, shift), append(d.scale, scale)
	}
	return d
}

const (
	// tameRange is how many spreads from its median a covariate may reach and still shape the design.
	tameRange = 30
	// collinear is the part of a covariate, in spreads, that the others must leave unexplained.
	collinear = 1e-5
	// fewRows is how many rows a coefficient needs for reweighting them to show its uncertainty.
	fewRows = 5
)

// covariateUnits returns a centre and a spread that reach nearly all values, or the usual nonzero ones of a
// covariate that is mostly one value.
func covariateUnits(sorted []float64) (shift, scale float64) {
	shift, scale = locate(sorted)
	tied := firstAbove(sorted, shift) - firstFrom(sorted, shift)
	if far := robust.Reach(sorted, shift, tied+max(1, (len(sorted)-tied)*2/3)); far < 1e300 {
		scale = max(scale, far)
	}
	return shift, scale
}

// orthogonalise removes from v its part along each of the columns, which are orthogonal with a mean square of 1.
// It returns the size of each part, then the root mean square of what is left.
func orthogonalise(v []float64, basis [][]float64) []float64 {
	n, mix := float64(len(v)), make([]float64, len(basis)+1)
	for k, column := range basis {
		mix[k] = kernel.Dot(v, column) / n
		kernel.AddScaled(v, -mix[k], column)
	}
	mix[len(basis)] = math.Sqrt(kernel.Dot(v, v) / n)
	return mix
}

// repeats reports whether v is a combination of the columns, which taming its wild rows may have hidden.
func (d *design) repeats(v []float64, size float64) bool {
	if floats.Norm(v, math.Inf(1)) < tameRange/2*size && !d.wild() {
		return false
	}
	var basis [][]float64
	var rest float64
	for _, column := range append(d.x[:len(d.x):len(d.x)], v) {
		u := append([]float64(nil), column...)
		orthogonalise(u, basis) // Twice, as once is not enough for wild columns.
		rest = orthogonalise(u, basis)[len(basis)]
		floats.Scale(1/rest, u)
		basis = append(basis, u)
	}
	return rest < collinear
}

func (d *design) wild() bool {
	for _, column := range d.x {
		if kernel.Dot(column, column) > 1.000001*float64(len(column)) {
			return true
		}
	}
	return false
}

// coefficients turns the solver's coefficients z into those of the covariates as given.
func (d *design) coefficients(beta, z []float64) {
	copy(beta, z[:len(d.x)])
	for j := len(d.x) - 1; j > 0; j-- {
		beta[j] /= d.mix[j][j]
		kernel.AddScaled(beta[:j], -beta[j], d.mix[j])
	}
	for j := 1; j < len(d.x); j++ {
		beta[j] /= d.scale[j]
		beta[0] -= beta[j] * d.shift[j]
	}
}

// working is the inverse of coefficients.
func (d *design) working(z, beta []float64) {
	clear(z[:len(d.x)])
	for j, mix := range d.mix {
		kernel.AddScaled(z[:j+1], beta[j]*d.scale[j], mix)
		z[0] += beta[j] * d.shift[j]
	}
}
