package stream

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// The router will never reach the end that the old topic had.
func TestIdleTimeGoesOnWhenTheInputIsMadeAnew(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Embedded(t), 1)
	r.send(kafkatest.Telemetry(22, 1, 200), toPartition(0))
	ctx, cancel := context.WithCancelCause(t.Context())
	s := r.connected()
	s.fail = cancel
	var watching sync.WaitGroup
	defer watching.Wait()
	defer cancel(nil)
	watching.Go(func() { s.watchRouter(ctx) })
	time.Sleep(3 * watchInterval) // for it to note the old end

	r.DeleteTopic(r.cfg.Input.Topic)
	r.CreateTopic(r.cfg.Input.Topic, 1)
	anew := time.Now()
	router, err := s.client.NewProducer(ctx, internalName(r.cfg, "0"))
	must(t, err)
	out := kafkaio.Outbox{s.statePartition(routerTask): {{Key: []byte(checkpointKey)}}}
	must(t, router.Commit(ctx, out, r.cfg.Kafka.Group, kafkaio.Offsets{Topic: r.cfg.Input.Topic, Next: map[int32]int64{0: 0}}))
	kafkatest.Eventually(t, "the new topic to count as routed", func() bool { return s.idleClock.routedThrough().After(anew) })
}
