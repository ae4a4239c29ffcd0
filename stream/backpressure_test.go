package stream

import (
	"context"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// Kafka drops the group's offset in a shuffle partition that has had no rows for a week.
func TestFinishedMessagesAreNoBacklogWithoutAnOffset(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Embedded(t), 1)
	ctx, cancel := context.WithTimeout(t.Context(), kafkatest.Timeout)
	defer cancel()
	s := r.connected()

	const finished = 10
	quiet := kafkaio.Partition{Topic: s.topics.shuffle.Name}
	out := kafkaio.Outbox{}
	for range finished {
		out.Add(quiet, kafkaio.Message{Value: []byte("rows")})
	}
	producer, err := s.client.NewProducer(ctx, "")
	must(t, err)
	must(t, producer.Send(ctx, out))
	must(t, s.client.DeleteBefore(ctx, quiet, finished))

	if pause, err := s.mustPause(ctx, 0, finished/2); pause || err != nil {
		t.Errorf("got %v, %v", pause, err)
	}
}
