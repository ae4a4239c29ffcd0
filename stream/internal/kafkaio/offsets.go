package kafkaio

import (
	"context"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/listoffsets"
	"github.com/segmentio/kafka-go/protocol/offsetfetch"
)

// Edge is one end of a partition.
type Edge int64

// The edges. End lies past the records of open transactions.
const (
	Start = Edge(kafka.FirstOffset)
	End   = Edge(kafka.LastOffset)
)

// Offsets returns the offset at one edge of each partition that the topic has now.
func (c *Client) Offsets(ctx context.Context, topic string, edge Edge) (offsets []int64, err error) {
	return c.WatchOffsets(ctx, topic, edge, func() {})
}

// WatchOffsets is Offsets for a caller that needs to know when Kafka could not be reached. It calls recovered before it
// returns, if any attempt failed.
func (c *Client) WatchOffsets(ctx context.Context, topic string, edge Edge, recovered func()) (offsets []int64, err error) {
	attempts := 0
	err = c.retry(ctx, func() error {
		attempts++
		offsets, err = c.tryOffsets(ctx, topic, edge)
		return err
	})
	if attempts > 1 {
		recovered()
	}
	return offsets, err
}

func (c *Client) tryOffsets(ctx context.Context, topic string, edge Edge) ([]int64, error) {
	t, err := c.topicMetadata(ctx, topic)
	if err != nil {
		return nil, err
	}
	return c.listOffsets(ctx, topic, partitionIDs(len(t.Partitions)), edge)
}

// partitionIDs returns 0 to n-1.
func partitionIDs(n int) []int32 {
	ids := make([]int32, n)
	for i := range ids {
		ids[i] = int32(i)
	}
	return ids
}

// Offset returns the offset at one edge of a partition.
func (c *Client) Offset(ctx context.Context, p Partition, edge Edge) (offset int64, err error) {
	err = c.retry(ctx, func() error {
		offsets, err := c.listOffsets(ctx, p.Topic, []int32{p.ID}, edge)
		if err == nil {
			offset = offsets[0]
		}
		return err
	})
	return offset, err
}

// listOffsets asks each leader for the offsets of its partitions among ids, which must be sorted.
func (c *Client) listOffsets(ctx context.Context, topic string, ids []int32, edge Edge) ([]int64, error) {
	byLeader := map[string][]listoffsets.RequestPartition{}
	for _, id := range ids {
		l, err := c.leaderOf(ctx, Partition{topic, id})
		if err != nil {
			return nil, err
		}
		byLeader[l.address] = append(byLeader[l.address], listoffsets.RequestPartition{Partition: id, CurrentLeaderEpoch: l.epoch, Timestamp: int64(edge)})
	}
	offsets := slices.Repeat([]int64{-1}, len(ids))
	for address, partitions := range byLeader {
		res, err := call[*listoffsets.Response](ctx, c, address, &listoffsets.Request{
			ReplicaID: -1, Topics: []listoffsets.RequestTopic{{Topic: topic, Partitions: partitions}},
		})
		if err != nil {
			return nil, err
		}
		for _, t := range res.Topics {
			for _, p := range t.Partitions {
				if err := errorFromCode(p.ErrorCode, "find the ends of %s", Partition{topic, p.Partition}); err != nil {
					return nil, err
				}
				if i, ok := slices.BinarySearch(ids, p.Partition); ok {
					offsets[i] = p.Offset
				}
			}
		}
	}
	if slices.Contains(offsets, -1) {
		return nil, errorFromCode(int16(kafka.OffsetNotAvailable), "find the ends of topic %q", topic)
	}
	return offsets, nil
}

// GroupOffset is a group's offset in a partition, or -1 if it has none, and the note that was committed with it.
type GroupOffset struct {
	Next int64
	Note string
}

// Committed returns a group's offset in each of the first n partitions of a topic.
func (c *Client) Committed(ctx context.Context, group, topic string, n int) ([]GroupOffset, error) {
	offsets := slices.Repeat([]GroupOffset{{Next: -1}}, n)
	req := &offsetfetch.Request{GroupID: group, Topics: []offsetfetch.RequestTopic{{Name: topic, PartitionIndexes: partitionIDs(n)}}}
	return offsets, callCoordinator(ctx, c, groupKey(group), req, func(res *offsetfetch.Response) error {
		code := res.ErrorCode
		for _, t := range res.Topics {
			for _, p := range t.Partitions {
				if p.ErrorCode != 0 {
					code = p.ErrorCode
				} else if p.PartitionIndex >= 0 && int(p.PartitionIndex) < n {
					offsets[p.PartitionIndex] = GroupOffset{p.CommittedOffset, p.Metadata}
				}
			}
		}
		if kafka.Error(code) == kafka.GroupIdNotFound {
			return nil
		}
		return errorFromCode(code, "read the offsets of group %q", group)
	})
}
