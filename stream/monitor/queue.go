package monitor

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/window"
)

// maxQueuedValues bounds the copies of windows that wait to be fitted.
const maxQueuedValues = 1 << 20

// queue gathers closed windows so that many can be fitted at once.
type queue struct {
	workers int
	jobs    []job
	values  int
	done    []*arrowio.Snapshot
	// err is the context's, once one has ended in the middle of the work.
	err error
}

func (q *queue) push(ctx context.Context, t *seriesState, w window.Window) {
	if q.err != nil {
		return
	}
	w.Rows = w.Rows.Clone()
	q.jobs = append(q.jobs, job{series: t, Window: w, categories: t.categories.of(w.Rows), blanks: t.takeBlanks(w)})
	if q.values += len(w.Rows.Values); q.values >= maxQueuedValues {
		q.run(ctx)
	}
}

// len is the number of snapshots that finish would return.
func (q *queue) len() int { return len(q.done) + len(q.jobs) }

// finish fits what is waiting, and returns all the snapshots since it was last called.
func (q *queue) finish(ctx context.Context) (Result, error) {
	q.run(ctx)
	done := q.done
	q.done = nil
	if q.err != nil {
		return Result{}, q.err
	}
	return Result{Snapshots: done}, nil
}

// run spreads the work over series when there are enough of them, and otherwise over draws.
func (q *queue) run(ctx context.Context) {
	if q.err != nil || len(q.jobs) == 0 {
		return
	}
	chains := q.chains()
	snapshots := make([]*arrowio.Snapshot, len(q.jobs))
	workers := min(q.workers, len(chains))
	var next atomic.Int64
	work := func(share int) {
		for c := next.Add(1) - 1; c < int64(len(chains)); c = next.Add(1) - 1 {
			for _, i := range chains[c] {
				if ctx.Err() == nil {
					snapshots[i] = q.jobs[i].run(ctx, share)
				}
			}
		}
	}
	var wg sync.WaitGroup
	for w := 1; w < workers; w++ {
		wg.Go(func() { work((q.workers + w) / workers) })
	}
	work(q.workers / workers)
	wg.Wait()
	q.done, q.jobs, q.values, q.err = append(q.done, snapshots...), nil, 0, ctx.Err()
}

// chains groups the jobs by track. Those of one track must run in order, as each starts from the one before.
func (q *queue) chains() [][]int {
	var chains [][]int
	index := map[*seriesState]int{}
	for i, j := range q.jobs {
		c, ok := index[j.series]
		if !ok {
			c, index[j.series] = len(chains), len(chains)
			chains = append(chains, nil)
		}
		chains[c] = append(chains[c], i)
	}
	return chains
}
