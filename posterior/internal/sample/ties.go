package sample

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// A Run is a stretch of equal values among sorted ones.
type Run struct {
	Value        float64
	First, Count int
}

// Ties describes the two commonest values of a sample.
//
// Tied values break a continuous model. A density can pile up without limit on one value, and once that value holds
// α/(1+α)^1.5 of the weight, 27% at α = 0.5, the loss falls without bound as it does so. A draw gives some rows more
// than their share of the weight, so draws collapse well before the estimate does. Ties are therefore dealt with
// before a fit is tried if they are Heavy, and afterwards if a fit with lighter ties has failed.
//
// There are three ways, and the first that applies is taken. If the values lie on a coarse Lattice, such as whole
// milliseconds, they are fitted as rounded: a cell's probability takes the place of the density, and cannot exceed
// 1. If one value is the bulk of the rows (PointMass), there is no spread to fit and the result says so. Otherwise
// Untie spreads the tied rows around their value, which keeps their mean and their weight.
type Ties struct {
	Top, Second Run
	// Rows counts the whole sample.
	Rows int
}

// Share is the share of rows that have the commonest value.
func (t Ties) Share() float64 { return float64(t.Top.Count) / float64(t.Rows) }

// Heavy reports whether so many rows are tied that a continuous fit is in danger.
func (t Ties) Heavy() bool { return t.Top.Count >= 3 && t.Share() >= 0.15 }

// TwoLevels reports whether a second value has over 30% of the rows, which is too many to be called outliers.
func (t Ties) TwoLevels() bool { return 10*t.Second.Count > 3*t.Rows }

// PointMass reports whether the bulk is one value.
func (t Ties) PointMass() bool { return 2*t.Top.Count > t.Rows && !t.TwoLevels() }

// AllEqual reports whether every row has the same value.
func (t Ties) AllEqual() bool { return t.Top.Count == t.Rows }

// InBulk reports whether heavy ties are part of the signal. The other kind is a lone value far from the rest, such as
// a timeout, which a fit sets aside like any outlier.
func (t Ties) InBulk(sorted []float64) bool {
	if !t.Heavy() {
		return false
	}
	median, spread := robust.MedianSpread(sorted)
	tooManyToSetAside := t.Share() > 0.4
	othersAreTiedToo := 20*t.Second.Count > t.Rows
	nearMedian := math.Abs(t.Top.Value-median) <= 4*spread
	return tooManyToSetAside || othersAreTiedToo || nearMedian
}

// roundingError is the relative difference that arithmetic and decimal conversion leave between equal values.
const roundingError = 2e-15

func same(a, b float64) bool { return a == b || math.Abs(a-b) < roundingError*math.Abs(a) }

// FindTies looks only at runs that are longer than the second longest so far, so it skips most values.
func FindTies(sorted []float64) Ties {
	t := Ties{Rows: len(sorted)}
	i, end := FiniteRange(sorted)
	for {
		skipped := nextRun(sorted[i:end], t.Second.Count+1)
		if skipped < 0 {
			return t
		}
		run := runAt(sorted, i+skipped)
		i = run.First + run.Count
		if run.Count > t.Top.Count {
			t.Top, t.Second = run, t.Top
		} else {
			t.Second = run
		}
	}
}

// nextRun returns where the first run of at least the given length begins among finite sorted values, or -1.
func nextRun(sorted []float64, length int) int {
	if len(sorted) < length {
		return -1
	}
	surelyDistinct := roundingError * max(-sorted[0], sorted[len(sorted)-1])
	for i, last := range sorted[length-1:] {
		if last-sorted[i] <= surelyDistinct && same(sorted[i], last) {
			return i
		}
	}
	return -1
}

func runAt(sorted []float64, first int) Run {
	end := first + 1
	for end < len(sorted) && same(sorted[first], sorted[end]) {
		end++
	}
	return Run{Value: sorted[(first+end)/2], First: first, Count: end - first}
}

// EachRun visits the runs of the finite sorted values, in order.
func EachRun(sorted []float64, visit func(Run)) {
	first, end := FiniteRange(sorted)
	for first < end {
		run := runAt(sorted, first)
		visit(run)
		first += run.Count
	}
}

// Untie returns the sorted values with every run of at least minRun rows spread evenly over an interval. The interval
// is as wide as it takes for the run to be about as dense as the other rows near it. The result is not sorted.
func Untie(sorted []float64, support univariate.Support, minRun int) []float64 {
	untied := slices.Clone(sorted)
	EachRun(sorted, func(run Run) {
		others := len(sorted) - run.Count
		if run.Count < minRun || others == 0 {
			return
		}
		// Only the nearest third of the other rows count, as the rest may be outliers.
		neighbours := max(1, min(run.Count, others/3))
		width := robust.Reach(sorted, run.Value, run.Count+neighbours)
		if !numeric.Finite(width) {
			return
		}
		low, width := intervalWithin(support, run.Value, width)
		for i := range run.Count {
			untied[run.First+i] = low + width*(float64(i)+0.5)/float64(run.Count)
		}
	})
	return untied
}

// intervalWithin narrows an interval around a value as far as it takes to stay inside the support.
func intervalWithin(support univariate.Support, value, wanted float64) (low, width float64) {
	// An interval reaches at most nine tenths of the way to an end of the support.
	const widthPerDistance = 1.8
	width = wanted
	switch {
	case support.HalfLine() && value == 0:
		return 0, width / 2
	case support == univariate.UnitInterval:
		width = min(width, widthPerDistance*value, widthPerDistance*(1-value))
	case support != univariate.Reals:
		width = min(width, widthPerDistance*value)
	}
	return value - width/2, width
}

// UntieInOrder is Untie for values x that must keep their order. Each run's new values are dealt out at random, so
// that they do not look autocorrelated. Columns that are fitted together need different streams, or they would look
// correlated with each other.
func UntieInOrder(x, sorted []float64, support univariate.Support, minRun int, stream uint64) []float64 {
	var runs []Run
	EachRun(sorted, func(run Run) {
		if run.Count >= minRun {
			runs = append(runs, run)
		}
	})
	rng := rand.New(rand.NewPCG(1, stream))
	untied := Untie(sorted, support, minRun)
	inOrder := slices.Clone(x)
	for i, v := range x {
		rank := FirstFrom(sorted, v)
		k, _ := slices.BinarySearchFunc(runs, rank, func(run Run, rank int) int { return run.First + run.Count - 1 - rank })
		if k < len(runs) && runs[k].First <= rank {
			inOrder[i] = untied[runs[k].First+rng.IntN(runs[k].Count)]
		}
	}
	return inOrder
}
