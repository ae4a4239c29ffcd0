package posterior

import (
	"github.com/ballast-stream/ballast/posterior/internal/mixture"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// bulkRows are the rows that are left once far clusters have been set aside.
type bulkRows struct {
	// all are the values that the fit was given.
	all []float64
	// inOrder and sorted are those in the bulk, and indexes says where in all each of inOrder is.
	inOrder, sorted []float64
	indexes         []int

	bulk mixture.Bulk
	// values holds the finite values that the fit was given, and parts is a rough mixture fitted to the bulk.
	values *mixture.Values
	parts  *mixture.Mixture
	// warm says that parts grew from the last window's mixture.
	warm bool
}

// findBulkRows takes the values, of which most are finite, and what the last window left, which may be nil.
func findBulkRows(x, sorted []float64, last *mixture.Mixture, lastBulk *mixture.Bulk, newRows int) *bulkRows {
	first, end := sample.FiniteRange(sorted)
	r := &bulkRows{all: x, values: mixture.Split(sorted[first:end])}
	var everything *mixture.Mixture
	everything, r.warm = mixture.Select(r.values, last)
	r.bulk, r.parts = mixture.FindBulk(everything, r.values, x, lastBulk, newRows)
	r.sorted = sorted[sample.FirstFrom(sorted, r.bulk.Low):sample.FirstAbove(sorted, r.bulk.High)]
	r.inOrder, r.indexes = make([]float64, 0, len(r.sorted)), make([]int, 0, len(r.sorted))
	for i, v := range x {
		if r.bulk.Contains(v) {
			r.inOrder = append(r.inOrder, v)
			r.indexes = append(r.indexes, i)
		}
	}
	return r
}

// constant returns the result for a bulk that is one value, given its ties.
func (r *bulkRows) constant(s *spec, ties sample.Ties, o *Options) *Posterior {
	p := constant(s, r.inOrder, r.sorted, ties, o)
	if len(r.inOrder) < len(r.all) {
		p.Reason = ""
		p.noteTied(ties.Top, len(r.all))
	}
	return p
}

// restore turns a posterior of the bulk's rows into one of all the rows, of which the others are outliers.
func (r *bulkRows) restore(p *Posterior) *Posterior {
	return restoreRows(p, r.indexes, len(r.all))
}

// restoreRows turns a posterior of the rows at some indexes into one of all n, of which the others are outliers.
func restoreRows(p *Posterior, indexes []int, n int) *Posterior {
	if len(indexes) == n {
		return p
	}
	isInlier := make([]bool, n)
	for _, row := range indexes {
		isInlier[row] = true
	}
	for _, i := range p.Outliers {
		isInlier[indexes[i]] = false
	}
	var outliers []int
	for row, inlier := range isInlier {
		if !inlier {
			outliers = append(outliers, row)
		}
	}
	p.EffectiveN *= float64(n) / float64(p.N)
	p.EffectiveN = min(p.EffectiveN, float64(n))
	p.N = n
	p.setOutliers(outliers)
	return p
}
