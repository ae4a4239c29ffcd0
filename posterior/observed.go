package posterior

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// Observed gives the quantiles of all the rows of a column. It assumes no model and sets nothing aside.
//
// The p-quantile of the rows' source is above x exactly when less than a share p of the source is at or below x. So
// all that is said of a quantile follows from the posterior of a share, which is a beta distribution (see [Share]).
// That holds whatever the shape of the tail, and with tied values too.
type Observed struct {
	column    Column
	sorted    []float64
	dependent bool
}

// ObservedQuantile is a quantile of all rows, with its 95% interval. Its Estimate is the least row that has a share P
// of the rows at or below it.
type ObservedQuantile struct {
	Quantile
	// TooFewRows says that the interval would have to reach beyond the greatest row or the least. It stops at that row
	// instead, and so holds the true quantile less often than 95% of the time.
	TooFewRows bool
}

// NewObserved keeps the column's values, which must not change while it is in use. The column's name, if it has one,
// goes into the names of the quantiles. dependent is as [Options.Dependent]. It fails if there are no values, or a NaN.
func NewObserved(column Column, dependent bool) (*Observed, error) {
	if len(column.Values) == 0 {
		return nil, errors.New("posterior: there are no values to take quantiles of")
	}
	if err := checkValues("value", column.Values, Reals); err != nil {
		return nil, err
	}
	return &Observed{column: column, sorted: robust.Sorted(column.Values), dependent: dependent}, nil
}

func (o *Observed) isOf(values []float64) bool {
	return len(values) > 0 && len(values) == len(o.sorted) && &values[0] == &o.column.Values[0]
}

// sorted returns the values in order, which must not be changed.
func (o *Options) sorted(space *numeric.Workspace, values []float64) []float64 {
	if o.Observed != nil && o.Observed.isOf(values) {
		return o.Observed.sorted
	}
	sorted := space.Uncleared(len(values))
	robust.SortInto(sorted, values)
	return sorted
}

// An interval leaves intervalTail of the probability beyond each end, as a standard normal does beyond intervalZ.
const (
	intervalTail = 0.025
	intervalZ    = 1.959964
)

// Quantile returns the p-quantile, for p strictly between 0 and 1. An infinite row counts as the largest finite number.
func (o *Observed) Quantile(p float64) ObservedQuantile {
	n := float64(len(o.sorted))
	rowsPerIndependent := o.rowsPerIndependent(p)
	independent := n / rowsPerIndependent
	// rankAt returns the rank at which the posterior of the quantile has the normal score z. This is the Cornish-Fisher
	// expansion of the binomial count of rows below the quantile, and saves inverting the beta distribution.
	rankAt := func(z float64) float64 {
		count := independent*p + z*math.Sqrt(independent*p*(1-p)) + (z*z-1)*(1-2*p)/6
		return numeric.Clamp(count*rowsPerIndependent+0.5, 1, n)
	}
	low, high := rankAt(-intervalZ), rankAt(intervalZ)

	q := ObservedQuantile{Quantile: Quantile{Name: quantileName(p, o.column.Name), P: p}}
	if allAbove := math.Pow(1-p, independent); allAbove > intervalTail {
		low = 1
		q.TooFewRows = true
	}
	if allBelow := math.Pow(p, independent); allBelow > intervalTail {
		high = n
		q.TooFewRows = true
	}
	q.Estimate = numeric.Representable(o.nearestRank(p))
	q.Lower = min(o.intervalEnd(low, math.Floor), q.Estimate)
	q.Upper = max(o.intervalEnd(high, math.Ceil), q.Estimate)
	return q
}

// QuantileAbove returns the posterior probability that the p-quantile is above x. It is 0 if no row is.
func (o *Observed) QuantileAbove(p, x float64) float64 {
	above := len(o.sorted) - sample.FirstAbove(o.sorted, x)
	return newShare(above, len(o.sorted), o.rowsPerIndependent(p)).Above(1 - p)
}

// QuantileBelow returns the posterior probability that the p-quantile is below x. It is 0 if no row is.
func (o *Observed) QuantileBelow(p, x float64) float64 {
	below := sample.FirstFrom(o.sorted, x)
	return newShare(below, len(o.sorted), o.rowsPerIndependent(p)).Above(p)
}

// nearestRank returns the least row that has a share p of the rows at or below it.
func (o *Observed) nearestRank(p float64) float64 {
	const roundingError = 1e-9 // Without it, 0.07 of 100 rows would be more than 7.
	rank := int(math.Ceil(p*float64(len(o.sorted)) - roundingError))
	return o.sorted[min(max(rank, 1), len(o.sorted))-1]
}

