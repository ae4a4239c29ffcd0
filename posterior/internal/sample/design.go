package sample

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// A Design is a regression's covariates as the solver needs them: an intercept, and then columns that are centred,
// scaled and orthogonal.
//
// One wild row must not set a covariate's scale or direction. So the transformation is found on winsorised copies,
// whose values are cut off a few dozen spreads from the median, and is then applied to the values as they are.
type Design struct {
	// X holds the columns that the solver sees, and Names the covariates behind them.
	X     [][]float64
	Names []string
	// Kept holds, for each column after the intercept, its covariate's index among those that were added.
	Kept []int
	// Notes says which covariates were left out or are doubtful, and why.
	Notes []string

	// space lends the columns. The parameters' conversions, which outlive the fit, do not read them.
	space      *numeric.Workspace
	added      int
	winsorised [][]float64
	// shift and scale standardise each covariate. Standardised covariate j is Σ mix[j][k]·X[k] over k ≤ j.
	shift, scale []float64
	mix          [][]float64
}

const (
	// winsorLimit is how many spreads from its median a covariate may reach and still shape the design.
	winsorLimit = 30
	// minUnexplained is the part of a covariate, in spreads, that the others must leave unexplained.
	minUnexplained = 1e-5
	// minUnusualRows is how many rows a coefficient needs for reweighting them to show its uncertainty.
	minUnusualRows = 5
)

// NewDesign returns a design of so many rows that has only an intercept, of the given name.
func NewDesign(space *numeric.Workspace, intercept string, rows int) *Design {
	ones := numeric.Ones(rows)
	return &Design{
		space: space, X: [][]float64{ones}, Names: []string{intercept}, winsorised: [][]float64{ones},
		shift: []float64{0}, scale: []float64{1}, mix: [][]float64{{1}},
	}
}

// Add adds a covariate, or a note on why it is left out.
func (d *Design) Add(name string, values []float64) {
	index, n := d.added, len(values)
	d.added++
	sorted := d.space.Floats(n)
	robust.SortInto(sorted, values)
	medianIsFinite := numeric.Finite(sorted[n/2]) && numeric.Finite(sorted[(n-1)/2])
	if sorted[0] == sorted[n-1] || !medianIsFinite {
		d.note("covariate %s is constant, so it is left out", name)
		return
	}
	shift, scale := covariateUnits(sorted)
	column, winsorised := d.space.Floats(n), d.space.Floats(n)
	kernel.Rescale(column, values, shift, 1/scale, -1e50, 1e50)
	kernel.Rescale(winsorised, column, 0, 1, -winsorLimit, winsorLimit)
	mix := orthogonalise(winsorised, d.winsorised)
	unexplained := mix[len(d.X)]
	for k, earlier := range d.X {
		kernel.AddScaled(column, -mix[k], earlier)
	}
	if unexplained < minUnexplained || d.collinearWithWildRows(column, unexplained) {
		d.note("covariate %s is collinear with the others, so it is left out", name)
		return
	}
	if unusual := n - FindTies(sorted).Top.Count; unusual < minUnusualRows {
		d.note("covariate %s is unusual in only %s, so its interval is too narrow", name, Count(unusual, "row"))
	}
	floats.Scale(1/unexplained, column)
	floats.Scale(1/unexplained, winsorised)
	d.X = append(d.X, column)
	d.Names = append(d.Names, name)
	d.Kept = append(d.Kept, index)
	d.winsorised = append(d.winsorised, winsorised)
	d.shift = append(d.shift, shift)
	d.scale = append(d.scale, scale)
	d.mix = append(d.mix, mix)
}

func (d *Design) note(format string, args ...any) {
	d.Notes = append(d.Notes, fmt.Sprintf(format, args...))
}

// Count words a number of things, such as "1 row" or "3 rows".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// covariateUnits returns the median, and a spread that reaches two thirds of the values that differ from it. For a
// covariate that is mostly 0, the spread is thus the size of its other values.
func covariateUnits(sorted []float64) (shift, scale float64) {
	shift, scale = Locate(sorted)
	tied := countOf(sorted, shift)
	if reach := robust.Reach(sorted, shift, tied+max(1, (len(sorted)-tied)*2/3)); reach < 1e300 {
		scale = max(scale, reach)
	}
	return shift, max(scale, minScale)
}

// orthogonalise removes from v its part along each of the columns, which are orthogonal with a mean square of 1.
// It returns the size of each part, then the root mean square of what is left.
func orthogonalise(v []float64, basis [][]float64) []float64 {
	n := float64(len(v))
	mix := make([]float64, len(basis)+1)
	for k, column := range basis {
		mix[k] = kernel.Dot(v, column) / n
		kernel.AddScaled(v, -mix[k], column)
	}
	mix[len(basis)] = math.Sqrt(kernel.Dot(v, v) / n)
	return mix
}

// collinearWithWildRows reports whether v is a combination of the columns. Winsorising can hide that, so where it
// has changed any value the test is repeated on the values as they are.
func (d *Design) collinearWithWildRows(v []float64, size float64) bool {
	isWild := func(x float64) bool { return !(math.Abs(x) < winsorLimit/2*size) }
	if !slices.ContainsFunc(v, isWild) && !d.hasWildRows() {
		return false
	}
	var basis [][]float64
	var unexplained float64
	for _, column := range append(slices.Clip(d.X), v) {
		u := slices.Clone(column)
		orthogonalise(u, basis) // Twice, as rounding error makes once too little for wild columns.
		unexplained = orthogonalise(u, basis)[len(basis)]
		floats.Scale(1/unexplained, u)
		basis = append(basis, u)
	}
	return unexplained < minUnexplained
}

// hasWildRows reports whether a column differs from its winsorised copy, whose mean square is 1.
func (d *Design) hasWildRows() bool {
	return slices.ContainsFunc(d.X, func(column []float64) bool {
		return kernel.Dot(column, column) > 1.000001*float64(len(column))
	})
}

// Natural turns the solver's coefficients z into beta, those of the covariates as they were given.
func (d *Design) Natural(beta, z []float64) {
	copy(beta, z[:len(d.X)])
	for j := len(d.X) - 1; j > 0; j-- {
		beta[j] /= d.mix[j][j]
		for k, part := range d.mix[j][:j] {
			beta[k] -= beta[j] * part
		}
	}
	for j := 1; j < len(d.X); j++ {
		beta[j] /= d.scale[j]
		beta[0] -= beta[j] * d.shift[j]
	}
}

// Working is the inverse of Natural.
func (d *Design) Working(z, beta []float64) {
	clear(z[:len(d.X)])
	for j, mix := range d.mix {
		kernel.AddScaled(z[:j+1], beta[j]*d.scale[j], mix)
		z[0] += beta[j] * d.shift[j]
	}
}

// Strongest names the covariate with the largest effect at z, of which there must be one.
func (d *Design) Strongest(z []float64) string {
	beta := make([]float64, len(d.X))
	d.Natural(beta, z)
	strongest := 1
	for j := 2; j < len(beta); j++ {
		if math.Abs(beta[j]*d.scale[j]) > math.Abs(beta[strongest]*d.scale[strongest]) {
			strongest = j
		}
	}
	return d.Names[strongest]
}
