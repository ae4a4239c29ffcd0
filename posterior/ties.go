package posterior

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// Tied values break a continuous model: once one value holds α/(1+α)^1.5 of the weight, 27% at α = 0.5, the
// loss falls without bound as the fit collapses onto it.

// heavyShare is the share of rows on one value from which ties are dealt with before a fit is tried.
const heavyShare = 0.15

// A tie is a run of equal values.
type tie struct {
	value        float64
	first, count int
}

// ties describes the commonest values of a sample.
type ties struct {
	top, second tie
	n           int
}

// lastDigits is the relative difference that arithmetic and decimal conversion leave between equal values.
const lastDigits = 2e-15

func same(a, b float64) bool { return a == b || math.Abs(a-b) < lastDigits*math.Abs(a) }

// eachTie visits the runs of finite sorted values.
func eachTie(sorted []float64, visit func(tie)) {
	first, end := finiteRange(sorted)
	for first < end {
		run := runAt(sorted, first)
		visit(run)
		first += run.count
	}
}

func finiteRange(sorted []float64) (first, end int) {
	return firstAbove(sorted, math.Inf(-1)), firstFrom(sorted, math.Inf(1))
}

func runAt(sorted []float64, first int) tie {
	end := first + 1
	for end < len(sorted) && same(sorted[first], sorted[end]) {
		end++
	}
	return tie{sorted[(first+end)/2], first, end - first}
}

func findTies(sorted []float64) ties {
	t := ties{n: len(sorted)}
	for i, end := finiteRange(sorted); ; {
		skipped := nextRun(sorted[i:end], t.second.count+1)
		if i += skipped; skipped < 0 {
			return t
		}
		run := runAt(sorted, i)
		if i += run.count; run.count > t.top.count {
			t.top, t.second = run, t.top
		} else {
			t.second = run
		}
	}
}

// nextRun returns where the first run of at least the given length begins among finite sorted values, or -1.
func nextRun(sorted []float64, length int) int {
	if len(sorted) < length {
		return -1
	}
	distinct := lastDigits * max(-sorted[0], sorted[len(sorted)-1])
	for i, last := range sorted[length-1:] {
		if last-sorted[i] <= distinct && same(sorted[i], last) {
			return i
		}
	}
	return -1
}

func (t ties) share() float64 { return float64(t.top.count) / float64(t.n) }

func (t ties) heavy() bool { return t.top.count >= 3 && t.share() >= heavyShare }

// twoLevels reports whether a second value is too common to be called outliers.
func (t ties) twoLevels() bool { return 10*t.second.count > 3*t.n }

// pointMass reports whether the bulk is one value.
func (t ties) pointMass() bool { return 2*t.top.count > t.n && !t.twoLevels() }

// untie returns the sorted values with every run of at least the given length spread evenly over an interval
// as wide as it takes for other rows to be about as dense. That keeps the run's mean and its weight.
func untie(sorted []float64, support Support, from int) []float64 {
	out := slices.Clone(sorted)
	eachTie(sorted, func(run tie) {
		others := len(sorted) - run.count
		if run.count < from || others == 0 {
			return
		}
		// Only the nearest third of the other rows count, as the rest may be outliers.
		width := robust.Reach(sorted, run.value, run.count+max(1, min(run.count, others/3)))
		if !finite(width) {
			return
		}
		low := run.value - width/2
		switch {
		case support.positive() && run.value == 0:
			low, width = 0, width/2
		case support != Reals:
			width = min(width, 1.8*run.value)
			if support == UnitInterval {
				width = min(width, 1.8*(1-run.value))
			}
			low = run.value - width/2
		}
		for i := range run.count {
			out[run.first+i] = low + width*(float64(i)+0.5)/float64(run.count)
		}
	})
	return out
}

// untieInOrder unties values that are not sorted, dealing out each run's new values at random so that they
// follow neither the rows' order nor another column's stream.
func untieInOrder(x, sorted []float64, support Support, from int, stream uint64) []float64 {
	rng := rand.New(rand.NewPCG(1, stream))
	spread, out := untie(sorted, support, from), slices.Clone(x)
	var runs []tie
	eachTie(sorted, func(run tie) {
		if run.count >= from {
			runs = append(runs, run)
		}
	})
	for i, v := range x {
		at := firstFrom(sorted, v)
		k, _ := slices.BinarySearchFunc(runs, at, func(run tie, at int) int { return run.first + run.count - 1 - at })
		if k < len(runs) && runs[k].first <= at {
			out[i] = spread[runs[k].first+rng.IntN(runs[k].count)]
		}
	}
	return out
}
