package stream

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

func (in *instance) health() health {
	in.stats.mu.Lock()
	defer in.stats.mu.Unlock()
	return in.stats.health
}

func reportTroubleSoon(s *service) { s.troubleTime = time.Second }

// There is no input, so no task has anything to commit when the brokers go.
func TestOutageShowsAsAStall(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 2)
	var down atomic.Bool
	in := r.start(reportTroubleSoon, interceptRequests(func(req request) error {
		if down.Load() {
			return errInjected
		}
		return req.forward()
	})).awaitReady()
	down.Store(true)
	in.await("the stall grew", func() bool { return in.health().stalled > 1500*time.Millisecond })
	contains(t, in.logs, `"message":"stalled: `)
	down.Store(false)
	in.await("the stall ended", func() bool { return in.health() == health{} })
}

func TestRejectingAllInputIsReported(t *testing.T) {
	forEachPartitioning(t, 1, func(t *testing.T, r *deployment) {
		r.cfg.Monitors = r.cfg.Monitors[:1]
		r.cfg.Limits.Series = 1
		r.cfg.Kafka.Tasks = 1
		in := r.start(func(s *service) { s.troubleTime = 0 })
		awaitRejecting := func(want bool) {
			r.awaitCaughtUp(in)
			in.await("its health changed", func() bool { return in.health().rejectingAll == want })
		}
		for range rejectionsInARow {
			r.Send(r.producer, &kgo.Record{Topic: r.cfg.Input.Topic, Value: []byte("bad")})
		}
		awaitRejecting(true)
		r.send(kafkatest.Telemetry(52, 1, 10), toPartition(0))
		awaitRejecting(false)
		r.send(kafkatest.Where(kafkatest.Telemetry(52, 20, 1), func(row int) bool { return row > 0 }), toPartition(0)) // These series are too many.
		awaitRejecting(true)
		contains(t, in.logs, "all recent input was rejected")
	})
}
