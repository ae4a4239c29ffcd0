package diagnose

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// Ranked is how a fit's rows lie in the fitted model.
type Ranked struct {
	// Sorted holds the values, or a regression's normal scores. First and End bound the bulk among them.
	Sorted     []float64
	First, End int
	// Below returns the model's probability below the row at an index of Sorted.
	Below func(rank int) float64
	// Step is the resolution of Sorted, or 0.
	Step float64
}

// RankValues ranks sorted values, which are rounded to step if that is not 0, in the model at theta.
func RankValues(m *univariate.Model, theta, sorted []float64, step float64) Ranked {
	r := Ranked{Sorted: sorted, Step: step}
	r.First, r.End = BulkRange(m, theta, sorted, step)
	if m.Support.Discrete() {
		r.Step = 1
	}
	r.Below = func(rank int) float64 {
		x := sorted[rank]
		first, end := sample.FirstFrom(sorted, x), sample.FirstAbove(sorted, x)
		// Tied rows share out the probability of their cell, which reaches from low to high.
		var low, high float64
		switch {
		case m.Support.Discrete():
			low, high = x-1, x
		case step > 0:
			low, high = x-step/2, x+step/2
		case end-first == 1 || first == 0 || end == len(sorted):
			return m.CDF(x, theta)
		default:
			half := min(x-sorted[first-1], sorted[end]-x) / 2
			low, high = x-half, x+half
		}
		share := (float64(rank-first) + 0.5) / float64(end-first)
		return (1-share)*m.CDF(low, theta) + share*m.CDF(high, theta)
	}
	return r
}

// BulkRange returns the bounds of the bulk among sorted values, which are rounded to step if that is not 0.
func BulkRange(m *univariate.Model, theta, sorted []float64, step float64) (first, end int) {
	low, high := Bulk(m, theta)
	first = sample.FirstFrom(sorted, low-step/2)
	return first, max(first, sample.FirstAbove(sorted, high+step/2))
}

// Misfit returns the largest gap between the distribution functions of the model and of the bulk, at two dozen ranks.
func (r *Ranked) Misfit() (misfit float64) {
	n := r.End - r.First
	probes := min(24, n)
	for k := range probes {
		rank := (2*k + 1) * n / (2 * probes)
		if gap := math.Abs(r.Below(r.First+rank) - (float64(rank)+0.5)/float64(n)); gap > misfit {
			misfit = gap
		}
	}
	return misfit
}

// A Quality is how well a model fits.
type Quality struct{ Misfit, EffectiveN, OutlierShare float64 }

// poorShape reports whether the misfit is both large enough to matter and more than chance.
func (q Quality) poorShape() bool { return q.Misfit > max(0.035, 1.2/math.Sqrt(q.EffectiveN)) }

// NeedsAdvice reports whether the bulk fits poorly, or many rows are set aside.
func (q Quality) NeedsAdvice() bool { return q.poorShape() || q.ManyOutliers() }

// ManyOutliers reports whether a fifth of the rows are set aside.
func (q Quality) ManyOutliers() bool { return q.OutlierShare >= 0.2 }

// RankScores ranks the normal scores of a regression's rows.
func RankScores(scores []float64) Ranked {
	sorted := robust.Sorted(scores)
	return Ranked{
		Sorted: sorted, First: sample.FirstFrom(sorted, -OutlierScore), End: sample.FirstAbove(sorted, OutlierScore),
		Below: func(rank int) float64 { return numeric.Phi(sorted[rank]) },
	}
}

// RankDistances ranks the squared Mahalanobis distances of rows of d columns. If the covariance is an estimate, the
// distances are first scaled to have the right median: in many dimensions they vary so little that the estimate's
// slight bias would look like a misfit.
func RankDistances(squares []float64, d int, estimated bool) Ranked {
	sorted := robust.Sorted(squares)
	end := sample.FirstAbove(sorted, MaxSquaredDistance(d))
	expected, scale := distuv.ChiSquared{K: float64(d)}, 1.0
	if median := sorted[end/2]; estimated && median > 0 {
		scale = expected.Quantile(0.5) / median
	}
	return Ranked{Sorted: sorted, End: end, Below: func(rank int) float64 { return expected.CDF(scale * sorted[rank]) }}
}
