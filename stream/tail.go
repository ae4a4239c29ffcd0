package stream

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// TailOptions say which part of a topic to read.
type TailOptions struct {
	// OnlyNew skips the messages that are already there.
	OnlyNew bool
	// ToEnd stops at the end of the topic, as it is at the start, instead of following it.
	ToEnd bool
}

// Tail passes the committed snapshots of the output topic to visit, one call at a time and each series in
// order, until visit fails or ctx ends. It joins no group. Messages that are not snapshots are logged and skipped.
func Tail(ctx context.Context, cfg *config.Config, opts TailOptions, log zerolog.Logger, visit func([]*arrowio.Snapshot) error) error {
	t := &tailer{warnings: newThrottledLog(log)}
	t.visit = func(p kafkaio.Partition, records []kafkaio.Record) error {
		var snapshots []*arrowio.Snapshot
		for _, r := range records {
			if s, err := decodeSnapshot(r); err != nil {
				t.warnings.event("", err.Error()).Int32("partition", p.ID).Int64("offset", r.Offset).Msg("skipped a message: " + err.Error())
			} else {
				snapshots = append(snapshots, s)
			}
		}
		if len(snapshots) == 0 {
			return nil
		}
		return visit(snapshots)
	}
	return t.run(ctx, cfg, opts, func(client *kafkaio.Client) (kafkaio.Topic, error) {
		return client.EnsureTopic(ctx, plainTopic(cfg, cfg.Output.Topic))
	})
}

func decodeSnapshot(r kafkaio.Record) (*arrowio.Snapshot, error) {
	if r.Fault != nil {
		return nil, r.Fault
	}
	return arrowio.DecodeSnapshot(r.Value)
}

// tailer reads the committed records of a topic, outside any group.
type tailer struct {
	client   *kafkaio.Client
	warnings *throttledLog
	// pause follows each fetch that reaches the end of a partition.
	pause time.Duration

	// mu keeps the partitions' readers from calling visit at once. failed is visit's first error, after which it is
	// not called again.
	mu     sync.Mutex
	visit  func(kafkaio.Partition, []kafkaio.Record) error
	failed error
}

// run connects, and reads the topic that open returns.
func (t *tailer) run(ctx context.Context, cfg *config.Config, opts TailOptions, open func(*kafkaio.Client) (kafkaio.Topic, error)) (err error) {
	t.client, err = connect(ctx, cfg, nil)
	if err != nil {
		return err
	}
	defer t.client.Close()
	t.client.OnRetry = t.warnings.retrying
	topic, err := open(t.client)
	if err != nil {
		return err
	}
	edge := kafkaio.Start
	if opts.OnlyNew {
		edge = kafkaio.End
	}
	starts, err := t.client.Offsets(ctx, topic.Name, edge)
	if err != nil {
		return err
	}
	if opts.ToEnd {
		return t.toEnd(ctx, topic.Name, starts)
	}
	t.client.RetryTimeout = 0
	return t.follow(ctx, topic.Name, starts)
}

// newPartitionInterval is how often Tail looks for partitions that were added.
const newPartitionInterval = 5 * time.Second

// toEnd reads one partition after another, each up to where it ends now.
func (t *tailer) toEnd(ctx context.Context, topic string, starts []int64) error {
	ends, err := t.client.Offsets(ctx, topic, kafkaio.End)
	if err != nil {
		return err
	}
	for id := range min(len(starts), len(ends)) {
		for offset := starts[id]; offset < ends[id]; {
			offset, err = t.read(ctx, kafkaio.Partition{Topic: topic, ID: int32(id)}, offset)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// follow reads all partitions at once from the given offsets, until ctx ends or one of them fails.
func (t *tailer) follow(ctx context.Context, topic string, offsets []int64) error {
	var readers sync.WaitGroup
	defer readers.Wait()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	started := 0
	for ctx.Err() == nil {
		for ; started < len(offsets); started++ {
			p := kafkaio.Partition{Topic: topic, ID: int32(started)}
			offset := offsets[started]
			readers.Go(func() {
				var err error
				for err == nil {
					offset, err = t.read(ctx, p, offset)
				}
				fail(err)
			})
		}
		_ = kafkaio.Sleep(ctx, newPartitionInterval)
		// A partition that is added later is read whole.
		var err error
		offsets, err = t.client.Offsets(ctx, topic, kafkaio.Start)
		if err != nil {
			fail(err)
		}
	}
	return context.Cause(ctx)
}

// read visits one chunk, and returns the next offset.
func (t *tailer) read(ctx context.Context, p kafkaio.Partition, offset int64) (int64, error) {
	chunk, err := t.client.Fetch(ctx, p, offset, fetchWait)
	if errors.Is(err, kafkaio.ErrOutOfRange) {
		t.warnings.warn("messages were deleted from " + p.String() + " before they were read; going on from its start")
		return t.client.Offset(ctx, p, kafkaio.Start)
	}
	if err != nil {
		return 0, err
	}
	var records []kafkaio.Record
	for r, ok := chunk.Read(); ok; r, ok = chunk.Read() {
		records = append(records, r)
	}
	if err := t.pass(p, records); err != nil {
		return 0, err
	}
	if t.pause > 0 && chunk.Next >= chunk.Stable {
		err = kafkaio.Sleep(ctx, t.pause)
	}
	return chunk.Next, err
}

func (t *tailer) pass(p kafkaio.Partition, records []kafkaio.Record) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.failed == nil && len(records) > 0 {
		t.failed = t.visit(p, records)
	}
	return t.failed
}
