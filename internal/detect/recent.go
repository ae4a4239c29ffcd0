package detect

import "math"

// recent holds the last rows, and the last few of them in order too.
type recent struct {
	ring   [longRows]float64
	sorted [shortRows]float64
}

// add takes the value of a row, which counts from 1. Before the first rows there are zeros.
func (r *recent) add(x float64, row int64) {
	old, s := r.at(row-shortRows), &r.sorted
	r.ring[uint64(row)%longRows] = x
	i := 0
	for i < shortRows-1 && s[i] < old {
		i++
	}
	for ; i < shortRows-1 && s[i+1] < x; i++ {
		s[i] = s[i+1]
	}
	for ; i > 0 && s[i-1] > x; i-- {
		s[i] = s[i-1]
	}
	s[i] = x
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
func (r *recent) short(binary bool) [2]float64 {
	if binary {
		m := mean(r.sorted[:])
		return [2]float64{m, m}
	}
	return [2]float64{r.sorted[shortRows/2-1], r.sorted[shortRows/2]}
}

// step returns the median distance between neighbours among the last rows, which a change of level does not move.
func (r *recent) step(row int64, rows int) float64 {
	var room [longRows]float64
	steps := room[:rows-1]
	for i := range steps {
		steps[i] = math.Abs(r.at(row-int64(i)) - r.at(row-int64(i)-1))
	}
	return median(steps)
}

// deviation returns the median distance of the rows from a level.
func (r *recent) deviation(level float64) float64 {
	var distances [longRows]float64
	for i, x := range r.ring {
		distances[i] = math.Abs(x - level)
	}
	return median(distances[:])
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
	return median(x)
}

// median returns the upper median, by quickselect. It reorders x.
func median(x []float64) float64 {
	for k := len(x) / 2; ; {
		pivot := x[len(x)/2]
		below := partition(x, pivot)
		if k < below {
			x = x[:below]
			continue
		}
		// If nothing is below the pivot, split off its ties instead.
		if below == 0 {
			if below = partition(x, math.Nextafter(pivot, math.Inf(1))); k < below || below == 0 {
				return pivot
			}
		}
		x, k = x[below:], k-below
	}
}

// partition moves the values below a bound to the front, and counts them.
func partition(x []float64, bound float64) (n int) {
	for i, v := range x {
		x[i], x[n] = x[n], v
		less := 0 // This form needs no branch.
		if v < bound {
			less = 1
		}
		n += less
	}
	return n
}
