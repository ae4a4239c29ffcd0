package stream

import (
	"context"
	"fmt"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// startOffsets returns where a task with no saved position starts in each of the first n partitions of a topic: at
// the group's offset if it has one, and otherwise at the edge.
func (s *service) startOffsets(ctx context.Context, topic string, n int, edge kafkaio.Edge) (offsets []int64, err error) {
	found, err := s.groupOffsets(ctx, topic, n, edge)
	for _, offset := range found {
		offsets = append(offsets, offset.Next)
	}
	return offsets, err
}

// groupOffsets is startOffsets with the notes that were committed.
func (s *service) groupOffsets(ctx context.Context, topic string, n int, edge kafkaio.Edge) ([]kafkaio.GroupOffset, error) {
	offsets, err := s.client.Committed(ctx, s.cfg.Kafka.Group, topic, n)
	if err != nil {
		return nil, err
	}
	edges, err := s.client.Offsets(ctx, topic, edge)
	if err != nil {
		return nil, err
	}
	if len(edges) < n {
		return nil, fmt.Errorf("topic %q has %d partitions, where %d were expected", topic, len(edges), n)
	}
	for i := range offsets {
		if offsets[i].Next < 0 {
			offsets[i].Next = edges[i]
		}
	}
	return offsets, nil
}

func (s *service) inputStartEdge() kafkaio.Edge {
	if s.cfg.Input.Start == config.StartLatest {
		return kafkaio.End
	}
	return kafkaio.Start
}
