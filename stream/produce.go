package stream

import (
	"cmp"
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
			return err // After one failure the producer does not know what was stored, so every later call fails too.
		}
		var out kafkaio.Outbox
		out, err = inputMessages(cfg, client, topic, b)
		if err == nil {
			err = producer.Send(ctx, out)
		}
		return err
	})
}

// partitionRows returns the rows of b that go to each of n partitions. A partition whose rows are all of one series
// gets that series' key, and any other gets nil.
func partitionRows(b *arrowio.Batch, seriesColumns []string, n int) (rows [][]int, keys [][]byte) {
	partitionOf := kafkaio.Partitioner(n)
	rows = make([][]int, n)
	keys = make([][]byte, n)
	known := map[string]int32{}
	for row := range b.Rows {
		key := monitor.SeriesKey(b, seriesColumns, row)
		id, ok := known[key]
		if !ok {
			id = partitionOf([]byte(key))
			known[key] = id
			if len(rows[id]) == 0 {
				keys[id] = []byte(key)
			} else {
				keys[id] = nil
			}
		}
		rows[id] = append(rows[id], row)
	}
	return rows, keys
}

// inputMessages encodes a batch as messages that both the topic and the service's own limits accept.
func inputMessages(cfg *config.Config, client *kafkaio.Client, topic kafkaio.Topic, b *arrowio.Batch) (kafkaio.Outbox, error) {
	rows, keys := partitionRows(b, cfg.Input.Series, topic.Partitions)
	out := kafkaio.Outbox{}
	for id := range rows {
		m := kafkaio.Message{Key: keys[id]}
		if cmp.Or(cfg.Input.Format, config.InputArrow) != config.InputArrow {
			m.Headers = []kafkaio.Header{header(producedHeader, "1")}
		}
		limit := min(client.MaxValueBytes(topic.Name, m), producedMessageBytes, cfg.Limits.MessageBytes)
		for part := range slices.Chunk(rows[id], cfg.Limits.MessageRows) {
			values, err := encodeWithin(b.Take(part), cfg.Input.Time, limit)
			if err != nil {
				return nil, err
			}
			for _, value := range values {
				m.Value = value
				out.Add(kafkaio.Partition{Topic: topic.Name, ID: int32(id)}, m)
			}
		}
	}
	return out, nil
}
