package stream

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

// countingObserver counts what an observer is told.
type countingObserver struct {
	mu              sync.Mutex
	ready           bool
	used, snapshots int
}

func (w *countingObserver) Status(s hooks.Status) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.ready = s.Ready
}

func (w *countingObserver) Commit(work *hooks.Work) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.used += work.Rows[hooks.Label{Monitor: "timed", Value: "used"}]
	w.snapshots += len(work.Windows)
}

func (w *countingObserver) locked(f func() bool) func() bool {
	return func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		return f()
	}
}

func TestObserversSeeOnlyCommittedWork(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Embedded(t), 1)
	w := new(countingObserver)
	r.cfg.Input.Partitioning = "by_series"
	ctx, cancel := context.WithCancel(hooks.With(t.Context(), w))
	done := make(chan error)
	go func() { done <- Run(ctx, r.cfg, zerolog.Nop()) }()
	kafkatest.Eventually(t, "readiness", w.locked(func() bool { return w.ready }))

	// The first commit of rows fails, after the engine has done its work.
	var refused atomic.Bool
	r.Fake.ControlKey(int16(kmsg.EndTxn), func(req kmsg.Request) (kmsg.Response, error, bool) {
		res := req.ResponseKind().(*kmsg.EndTxnResponse)
		res.ErrorCode = kerr.InvalidTxnState.Code
		return res, nil, !refused.Swap(true)
	})
	rows := kafkatest.Telemetry(1, 2, 200)
	r.send(rows, toPartition(0))
	kafkatest.Eventually(t, "all rows", func() bool { return r.CaughtUp(r.cfg.Kafka.Group, r.cfg.Input.Topic) })
	cancel()
	must(t, <-done)

	if published := len(r.Read(r.cfg.Output.Topic)); !refused.Load() || w.used != rows.Rows || w.snapshots != published || published == 0 {
		t.Errorf("told of %d of %d rows and %d of %d snapshots; a commit was refused: %v", w.used, rows.Rows, w.snapshots, published, refused.Load())
	}
}
