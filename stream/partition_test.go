package stream

import (
	"slices"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

// depose makes the embedded broker that leads a topic's first partition act as if it were cut off from the controller.
// The partition moves to another broker, but this one goes on with its old metadata, and a log that no longer grows.
func (r *deployment) depose(topic string) {
	node := r.Fake.LeaderFor(topic, 0)
	end := r.Offsets(topic, kafkatest.End)[0]
	before, err := new(kmsg.MetadataRequest).RequestWith(r.t.Context(), r.producer)
	must(r.t, err)
	must(r.t, r.Fake.MoveTopicPartition(topic, 0, (node+1)%int32(len(r.Brokers))))
	r.Fake.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		r.Fake.KeepControl()
		if r.Fake.CurrentNode() != node {
			return nil, nil, false
		}
		res := staleAnswer(req, *before, topic, end)
		if res != nil {
			res.SetVersion(req.GetVersion())
		}
		return res, nil, res != nil
	})
}

// staleAnswer returns nil for a request that the broker can answer as usual.
func staleAnswer(req kmsg.Request, before kmsg.MetadataResponse, topic string, end int64) kmsg.Response {
	switch req := req.(type) {
	case *kmsg.MetadataRequest:
		const highestOfKafkaGo = 8 // The test's own client is told the truth.
		if req.Version > highestOfKafkaGo {
			return nil
		}
		before.Topics = slices.DeleteFunc(slices.Clone(before.Topics), func(t kmsg.MetadataResponseTopic) bool {
			return !slices.ContainsFunc(req.Topics, func(asked kmsg.MetadataRequestTopic) bool { return *asked.Topic == *t.Topic })
		})
		return &before
	case *kmsg.FetchRequest:
		if len(req.Topics) == 1 && req.Topics[0].Topic == topic {
			return &kmsg.FetchResponse{Topics: []kmsg.FetchResponseTopic{{
				Topic: topic, Partitions: []kmsg.FetchResponseTopicPartition{{HighWatermark: end, LastStableOffset: end}},
			}}}
		}
	}
	return nil
}

func TestDeposedLeaderOfTheInputIsNotBelieved(t *testing.T) {
	t.Parallel()
	for _, partitioning := range []string{config.PartitionAny, config.PartitionBySeries} {
		t.Run(partitioning, func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Embedded(t), 1)
			r.cfg.Input.Partitioning = partitioning
			r.cfg.Kafka.Brokers = []string{r.Brokers[r.Fake.LeaderFor(r.cfg.Input.Topic, 0)]}
			rows := kafkatest.Telemetry(50, 2, 200)
			r.send(between(rows, 0, 100), toPartition(0))
			in := r.start()
			r.awaitCaughtUp(in)
			r.depose(r.cfg.Input.Topic)
			r.send(between(rows, 100, 200), toPartition(0))
			r.expect(in, rows)
			r.expectNoDeadLetters()
		})
	}
}

// Whatever the metadata says, a broker may still tell where the state ended before the last commits.
func TestRestoreReadsPastAStaleEnd(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Embedded(t), 1)
	r.cfg.Input.Partitioning = config.PartitionBySeries
	state := internalName(r.cfg, "state")
	rows := kafkatest.Telemetry(51, 2, 300)
	var ends []int64
	for _, second := range []int{0, 100} {
		r.produce(between(rows, second, second+100))
		in := r.start()
		r.awaitCaughtUp(in)
		in.stop()
		ends = append(ends, r.Offsets(state, kafkatest.End)[1])
	}

	var misled atomic.Bool
	r.Fake.ControlKey(kmsg.ListOffsets.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		asked := req.(*kmsg.ListOffsetsRequest).Topics[0]
		if asked.Topic != state || asked.Partitions[0].Timestamp != kafkatest.End {
			return nil, nil, false
		}
		misled.Store(true)
		return &kmsg.ListOffsetsResponse{Version: req.GetVersion(), Topics: []kmsg.ListOffsetsResponseTopic{{
			Topic: state, Partitions: []kmsg.ListOffsetsResponseTopicPartition{{Partition: 1, Offset: ends[0]}},
		}}}, nil, true
	})
	// A fetch would otherwise bring the whole partition at once, and the later commits with it.
	r.Fake.ControlKey(kmsg.Fetch.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		if topics := req.(*kmsg.FetchRequest).Topics; len(topics) == 1 && topics[0].Topic == state {
			topics[0].Partitions[0].PartitionMaxBytes = 1
		}
		return nil, nil, false
	})
	r.produce(between(rows, 200, 300))
	r.expect(r.start(), rows)
	if !misled.Load() {
		t.Error("the restore was never told a stale end")
	}
}
