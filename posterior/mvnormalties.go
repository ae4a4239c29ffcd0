package posterior

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// One column of a joint fit cannot be called constant as a lone column can, since the other columns would lose their
// fit with it. So its tied rows are always spread out, and what differs is how widely.

// isStuck reports whether all but a tenth of a column's rows have one value, and rounding does not explain that. The
// other rows are then outliers.
func isStuck(sorted []float64, ties sample.Ties) bool {
	return 10*ties.Top.Count > 9*ties.Rows && !sample.CoarselyRounded(sorted, ties.Top)
}

// untie returns the values of a column that has heavy ties, with those spread out.
func (m *mvnormalFit) untie(column int, sorted []float64, ties sample.Ties) []float64 {
	c, top := m.columns[column], ties.Top
	untied := sample.UntieInOrder(c.Values, sorted, univariate.Reals, longRun(m.n), uint64(column))
	if !ties.PointMass() {
		return untied
	}
	m.tieNotes = append(m.tieNotes, fmt.Sprintf("%d of the %d rows of %s are %g, so its variance is rough", top.Count, m.n, c.Name, top.Value))
	width := usualDeparture(sorted, top)
	if isStuck(sorted, ties) {
		const narrowing = 1000 // The other rows then lie far outside the fit.
		width /= narrowing
	}
	rng := rand.New(rand.NewPCG(2, uint64(column)))
	least, most := sorted[top.First], sorted[top.First+top.Count-1]
	for row, x := range c.Values {
		if x >= least && x <= most {
			untied[row] = x + width*(rng.Float64()-0.5)
		}
	}
	return untied
}

// usualDeparture returns the distance from a run within which three quarters of the other values lie, outliers apart.
// For rounded values that is one step. A run that is spread any less widely would make outliers of most other rows.
func usualDeparture(sorted []float64, run sample.Run) float64 {
	// Up to two thirds of the other values may be outliers. A value is one if it is this many times as far as the
	// nearest third reaches.
	const outlierFactor = 6
	others := len(sorted) - run.Count
	limit := outlierFactor * robust.Reach(sorted, run.Value, run.Count+max(others/3, 1))
	if !numeric.Finite(limit) {
		return max(math.Abs(run.Value), 1)
	}
	near := sample.FirstAbove(sorted, run.Value+limit) - sample.FirstFrom(sorted, run.Value-limit) - run.Count
	return robust.Reach(sorted, run.Value, run.Count+max(3*near/4, 1))
}
