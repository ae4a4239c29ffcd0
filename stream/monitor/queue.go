package monitor

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/window"
)

// maxQueuedValues bounds the memory of waiting jobs. The queue runs them as soon as their rows hold this many numbers.
const maxQueuedValues = 1 << 20

// queue gathers closed windows so that many can be fitted in parallel.
type queue struct {
	workers int
	// waiting holds the jobs that have not run, and waitingValues counts the numbers in their rows.
	waiting       []job
	waitingValues int
	// done holds the snapshots that finish has not returned yet.
	done []*arrowio.Snapshot
	// err is the error of a context that ended while jobs ran. Their snapshots are lost, so it is never cleared.
	err error
}

// push adds a job for a window that has just closed. It copies all that the job needs of what later rows may change.
func (q *queue) push(ctx context.Context, series *seriesState, w window.Window) {
	if q.err != nil {
		return
	}
	w.Rows = w.Rows.Clone()
	missing, usableAdjustment := q.takeMissing(series, w)
	q.waiting = append(q.waiting, job{
		series:     series,
		Window:     w,
		categories: series.categories.usedBy(w.Rows),
		unusable:   series.takeUnusableTimes(w),

		missing:          missing,
		usableAdjustment: usableAdjustment,
	})
	q.waitingValues += len(w.Rows.Values)
	if q.waitingValues >= maxQueuedValues {
		q.runWaiting(ctx)
	}
}

// lastJobOf returns the last waiting job if it is a window of the series. Otherwise it adds a job that has no window.
func (q *queue) lastJobOf(series *seriesState) *job {
	if n := len(q.waiting); n == 0 || q.waiting[n-1].series != series || q.waiting[n-1].Rows.Len() == 0 {
		q.waiting = append(q.waiting, job{series: series})
	}
	return &q.waiting[len(q.waiting)-1]
}

// len returns the most snapshots that finish would return.
func (q *queue) len() int { return len(q.done) + len(q.waiting) }

// finish runs the waiting jobs, and returns all the snapshots that were made since it was last called.
func (q *queue) finish(ctx context.Context) (Result, error) {
	q.runWaiting(ctx)
	done := q.done
	q.done = nil
	if q.err != nil {
		return Result{}, q.err
	}
	return Result{Snapshots: done}, nil
}

// runWaiting runs the waiting jobs, and adds their snapshots to done in the same order.
//
// Each goroutine takes one series at a time. If there are fewer series than workers, the spare workers are shared out
// among the goroutines, whose fits use them to make draws in parallel.
func (q *queue) runWaiting(ctx context.Context) {
	if q.err != nil || len(q.waiting) == 0 {
		return
	}
	groups := q.jobsBySeries()
	snapshots := make([]*arrowio.Snapshot, len(q.waiting))
	var groupsTaken atomic.Int64
	work := func(workersPerFit int) {
		for {
			group := int(groupsTaken.Add(1)) - 1
			if group >= len(groups) {
				return
			}
			for _, i := range groups[group] {
				if ctx.Err() == nil {
					snapshots[i] = q.waiting[i].run(ctx, workersPerFit)
				}
			}
		}
	}

	// The calling goroutine is number 0. The shares (workers+g)/goroutines differ by at most 1 and add up to workers.
	goroutines := min(q.workers, len(groups))
	var wg sync.WaitGroup
	for g := 1; g < goroutines; g++ {
		wg.Go(func() { work((q.workers + g) / goroutines) })
	}
	work(q.workers / goroutines)
	wg.Wait()

	q.done = append(q.done, slices.DeleteFunc(snapshots, func(s *arrowio.Snapshot) bool { return s == nil })...)
	q.waiting = nil
	q.waitingValues = 0
	q.err = ctx.Err()
}

// jobsBySeries returns, for each series that has waiting jobs, the indices of those jobs in order.
func (q *queue) jobsBySeries() [][]int {
	var groups [][]int
	groupOf := map[*seriesState]int{}
	for i := range q.waiting {
		series := q.waiting[i].series
		group, ok := groupOf[series]
		if !ok {
			group = len(groups)
			groupOf[series] = group
			groups = append(groups, nil)
		}
		groups[group] = append(groups[group], i)
	}
	return groups
}
