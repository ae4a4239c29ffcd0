package stream

import (
	"context"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// producedMessageBytes keeps messages well below the limits of brokers and of other clients.
const producedMessageBytes = 512 << 10

// Produce calls source, with a function that sends a batch to the input topic and waits until all replicas
// have it. Each series keeps its order, in the partition to which Kafka's Java client sends its
// [monitor.SeriesKey]. A message that holds one series has that key.
func Produce(ctx context.Context, cfg *config.Config, source func(send func(*arrowio.Batch) error) error) error {
	client, err := connect(ctx, cfg, nil)
	if err != nil {
		return err
	}
	defer client.Close()
	topic, err := client.EnsureTopic(ctx, plainTopic(cfg, cfg.Input.Topic))
	if err != nil {
		return err
	}
	producer, err := client.NewProducer(ctx, "")
	if err != nil {
		return err
	}
	return source(func(b *arrowio.Batch) error {
		if err != nil {
			return err // The producer has lost count of what was stored.
		}
		var out kafkaio.Outbox
		if out, err = inputMessages(cfg, client, topic, b); err == nil {
			err = producer.Send(ctx, out)
		}
		return err
	})
}

func inputMessages(cfg *config.Config, client *kafkaio.Client, topic kafkaio.Topic, b *arrowio.Batch) (kafkaio.Outbox, error) {
	partitionOf := kafkaio.Partitioner(topic.Partitions)
	rows, keys := make([][]int, topic.Partitions), make([][]byte, topic.Partitions)
	known := map[string]int32{}
	for row := range b.Rows {
		key := monitor.SeriesKey(b, cfg.Input.Series, row)
		id, ok := known[key]
		if !ok {
			id = partitionOf([]byte(key))
			if known[key], keys[id] = id, nil; len(rows[id]) == 0 {
				keys[id] = []byte(key)
			}
		}
		rows[id] = append(rows[id], row)
	}
	out := kafkaio.Outbox{}
	for id := range rows {
		m := kafkaio.Message{Key: keys[id]}
		limit := min(client.MaxValueBytes(topic.Name, m), producedMessageBytes, cfg.Limits.MessageBytes)
		for part := range slices.Chunk(rows[id], cfg.Limits.MessageRows) {
			values, err := encodeWithin(b.Take(part), cfg.Input.Time, limit)
			if err != nil {
				return nil, err
			}
			for _, m.Value = range values {
				out.Add(kafkaio.Partition{Topic: topic.Name, ID: int32(id)}, m)
			}
		}
	}
	return out, nil
}
