package reorder

import (
	"math"
	"slices"
	"sort"
	"time"
)

// maxClockSkew is how far past the wall clock a row may lie and still be believed.
const maxClockSkew = time.Minute

// markStrays marks the strays in each queue that is out of order. A series in a single partition keeps its order
// anyway, and needs none marked.
func (s *series[T]) markStrays(slack time.Duration, now time.Time) {
	for _, q := range s.queues {
		if !q.disordered || len(s.queues) == 1 {
			continue
		}
		others := int64(math.MaxInt64)
		for _, other := range s.queues {
			if other != q {
				others = min(others, other.rows[0].time)
			}
		}
		q.markStrays(others, slack, now)
	}
}

// markStrays marks the rows that a wrong clock has put in the future. others is the earliest time at the head of the
// series' other queues.
//
// A stray is ahead of the next row of the queue's longest sorted run. But of two rows that disagree, the one that is
// further from the other queues has the wrong clock. If that is the row of the run, the row before it is no stray.
func (q *queue[T]) markStrays(others int64, slack time.Duration, now time.Time) {
	// Rows from beyond the wall clock cannot form the run, unless there are no others, as with simulated times.
	onRun := q.longestSortedRun(now.Add(maxClockSkew).UnixNano())
	if !slices.Contains(onRun, true) {
		onRun = q.longestSortedRun(math.MaxInt64)
	}
	nextOnRun := int64(math.MaxInt64)
	for i := range slices.Backward(q.rows) {
		t := q.rows[i].time
		if onRun[i] {
			nextOnRun = t
		}
		midpoint := t/2 + nextOnRun/2
		q.rows[i].stray = isAhead(t, nextOnRun, slack) && midpoint >= others
	}

	// Adding the rows again works out latest and disordered from those that are still held.
	rows := q.rows
	q.rows = rows[:0]
	q.latest = math.MinInt64
	q.disordered = false
	for _, row := range rows {
		q.add(row, slack)
	}
}

// longestSortedRun reports, for each row, whether it is in a longest non-decreasing subsequence of the times. Times
// above limit, and the lowest int64, which stands for no time, are left out. The method is patience sorting.
func (q *queue[T]) longestSortedRun(limit int64) []bool {
	var tails []int                      // tails[k] ends the run of length k+1 that has the earliest end
	previous := make([]int, len(q.rows)) // the row before each row in its run, or -1
	for i, e := range q.rows {
		if e.time > limit || e.time == math.MinInt64 {
			continue
		}
		k := sort.Search(len(tails), func(k int) bool { return q.rows[tails[k]].time > e.time })
		previous[i] = -1
		if k > 0 {
			previous[i] = tails[k-1]
		}
		if k == len(tails) {
			tails = append(tails, i)
		}
		tails[k] = i
	}
	onRun := make([]bool, len(q.rows))
	if len(tails) > 0 {
		for i := tails[len(tails)-1]; i >= 0; i = previous[i] {
			onRun[i] = true
		}
	}
	return onRun
}
