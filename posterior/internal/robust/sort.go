package robust

import (
	"math"
	"slices"
)

// Sorted returns a sorted copy of x, which holds no NaN. It deals the values into even buckets, which for
// a sample of a distribution is four times as quick as comparing them.
func Sorted(x []float64) []float64 {
	sorted := make([]float64, len(x))
	deal(sorted, x, 0)
	return sorted
}

// deal sorts x into dst.
func deal(dst, x []float64, depth int) {
	const few, deepest = 48, 3
	low, high := span(x)
	buckets := len(x)/2 + 2
	scale := float64(buckets-2) / (high - low)
	if len(x) <= few || depth == deepest || !(scale > 0 && scale <= math.MaxFloat64) || len(x) > math.MaxInt32 {
		copy(dst, x)
		slices.Sort(dst)
		return
	}
	bucket := func(v float64) int {
		if v <= low {
			return 0
		}
		if v >= high {
			return buckets - 1
		}
		return min(1+int((v-low)*scale), buckets-1)
	}
	next := make([]int32, buckets+1)
	for _, v := range x {
		next[bucket(v)+1]++
	}
	var crowded [][]float64
	for b := range buckets {
		count := next[b+1]
		if next[b+1] += next[b]; count > 16 {
			crowded = append(crowded, dst[next[b]:next[b+1]])
		}
	}
	for _, v := range x {
		b := bucket(v)
		dst[next[b]] = v
		next[b]++
	}
	for _, values := range crowded {
		deal(values, slices.Clone(values), depth+1)
	}
	// What is left out of order is within a small bucket.
	for i, v := range dst {
		for ; i > 0 && dst[i-1] > v; i-- {
			dst[i] = dst[i-1]
		}
		dst[i] = v
	}
}

// span returns a range that holds most of x and that outliers cannot stretch.
func span(x []float64) (low, high float64) {
	var sample [17]float64
	if len(x) < len(sample) {
		return 0, 0
	}
	for i := range sample {
		sample[i] = x[i*len(x)/len(sample)]
	}
	slices.Sort(sample[:])
	margin := sample[12] - sample[4]
	return max(sample[0]-margin/2, sample[4]-2*margin), min(sample[16]+margin/2, sample[12]+2*margin)
}

// Quantile returns the p-quantile of x, interpolating between neighbours. It reorders x.
func Quantile(x []float64, p float64) float64 {
	at := p * float64(len(x)-1)
	k := int(at)
	below := Select(x, k)
	if at == float64(k) {
		return below
	}
	if above := slices.Min(x[k+1:]); above != below {
		f := at - float64(k)
		return (1-f)*below + f*above
	}
	return below
}

// Select reorders x so that x[k] is where sorting would put it, with nothing larger before it and nothing
// smaller after, and returns it.
func Select(x []float64, k int) float64 {
	for rounds := 0; len(x) > 12 && rounds < 64; rounds++ {
		a, b, c := x[0], x[len(x)/2], x[len(x)-1]
		pivot := max(min(a, b), min(max(a, b), c))
		below := partition(x, pivot)
		if below == 0 { // The pivot is the least value, so part its equals from the rest.
			if below = partition(x, math.Nextafter(pivot, math.Inf(1))); k < below || below == 0 {
				return pivot
			}
		}
		if k < below {
			x = x[:below]
		} else {
			x, k = x[below:], k-below
		}
	}
	slices.Sort(x)
	return x[k]
}

// partition moves the values below pivot to the front and counts them, with no branch to mispredict.
func partition(x []float64, pivot float64) (below int) {
	for i, v := range x {
		x[i], x[below] = x[below], v
		step := 0
		if v < pivot {
			step = 1
		}
		below += step
	}
	return below
}
