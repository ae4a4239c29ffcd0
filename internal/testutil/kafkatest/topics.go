package kafkatest

import (
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// CreateTopic creates a topic, with settings given as pairs of name and value.
func (c *Cluster) CreateTopic(name string, partitions int, settings ...string) {
	c.tb.Helper()
	c.create(kmsg.CreateTopicsRequestTopic{Topic: name, NumPartitions: int32(partitions), ReplicationFactor: -1}, settings)
}

func (c *Cluster) create(topic kmsg.CreateTopicsRequestTopic, settings []string) {
	c.tb.Helper()
	for pair := range slices.Chunk(settings, 2) {
		topic.Configs = append(topic.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: pair[0], Value: &pair[1]})
	}
	ask(c, &kmsg.CreateTopicsRequest{TimeoutMillis: 30_000, Topics: []kmsg.CreateTopicsRequestTopic{topic}},
		func(res *kmsg.CreateTopicsResponse) []int16 { return []int16{res.Topics[0].ErrorCode} })
	c.Offsets(topic.Topic, End)
}

// GrowTopic raises a topic's number of partitions.
func (c *Cluster) GrowTopic(name string, partitions int) {
	c.tb.Helper()
	ask(c, &kmsg.CreatePartitionsRequest{TimeoutMillis: 30_000, Topics: []kmsg.CreatePartitionsRequestTopic{{Topic: name, Count: int32(partitions)}}},
		func(res *kmsg.CreatePartitionsResponse) []int16 { return []int16{res.Topics[0].ErrorCode} })
	Eventually(c.tb, "the new partitions", func() bool { return len(c.Offsets(name, End)) == partitions })
}

// DeleteTopic deletes a topic.
func (c *Cluster) DeleteTopic(name string) {
	c.tb.Helper()
	ask(c, &kmsg.DeleteTopicsRequest{TimeoutMillis: 30_000, TopicNames: []string{name}, Topics: []kmsg.DeleteTopicsRequestTopic{{Topic: &name}}},
		func(res *kmsg.DeleteTopicsResponse) []int16 { return []int16{res.Topics[0].ErrorCode} })
}

// DeleteRecords does what retention would: it deletes a partition's records before offset.
func (c *Cluster) DeleteRecords(topic string, partition int32, offset int64) {
	c.tb.Helper()
	ask(c, &kmsg.DeleteRecordsRequest{TimeoutMillis: 30_000, Topics: []kmsg.DeleteRecordsRequestTopic{{
		Topic: topic, Partitions: []kmsg.DeleteRecordsRequestTopicPartition{{Partition: partition, Offset: offset}},
	}}}, func(res *kmsg.DeleteRecordsResponse) []int16 { return []int16{res.Topics[0].Partitions[0].ErrorCode} })
}

// Compacted are the settings of a topic that is compacted as soon as can be.
var Compacted = []string{"cleanup.policy", "compact", "segment.ms", "100", "min.cleanable.dirty.ratio", "0", "delete.retention.ms", "0"}

// Compact waits until done accepts the records that compaction has left in a topic, which must have the settings in
// Compacted. Apache Kafka compacts only closed segments, so roll is called before each look, and must write to the
// topic.
func (c *Cluster) Compact(topic string, roll func(), done func(left []*kgo.Record) bool) {
	c.tb.Helper()
	Eventually(c.tb, "the compaction of "+topic, func() bool {
		roll()
		if c.Fake != nil {
			c.Fake.Compact()
		}
		return done(c.Read(topic))
	})
}
