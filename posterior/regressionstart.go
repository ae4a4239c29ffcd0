package posterior

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// exactSpread is the residual, relative to the values' own spread, that counts as rounding error.
const exactSpread = 1e-9

// addStarts gives p starts that half the rows cannot move, from linear fits to the values on the link's scale. If most
// rows lie exactly on one of those lines there is no spread to fit, and it returns that line's coordinates instead.
// Unless it is to be thorough, it leaves out the trimmed fit, which takes as long as all the draws.
func (r *regressionFit) addStarts(p *bootstrap.Problem, allRows *loss.Regression, thorough bool) (exactLine []float64) {
	linear := robust.NewRegression(r.space, allRows.X, numeric.Mapped(allRows.Y(), r.link.Transform))
	p.WideStart = func() []float64 { return r.startAt(allRows, linear.LeastSquares()) }
	if r.link.Kind == loss.LogitLink { // Most 0s and 1s are exactly on a level line, so trimming finds nothing.
		p.Starts = [][]float64{make([]float64, p.Dim()), p.WideStart()}
		return nil
	}
	var lines []robust.Line
	switch {
	case r.o.Alpha == 0:
		lines = append(lines, linear.LeastSquares())
	case thorough:
		lines = append(lines, linear.LeastAbsolute(), linear.LeastTrimmed())
	default:
		lines = append(lines, linear.LeastAbsolute())
	}
	p.Starts = nil
	for _, line := range lines {
		z := r.startAt(allRows, line)
		exact := line.Spread < exactSpread && r.link.Kind != loss.CountLink
		if !exact {
			p.Starts = append(p.Starts, z)
		} else if !r.onlyFollowsTies(allRows, z) {
			return z
		}
	}
	return nil
}

// onlyFollowsTies reports whether an exact line is so because many values are equal, and not because of the covariates.
func (r *regressionFit) onlyFollowsTies(allRows *loss.Regression, z []float64) bool {
	missesMany := float64(len(r.rowsOffLine(allRows, z)))/float64(len(r.y)) > 0.3
	return r.ties.PointMass() || r.ties.Heavy() && missesMany
}

// startAt returns the coordinates of a line, with a shape to match its spread.
func (r *regressionFit) startAt(allRows *loss.Regression, line robust.Line) []float64 {
	z := slices.Clone(line.Coefficients)
	spread := max(line.Spread, exactSpread)
	switch {
	case !r.link.HasShape():
		return z
	case r.link.Kind == loss.IdentityLink:
		return append(z, math.Log(spread))
	}
	// The variance of a gamma's logarithm is about 1/shape + 1/(2·shape²).
	shape := max((1+math.Sqrt(1+2*spread*spread))/(2*spread*spread), 0.8)
	if r.link.Kind == loss.CountLink {
		shape = min(shape, 100*max(r.sorted[len(r.sorted)/2], 1))
	}
	z[0] += 0.3 / shape // from the median to the mean
	return append(z, r.link.ShapeCoordinate(allRows.Family(), shape))
}

// rowsOffLine returns the rows that are not exactly on the line z.
func (r *regressionFit) rowsOffLine(allRows *loss.Regression, z []float64) (rows []int) {
	for row, eta := range allRows.LinearPredictors(z) {
		if math.Abs(r.link.Transform(allRows.Y()[row])-eta) > 100*exactSpread {
			rows = append(rows, row)
		}
	}
	return rows
}

// exactFit returns the result for rows of which most are exactly on the line z.
func (r *regressionFit) exactFit(problem *bootstrap.Problem, allRows *loss.Regression, z []float64) *Posterior {
	p := newPosterior(Constant, problem.N, r.o)
	p.note("the covariates give the values exactly, so there is no spread to fit")
	p.setOutliers(r.rowsOffLine(allRows, z))
	params := make([]float64, problem.Dim())
	problem.Natural(params, z)
	for j, name := range r.design.Names {
		p.Params = append(p.Params, exactly(name, numeric.Representable(params[j])))
	}
	if r.link.Kind == loss.IdentityLink {
		p.Params = append(p.Params, exactly(problem.Names[len(allRows.X)], 0))
	}
	p.margins = []margin{r.margin()}
	atLastRow := p.margins[0].paramsAt(params, lastRow(r.covariates))
	p.setAllQuantiles(numeric.Representable(r.spec.numerics.Quantile(0.5, atLastRow)), r.o)
	return p
}