// intervalEnd returns the value at a rank from 1 to n, which may lie between two rows. If either of those is tied, the
// quantile may be exactly that value, so the rank is rounded outward.
func (o *Observed) intervalEnd(rank float64, outward func(float64) float64) float64 {
	below, above := int(math.Floor(rank))-1, int(math.Ceil(rank))-1
	tiedBelow := below > 0 && o.sorted[below-1] == o.sorted[below]
	tiedAbove := above+1 < len(o.sorted) && o.sorted[above+1] == o.sorted[above]
	if tiedBelow || tiedAbove || o.sorted[below] == o.sorted[above] {
		return numeric.Representable(o.sorted[int(outward(rank))-1])
	}
	share := rank - math.Floor(rank)
	return numeric.Representable((1-share)*numeric.Representable(o.sorted[below]) + share*numeric.Representable(o.sorted[above]))
}

// rowsPerIndependent returns how many rows tell as much about the p-quantile as one independent row would.
//
// What matters is whether the rows beyond the quantile come in runs. Far out in a tail they are too few to show that
// reliably, so a quantile with more rows beyond it is consulted too.
func (o *Observed) rowsPerIndependent(p float64) float64 {
	const enoughRowsBeyond = 20
	if !o.dependent {
		return 1
	}
	rows := o.rowsPerIndependentAt(p)
	tail := min(enoughRowsBeyond/float64(len(o.sorted)), 0.5)
	if nearer := numeric.Clamp(p, tail, 1-tail); math.Abs(nearer-p)*float64(len(o.sorted)) >= 1 {
		rows = max(rows, o.rowsPerIndependentAt(nearer))
	}
	return rows
}

func (o *Observed) rowsPerIndependentAt(p float64) float64 {
	limit := o.nearestRank(p)
	if limit == o.sorted[len(o.sorted)-1] {
		// No row is above a ceiling, so the runs that count are those of the rows at it.
		limit = math.Nextafter(limit, math.Inf(-1))
	}
	space := numeric.NewWorkspace()
	defer space.Release()
	isAbove := space.Uncleared(len(o.sorted))
	kernel.Above(isAbove, o.column.Values, limit)
	return varianceFactor(isAbove)
}

// varianceFactor returns how many times autocorrelation multiplies the variance of a series' mean, allowing for the
// error in estimating that. It overwrites the series.
func varianceFactor(series []float64) float64 {
	widening, _ := bootstrap.Widening(series)
	return max(widening*widening, 1)
}

// A Share is the posterior of the share of a source's rows that are of some kind. It is the beta distribution that
// follows from Jeffreys' prior, with each row counted as the part of an independent row that it is worth.
type Share struct {
	// Estimate is the share among the rows that were seen.
	Estimate float64
	a, b     float64
}

func newShare(count, rows int, rowsPerIndependent float64) Share {
	const prior = 0.5
	return Share{
		Estimate: float64(count) / float64(rows),
		a:        float64(count)/rowsPerIndependent + prior,
		b:        float64(rows-count)/rowsPerIndependent + prior,
	}
}

// OutlierShare returns the posterior of the share that OutlierFraction estimates, for a fit that has parameters. It
// takes the fit's bounds for outliers as given. dependent is as [Options.Dependent].
func (p *Posterior) OutlierShare(dependent bool) Share {
	rowsPerIndependent := 1.0
	if dependent {
		isOutlier := make([]float64, p.N)
		for _, row := range p.Outliers {
			isOutlier[row] = 1
		}
		rowsPerIndependent = varianceFactor(isOutlier)
	}
	return newShare(len(p.Outliers), p.N, rowsPerIndependent)
}

// Above returns the probability that the share is above x. It is 0 if no row was of the kind. Otherwise the prior
// alone would keep a short window from ever showing that a condition is over.
func (s Share) Above(x float64) float64 {
	if s.Estimate == 0 && x >= 0 {
		return 0
	}
	return 1 - s.Below(x)
}

// Below returns the probability that the share is below x.
func (s Share) Below(x float64) float64 { return mathext.RegIncBeta(s.a, s.b, numeric.Clamp(x, 0, 1)) }

// Interval returns the ends of the central 95%, moved if need be to take in the Estimate.
func (s Share) Interval() (lower, upper float64) {
	lower = mathext.InvRegIncBeta(s.a, s.b, intervalTail)
	upper = mathext.InvRegIncBeta(s.a, s.b, 1-intervalTail)
	return min(lower, s.Estimate), max(upper, s.Estimate)
}
