package window

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// Rows is a table with a time and Width values in each row.
type Rows struct {
	Width int
	Times []int64
	// Values holds one row after another. A NaN keeps its bits, so callers may store codes in them.
	Values []float64
}

// Len returns the number of rows.
func (r Rows) Len() int { return len(r.Times) }

// Row returns the values of row i, sharing memory with r.
func (r Rows) Row(i int) []float64 { return r.Values[i*r.Width : (i+1)*r.Width] }

// Clone returns a copy that shares no memory with r.
func (r Rows) Clone() Rows { return Rows{r.Width, slices.Clone(r.Times), slices.Clone(r.Values)} }

// Swap exchanges two rows.
func (r Rows) Swap(i, j int) {
	r.Times[i], r.Times[j] = r.Times[j], r.Times[i]
	a, b := r.Row(i), r.Row(j)
	for c := range a {
		a[c], b[c] = b[c], a[c]
	}
}

// Less orders rows by time and then by values. Only rows with the same bits tie, so sorting leaves no
// trace of the order of arrival.
func (r Rows) Less(i, j int) bool {
	if r.Times[i] != r.Times[j] {
		return r.Times[i] < r.Times[j]
	}
	return slices.CompareFunc(r.Row(i), r.Row(j), func(a, b float64) int {
		return cmp.Or(cmp.Compare(a, b), cmp.Compare(math.Float64bits(a), math.Float64bits(b)))
	}) < 0
}

// Slice returns the rows in [from, to), sharing memory with r.
func (r Rows) Slice(from, to int) Rows {
	return Rows{r.Width, r.Times[from:to], r.Values[from*r.Width : to*r.Width]}
}

// search returns the index of the first of the sorted rows that is at or after t.
func (r Rows) search(t int64) int {
	i, _ := slices.BinarySearch(r.Times, t)
	return i
}

// sortFrom sorts the rows, given that the first n are in order already. It moves as few of those as it can.
func (r Rows) sortFrom(n int) {
	// Rows mostly arrive in order, so first extend the sorted part. Comparing times spares most calls to Less.
	for n < len(r.Times) && (n == 0 || r.Times[n] > r.Times[n-1] || !r.Less(n, n-1)) {
		n++
	}
	if n < r.Len() {
		from := r.Slice(0, n).search(slices.Min(r.Times[n:]))
		sort.Sort(r.Slice(from, r.Len()))
	}
}

// Append adds a row, copying its values.
func (r *Rows) Append(t int64, values []float64) {
	r.Times = append(r.Times, t)
	if len(values) == 1 { // The usual width needs no call to copy.
		r.Values = append(r.Values, values[0])
	} else {
		r.Values = append(r.Values, values...)
	}
}

func (r *Rows) extend(more Rows) {
	r.Times = append(r.Times, more.Times...)
	r.Values = append(r.Values, more.Values...)
}

// maxSpareFactor is how many times its length a table's capacity may be before drop gives the memory back.
const maxSpareFactor = 4

// drop removes the first n rows. It keeps their memory for later rows, unless a burst has left far more than is used.
func (r *Rows) drop(n int) {
	if cap(r.Times) > maxSpareFactor*r.Len() {
		*r = r.Slice(n, r.Len()).Clone()
		return
	}
	r.Times = slices.Delete(r.Times, 0, n)
	r.Values = slices.Delete(r.Values, 0, n*r.Width)
}
