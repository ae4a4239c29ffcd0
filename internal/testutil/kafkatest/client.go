package kafkatest

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Client returns a franz-go client that writes each record to the partition that it names.
func (c *Cluster) Client(options ...kgo.Opt) *kgo.Client {
	c.tb.Helper()
	client := c.newClient(options...)
	c.tb.Cleanup(client.Close)
	return client
}

func (c *Cluster) newClient(options ...kgo.Opt) *kgo.Client {
	c.tb.Helper()
	client, err := kgo.NewClient(slices.Concat([]kgo.Opt{
		kgo.SeedBrokers(c.Brokers...), kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0),
		kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.MetadataMinAge(50 * time.Millisecond), kgo.DisableClientMetrics(),
		kgo.RetryBackoffFn(func(int) time.Duration { return 50 * time.Millisecond }), kgo.UnknownTopicRetries(-1),
	}, c.login, options)...)
	if err != nil {
		c.tb.Fatal(err)
	}
	return client
}

// Send writes records and waits until they are stored.
func (c *Cluster) Send(client *kgo.Client, records ...*kgo.Record) {
	c.tb.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), Timeout)
	defer cancel()
	if err := client.ProduceSync(ctx, records...).FirstErr(); err != nil {
		c.tb.Fatal(err)
	}
}

// ask repeats a request until the broker's answer holds no passing error.
func ask[Response kmsg.Response](c *Cluster, req kmsg.Request, codes func(Response) []int16) (res Response) {
	c.tb.Helper()
	client := c.newClient()
	defer client.Close()
	Eventually(c.tb, kmsg.NameForKey(req.Key()), func() bool {
		answer, err := client.Request(context.Background(), req)
		if err != nil {
			return false
		}
		res = answer.(Response)
		for _, code := range codes(res) {
			if err := kerr.ErrorForCode(code); kerr.IsRetriable(err) {
				return false
			} else if err != nil {
				c.tb.Fatalf("%s: %v", kmsg.NameForKey(req.Key()), err)
			}
		}
		return true
	})
	return res
}

// CreateTopic creates a topic, with settings given as pairs of name and value.
func (c *Cluster) CreateTopic(name string, partitions int, settings ...string) {
	c.tb.Helper()
	topic := kmsg.CreateTopicsRequestTopic{Topic: name, NumPartitions: int32(partitions), ReplicationFactor: -1}
	for pair := range slices.Chunk(settings, 2) {
		topic.Configs = append(topic.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: pair[0], Value: &pair[1]})
	}
	ask(c, &kmsg.CreateTopicsRequest{TimeoutMillis: 30_000, Topics: []kmsg.CreateTopicsRequestTopic{topic}},
		func(res *kmsg.CreateTopicsResponse) []int16 { return []int16{res.Topics[0].ErrorCode} })
	c.Offsets(name, End)
}

// GrowTopic raises a topic's number of partitions.
func (c *Cluster) GrowTopic(name string, partitions int) {
	c.tb.Helper()
	ask(c, &kmsg.CreatePartitionsRequest{TimeoutMillis: 30_000, Topics: []kmsg.CreatePartitionsRequestTopic{{Topic: name, Count: int32(partitions)}}},
		func(res *kmsg.CreatePartitionsResponse) []int16 { return []int16{res.Topics[0].ErrorCode} })
	Eventually(c.tb, "the new partitions", func() bool { return len(c.Offsets(name, End)) == partitions })
}

// DeleteRecords does what retention would: it deletes a partition's records before offset.
func (c *Cluster) DeleteRecords(topic string, partition int32, offset int64) {
	c.tb.Helper()
	ask(c, &kmsg.DeleteRecordsRequest{TimeoutMillis: 30_000, Topics: []kmsg.DeleteRecordsRequestTopic{{
		Topic: topic, Partitions: []kmsg.DeleteRecordsRequestTopicPartition{{Partition: partition, Offset: offset}},
	}}}, func(res *kmsg.DeleteRecordsResponse) []int16 { return []int16{res.Topics[0].Partitions[0].ErrorCode} })
}

// The edges of a partition, for Offsets.
const (
	End      = -1
	Earliest = -2
)

