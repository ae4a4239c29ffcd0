package stream

import (
	"context"
	"fmt"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// startOffsets returns where a task with no saved position starts in each of the first n partitions of a topic: at
// the group's offset if it has one, and otherwise at the edge.
func (s *service) startOffsets(ctx context.Context, topic string, n int, edge kafkaio.Edge) ([]int64, error) {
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
		if offsets[i] < 0 {
			offsets[i] = edges[i]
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
