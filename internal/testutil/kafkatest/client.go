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

// ask repeats a request until the error codes that codes finds in the answer are all zero. It fails the test on a
// code that a retry cannot cure.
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
			err := kerr.ErrorForCode(code)
			if kerr.IsRetriable(err) {
				return false
			}
			if err != nil {
				c.tb.Fatalf("%s: %v", kmsg.NameForKey(req.Key()), err)
			}
		}
		return true
	})
	return res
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
				offsets[p.Partition] = p.Offset
				codes = append(codes, p.ErrorCode)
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
	next := c.Offsets(topic, Earliest)
	ends := c.Offsets(topic, End)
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
				next[r.Partition] = r.Offset + 1
				if !r.Attrs.IsControl() {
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
