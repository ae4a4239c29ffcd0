package detect

import (
	"math"

	"github.com/ballast-stream/ballast/stream/monitor/internal/detect/order"
)

// recent holds the last rows, and the last few of them in order too.
type recent struct {
	ring   [longRows]float64
	sorted [shortRows]float64
}

// add takes the value of a row, which counts from 1. Before the first rows there are zeros.
func (r *recent) add(x float64, row int64) {
	x += 0 // A -0 would be sorted among the zeros by chance.
	order.Replace(&r.sorted, r.at(row-shortRows), x)
	r.ring[uint64(row)%longRows] = x
}

func (r *recent) at(row int64) float64 { return r.ring[uint64(row)%longRows] }

// last copies the n values up to a row into dst.
func (r *recent) last(dst []float64, n, row int64) []float64 {
	for i := row - n + 1; i <= row; i++ {
		dst = append(dst, r.at(i))
	}
	return dst
}

// short returns the values that most of the last few rows are at least, and at most.
func (r *recent) short(binary bool) (atLeast, atMost float64) {
	if binary {
		m := mean(r.sorted[:])
		return m, m
	}
	return r.sorted[shortRows/2-1], r.sorted[shortRows/2]
}

// long returns the level of all the rows.
func (r *recent) long(binary bool) float64 {
	if binary {
		return mean(r.ring[:])
	}
	return order.Median64(&r.ring)
}

// step returns the median distance between neighbours among the last rows, which a change of level does not move.
func (r *recent) step(row int64, rows int) float64 {
	var room [longRows]float64
	steps := room[:rows-1]
	for i := range steps {
		steps[i] = math.Abs(r.at(row-int64(i)) - r.at(row-int64(i)-1))
	}
	return order.Median(steps)
}

// longStep is step for all the rows.
func (r *recent) longStep(row int64) float64 {
	var steps [longRows]float64
	previous := r.ring[longRows-1]
	for i, x := range &r.ring {
		steps[i], previous = math.Abs(x-previous), x
	}
	// The oldest row has no step. A 0 in its place leaves the upper median that of the others.
	steps[uint64(row+1)%longRows] = 0
	return order.Median64(&steps)
}

// deviation returns the median distance of the rows from a level.
func (r *recent) deviation(level float64) float64 {
	var distances [longRows]float64
	for i, x := range &r.ring {
		distances[i] = math.Abs(x - level)
	}
	return order.Median64(&distances)
}

func mean(x []float64) (sum float64) {
	for _, v := range x {
		sum += v
	}
	return sum / float64(len(x))
}

// middle returns the level of some values, which it reorders.
func middle(x []float64, binary bool) float64 {
	if binary {
		return mean(x)
	}
	return order.Median(x)
}
