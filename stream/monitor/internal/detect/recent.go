package detect

import "slices"

// levelRows is the number of rows whose median is a level. Two stray rows among them do not move it.
const levelRows = 5

// recentRows is a ring of the last rows.
type recentRows struct {
	values [16]float64
	count  uint64
}

func (r *recentRows) add(x float64) {
	r.count++
	r.values[r.count%uint64(len(r.values))] = x
}

func (r *recentRows) fill(x float64) {
	for i := range r.values {
		r.values[i] = x
	}
}

// ago returns the row that came some rows before the last.
func (r *recentRows) ago(rows uint64) float64 { return r.values[(r.count-rows)%uint64(len(r.values))] }

// last appends the last n rows to dst, the oldest first.
func (r *recentRows) last(dst []float64, n int) []float64 {
	for i := n - 1; i >= 0; i-- {
		dst = append(dst, r.ago(uint64(i)))
	}
	return dst
}

// level returns the median of the last levelRows, or their mean if they are binary.
func (r *recentRows) level(binary bool) float64 {
	a, b, c, d, e := r.ago(0), r.ago(1), r.ago(2), r.ago(3), r.ago(4)
	if binary {
		return (a + b + c + d + e) / levelRows
	}
	// Neither the least nor the greatest of four rows can be the median of five.
	second, third := max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
	return max(min(second, third), min(max(second, third), e))
}

// levelOf returns the median of some values, which it reorders, or their mean if they are binary.
func levelOf(x []float64, binary bool) float64 {
	if binary {
		sum := 0.0
		for _, v := range x {
			sum += v
		}
		return sum / float64(len(x))
	}
	slices.Sort(x)
	return x[(len(x)-1)/2]/2 + x[len(x)/2]/2
}
