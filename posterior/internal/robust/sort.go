package robust

import (
	"math"
	"slices"
	"sync"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Sorted returns a sorted copy of x, which holds no NaN.
func Sorted(x []float64) []float64 {
	sorted := make([]float64, len(x))
	SortInto(sorted, x)
	return sorted
}

// SortInto is Sorted for a dst as long as x. It deals the values into even buckets, which for a sample of a
// distribution is much quicker than comparing them.
func SortInto(dst, x []float64) {
	deal(dst, x, 0)
	// What is left out of order is within a small bucket. Most of it is mended without a branch.
	for pass := 0; pass < 8 && len(dst) > 1; pass++ {
		kernel.OrderPairs(dst[pass%2:])
	}
	for i := 1; i < len(dst); i++ {
		if v, j := dst[i], i; dst[i-1] > v {
			for ; j > 0 && dst[j-1] > v; j-- {
				dst[j] = dst[j-1]
			}
			dst[j] = v
		}
	}
}

// counters holds spare slices for deal.
var counters = sync.Pool{New: func() any { return new([]int32) }}

// deal copies x to dst so that each value is within a few places of its rank.
func deal(dst, x []float64, depth int) {
	const few, deepest = 32, 3
	buckets := len(x) / 2
	var low, scale float64
	if len(x) > few && len(x) <= math.MaxInt32 && depth < deepest {
		var high float64
		low, high = span(x)
		scale = float64(buckets) / (high - low)
	}
	if !(scale > 0 && scale <= math.MaxFloat64) {
		copy(dst, x)
		slices.Sort(dst)
		return
	}
	room := counters.Get().(*[]int32)
	defer counters.Put(room)
	*room = slices.Grow((*room)[:0], len(x)+buckets)
	bucket, next := (*room)[:len(x)], (*room)[len(x):len(x)+buckets]
	clear(next)
	const run = 1024 // values, whose positions stay in the cache
	for begin := 0; begin < len(x); begin += run {
		bucket := bucket[begin:min(begin+run, len(x))]
		positions := dst[:len(bucket)]
		kernel.Rescale(positions, x[begin:], low, scale, 0, float64(buckets-1))
		for i, at := range positions {
			k := int32(at)
			bucket[i] = k
			next[k]++
		}
	}
	var crowded [][]float64
	var total int32
	for k, count := range next {
		if next[k] = total; count > few {
			crowded = append(crowded, dst[total:total+count])
		}
		total += count
	}
	for i, k := range bucket {
		at := next[k]
		dst[at], next[k] = x[i], at+1
	}
	for _, values := range crowded {
		if !slices.IsSorted(values) { // Ties are the usual crowd.
			deal(values, slices.Clone(values), depth+1)
		}
	}
}

// span returns a range that holds most of x and that outliers cannot stretch.
func span(x []float64) (low, high float64) {
	var sample [17]float64
	for i := range sample {
		sample[i] = x[i*len(x)/len(sample)]
	}
	slices.Sort(sample[:])
	margin := sample[12] - sample[4]
	return max(sample[0]-margin, sample[4]-2*margin), min(sample[16]+margin, sample[12]+2*margin)
}