// Offsets returns one edge of each partition of a topic. It waits for the topic to exist.
func (c *Cluster) Offsets(topic string, edge int64) []int64 {
	c.tb.Helper()
	described := ask(c, &kmsg.MetadataRequest{Topics: []kmsg.MetadataRequestTopic{{Topic: &topic}}},
		func(res *kmsg.MetadataResponse) []int16 { return []int16{res.Topics[0].ErrorCode} })
	offsets := make([]int64, len(described.Topics[0].Partitions))
	req := &kmsg.ListOffsetsRequest{ReplicaID: -1, Topics: []kmsg.ListOffsetsRequestTopic{{Topic: topic}}}
	for id := range int32(len(offsets)) {
		req.Topics[0].Partitions = append(req.Topics[0].Partitions, kmsg.ListOffsetsRequestTopicPartition{Partition: id, CurrentLeaderEpoch: -1, Timestamp: edge})
	}
	ask(c, req, func(res *kmsg.ListOffsetsResponse) (codes []int16) {
		for _, t := range res.Topics {
			for _, p := range t.Partitions {
				offsets[p.Partition], codes = p.Offset, append(codes, p.ErrorCode)
			}
		}
		return codes
	})
	return offsets
}

// CaughtUp reports whether a group's committed offsets are at the ends of a topic.
func (c *Cluster) CaughtUp(group, topic string) bool {
	c.tb.Helper()
	ends := c.Offsets(topic, End)
	client := c.newClient()
	defer client.Close()
	res, err := (&kmsg.OffsetFetchRequest{Group: group}).RequestWith(context.Background(), client)
	if err != nil {
		return false
	}
	committed := slices.Repeat([]int64{-1}, len(ends))
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			if t.Topic == topic && int(p.Partition) < len(ends) {
				committed[p.Partition] = p.Offset
			}
		}
	}
	return slices.Equal(committed, ends)
}

// Read returns a topic's committed records, once the transactions that are open now have ended.
func (c *Cluster) Read(topic string) (records []*kgo.Record) {
	c.tb.Helper()
	next, ends := c.Offsets(topic, Earliest), c.Offsets(topic, End)
	client := c.newClient(kgo.ConsumeTopics(topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords(),
		kgo.FetchMaxWait(100*time.Millisecond), kgo.FetchMaxBytes(1<<29), kgo.BrokerMaxReadBytes(1<<30))
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), Timeout)
	defer cancel()
	for id := range ends {
		for next[id] < ends[id] {
			fetches := client.PollFetches(ctx)
			if err := fetches.Err(); errors.Is(err, context.DeadlineExceeded) {
				c.tb.Fatalf("read %s up to %v, where it ends at %v", topic, next, ends)
			}
			for r := range fetches.RecordsAll() {
				if next[r.Partition] = r.Offset + 1; !r.Attrs.IsControl() {
					records = append(records, r)
				}
			}
		}
	}
	return records
}

// Header returns the value of a record's first header with the given key.
func Header(r *kgo.Record, key string) string {
	for _, h := range r.Headers {
		if h.Key == key {
			return string(h.Value)
		}
	}
	return ""
}

// DeleteTopic deletes a topic.
func (c *Cluster) DeleteTopic(name string) {
	c.tb.Helper()
	ask(c, &kmsg.DeleteTopicsRequest{TimeoutMillis: 30_000, TopicNames: []string{name}, Topics: []kmsg.DeleteTopicsRequestTopic{{Topic: &name}}},
		func(res *kmsg.DeleteTopicsResponse) []int16 { return []int16{res.Topics[0].ErrorCode} })
}

// Compact waits until compaction has done its work on a topic with the settings in Compacted. Apache Kafka
// compacts only closed segments, so roll must write to the topic.
func (c *Cluster) Compact(topic string, roll func(), done func(left []*kgo.Record) bool) {
	c.tb.Helper()
	Eventually(c.tb, "the compaction of "+topic, func() bool {
		if roll(); c.Fake != nil {
			c.Fake.Compact()
		}
		return done(c.Read(topic))
	})
}

// Compacted are the settings of a topic that is compacted as soon as can be.
var Compacted = []string{"cleanup.policy", "compact", "segment.ms", "100", "min.cleanable.dirty.ratio", "0", "delete.retention.ms", "0"}
