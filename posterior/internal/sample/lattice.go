package sample

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A Lattice is the values Origin + k·Step that a series is rounded to. The whole number k names a cell.
type Lattice struct{ Origin, Step float64 }

// FindLattice returns the coarse lattice that most of the sorted values lie on around the commonest, if any.
func FindLattice(sorted []float64, top Run) (l Lattice, ok bool) {
	l = Lattice{Origin: top.Value, Step: math.Inf(1)}
	// The step is the distance to the nearest other common value.
	EachRun(sorted, func(run Run) {
		if run.First != top.First && isCommon(run.Count, sorted) {
			l.Step = min(l.Step, math.Abs(run.Value-top.Value))
		}
	})
	if !numeric.Finite(l.Step) {
		return l, false
	}
	const cellsEachWay, slack = 8, 0.1
	near := sorted[FirstFrom(sorted, l.Origin-cellsEachWay*l.Step):FirstAbove(sorted, l.Origin+cellsEachWay*l.Step)]
	onLattice := 0
	for _, x := range near {
		if k := (x - l.Origin) / l.Step; math.Abs(k-math.Round(k)) < slack {
			onLattice++
		}
	}
	overHalfOfAll := 2*onLattice > len(sorted)
	mostOfThoseNear := 10*onLattice > 8*len(near)
	return l, overHalfOfAll && mostOfThoseNear
}

// isCommon reports whether a count is over 1% of the rows.
func isCommon(count int, sorted []float64) bool { return count > len(sorted)/100 }

// CoarselyRounded reports whether the commonest value has common neighbours on both sides of it on a lattice.
func CoarselyRounded(sorted []float64, top Run) bool {
	l, ok := FindLattice(sorted, top)
	rowsIn := func(cell float64) int {
		return FirstFrom(sorted, l.UpperEdge(cell)) - FirstFrom(sorted, l.UpperEdge(cell-1))
	}
	return ok && isCommon(rowsIn(-1), sorted) && isCommon(rowsIn(1), sorted)
}

// Cell returns the cell that x is rounded to.
func (l Lattice) Cell(x float64) float64 {
	return numeric.Clamp(math.Round((x-l.Origin)/l.Step), -1e9, 1e9)
}

// Cells stores each value's cell in dst, and returns dst.
func (l Lattice) Cells(dst, x []float64) []float64 {
	for i, v := range x {
		dst[i] = l.Cell(v)
	}
	return dst
}

// UpperEdge returns the value at which a cell gives way to the next.
func (l Lattice) UpperEdge(cell float64) float64 { return l.Origin + (cell+0.5)*l.Step }
