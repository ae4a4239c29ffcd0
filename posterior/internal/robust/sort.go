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

// SortInto is Sorted for a dst as long as x. It puts the values into buckets of equal width, which for a sample of a
// distribution is much quicker than comparing them.
func SortInto(dst, x []float64) {
	bucketSort(dst, x, 0)
	// Values are now out of order only within small buckets. A few passes that swap neighbours, which need no branches,
	// mend most of that, and an insertion sort mends the rest.
	const swapPasses = 8
	for pass := 0; pass < swapPasses && len(dst) > 1; pass++ {
		kernel.OrderPairs(dst[pass%2:])
	}
	for i := 1; i < len(dst); i++ {
		if v := dst[i]; dst[i-1] > v {
			j := i
			for ; j > 0 && dst[j-1] > v; j-- {
				dst[j] = dst[j-1]
			}
			dst[j] = v
		}
	}
}

const (
	// maxBucketSize is the most values that a bucket may hold out of order. A fuller bucket is split again.
	maxBucketSize = 32
	// maxDepth is the number of times that values are put into buckets before a comparison sort takes over.
	maxDepth = 3
)

// bucketBuffers holds working space for bucketSort.
var bucketBuffers = sync.Pool{New: func() any { return new([]int32) }}

// bucketSort copies x to dst so that each value is within maxBucketSize places of its sorted position.
func bucketSort(dst, x []float64, depth int) {
	buckets := len(x) / 2
	var low, scale float64
	if len(x) > maxBucketSize && len(x) <= math.MaxInt32 && depth < maxDepth {
		var high float64
		low, high = bulkRange(x)
		scale = float64(buckets) / (high - low)
	}
	canBucket := scale > 0 && scale <= math.MaxFloat64
	if !canBucket {
		copy(dst, x)
		slices.Sort(dst)
		return
	}

	buffer := bucketBuffers.Get().(*[]int32)
	defer bucketBuffers.Put(buffer)
	*buffer = slices.Grow((*buffer)[:0], len(x)+buckets)
	bucketOf := (*buffer)[:len(x)]
	next := (*buffer)[len(x) : len(x)+buckets]
	countBuckets(bucketOf, next, dst, x, low, scale)

	// Turn each bucket's count into the position of its next value in dst.
	var overfull [][]float64
	var total int32
	for k, count := range next {
		next[k] = total
		if count > maxBucketSize {
			overfull = append(overfull, dst[total:total+count])
		}
		total += count
	}
	for i, k := range bucketOf {
		at := next[k]
		dst[at] = x[i]
		next[k] = at + 1
	}
	for _, values := range overfull {
		// An overfull bucket usually holds copies of one value, and so needs nothing more.
		if !slices.IsSorted(values) {
			bucketSort(values, slices.Clone(values), depth+1)
		}
	}
}

// countBuckets sets bucketOf[i] to the bucket of x[i], which is (x[i]-low)·scale or else the first or last, and counts
// the values in each bucket. It overwrites scratch, which is as long as x.
func countBuckets(bucketOf, counts []int32, scratch, x []float64, low, scale float64) {
	const chunkSize = 1024 // This many positions stay in the processor's cache.
	clear(counts)
	for begin := 0; begin < len(x); begin += chunkSize {
		chunk := bucketOf[begin:min(begin+chunkSize, len(x))]
		positions := scratch[:len(chunk)]
		kernel.Rescale(positions, x[begin:], low, scale, 0, float64(len(counts)-1))
		for i, position := range positions {
			k := int32(position)
			chunk[i] = k
			counts[k]++
		}
	}
}

// bulkRange returns a range that holds most of x and that outliers cannot stretch. It is judged from a small sample:
// one interquartile range beyond the sample's ends, but at most two beyond its quartiles.
func bulkRange(x []float64) (low, high float64) {
	var sample [17]float64
	for i := range sample {
		sample[i] = x[i*len(x)/len(sample)]
	}
	slices.Sort(sample[:])
	least, lowerQuartile, upperQuartile, greatest := sample[0], sample[4], sample[12], sample[16]
	iqr := upperQuartile - lowerQuartile
	return max(least-iqr, lowerQuartile-2*iqr), min(greatest+iqr, upperQuartile+2*iqr)
}
