package stream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// These bound the recent input on which a configuration is tried.
const (
	trialMessages = 1000
	trialBytes    = 16 << 20
)

// A trial is what a configuration makes of some input messages.
type trial struct {
	rows int
	// refused counts the messages that would be rejected, whole or in part.
	refused     int
	lastRefusal error
	census      columnCensus
}

// tryDecoding fails where the service would wait for a Schema Registry.
func tryDecoding(ctx context.Context, cfg *config.Config, records []kafkaio.Record) (*trial, error) {
	decoder, err := newInputDecoder(cfg)
	if err != nil {
		return nil, err
	}
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	ctx = message.OnWait(ctx, giveUp)
	t := &trial{}
	for _, r := range records {
		b, faults, err := decodeInput(ctx, decoder, r)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if err == nil && b.Rows > 0 {
			t.rows += b.Rows
			t.census.add(cfg, decoder.ColumnNames(ctx, r.Value))
		}
		if len(faults) > 0 {
			err = faults[0].Err
		}
		if err != nil {
			t.refused++
			t.lastRefusal = err
		}
	}
	return t, nil
}

// recentRecords returns about the last count records of a topic, taken evenly from its partitions. It stops early at a
// total size of maxBytes.
func recentRecords(ctx context.Context, client *kafkaio.Client, topic string, count, maxBytes int) ([]kafkaio.Record, error) {
	starts, err := client.Offsets(ctx, topic, kafkaio.Start)
	if err != nil {
		return nil, err
	}
	ends, err := client.Offsets(ctx, topic, kafkaio.End)
	if err != nil {
		return nil, err
	}
	var used []int
	for id := range min(len(starts), len(ends)) {
		if ends[id] > starts[id] {
			used = append(used, id)
		}
	}
	var records []kafkaio.Record
	for _, id := range used {
		const minOffsets = 5 // The very last ones may hold transaction markers.
		from := max(starts[id], ends[id]-int64(max(count/len(used), minOffsets)))
		some, err := readRange(ctx, client, kafkaio.Partition{Topic: topic, ID: int32(id)}, from, ends[id], max(maxBytes/len(used), 1))
		if err != nil {
			return nil, err
		}
		records = append(records, some...)
	}
	return records, nil
}

// readRange returns the committed records from one offset up to another, or the first of them that reach maxBytes.
func readRange(ctx context.Context, client *kafkaio.Client, p kafkaio.Partition, from, to int64, maxBytes int) (records []kafkaio.Record, _ error) {
	for size := 0; from < to && size < maxBytes; {
		chunk, err := client.Fetch(ctx, p, from, 0)
		if err != nil {
			return nil, err
		}
		for r, ok := chunk.Read(); ok && size < maxBytes; r, ok = chunk.Read() {
			r.Message = cloneMessages([]kafkaio.Message{r.Message})[0]
			records = append(records, r)
			size += len(r.Value)
		}
		if chunk.Next <= from {
			break // The rest is in a transaction that is still open.
		}
		from = chunk.Next
	}
	return slices.Clip(records), nil
}

// Sample passes the last committed messages of the input topic to visit, with their records' timestamps: up to 20,000
// of them, or 32 MiB. If the topic has none, or does not exist, it waits for them until patience runs out. It joins no
// group and creates nothing.
func Sample(ctx context.Context, cfg *config.Config, patience time.Duration, visit func(value []byte, at time.Time)) error {
	const messages, maxBytes, pollInterval = 20_000, 32 << 20, time.Second
	client, err := connect(ctx, cfg, nil)
	if err != nil {
		return err
	}
	defer client.Close()
	deadline := time.Now().Add(patience)
	for hasWaited := false; ; hasWaited = true {
		var records []kafkaio.Record
		_, err := client.LookupTopic(ctx, cfg.Input.Topic)
		if err == nil {
			records, err = recentRecords(ctx, client, cfg.Input.Topic, messages, maxBytes)
		}
		isAbsent := errors.Is(err, kafkaio.ErrNoTopic)
		switch {
		case err != nil && !isAbsent:
			return err
		case len(records) > 0 && hasWaited:
			// A sender's first messages come together, so the rest of them get a moment too.
			if err := kafkaio.Sleep(ctx, pollInterval); err != nil {
				return err
			}
			return Sample(ctx, cfg, 0, visit)
		case len(records) > 0:
			for _, r := range records {
				visit(r.Value, time.UnixMilli(r.UnixMilli))
			}
			return nil
		case time.Now().After(deadline) && isAbsent:
			return fmt.Errorf("topic %q does not exist; check its name, and that its producer is running", cfg.Input.Topic)
		case time.Now().After(deadline):
			return fmt.Errorf("topic %q has no messages; check that its producer is running", cfg.Input.Topic)
		}
		if err := kafkaio.Sleep(ctx, pollInterval); err != nil {
			return err
		}
	}
}
