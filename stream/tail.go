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

// TailOptions say which part of the output topic to read.
type TailOptions struct {
	// OnlyNew skips the snapshots that are already there.
	OnlyNew bool
	// ToEnd stops at the end of the topic, as it is at the start, instead of following it.
	ToEnd bool
}

// Tail passes the committed snapshots of the output topic to visit, one call at a time and each series in
// order, until visit fails or ctx ends. It joins no group. Messages that are not snapshots are logged and skipped.
func Tail(ctx context.Context, cfg *config.Config, opts TailOptions, log zerolog.Logger, visit func([]*arrowio.Snapshot) error) error {
	client, err := connect(ctx, cfg, nil)
	if err != nil {
		return err
	}
	defer client.Close()
	t := &tailer{client: client, warnings: newThrottledLog(log), visit: visit}
	client.OnRetry = t.warnings.retrying
	topic, err := client.EnsureTopic(ctx, plainTopic(cfg, cfg.Output.Topic))
	if err != nil {
		return err
	}
	edge := kafkaio.Start
	if opts.OnlyNew {
		edge = kafkaio.End
	}
	if opts.ToEnd {
		return t.toEnd(ctx, topic.Name, edge)
	}
	client.RetryTimeout = 0
	return t.follow(ctx, topic.Name, edge)
}

// tailer reads the output topic for Tail.
type tailer struct {
	client   *kafkaio.Client
	warnings *throttledLog

	// mu keeps the partitions' readers from calling visit at once. failed is visit's first error, after which it is
	// not called again.
	mu     sync.Mutex
	visit  func([]*arrowio.Snapshot) error
	failed error
}

// newPartitionInterval is how often Tail looks for partitions that were added.
const newPartitionInterval = 5 * time.Second

// toEnd reads one partition after another, each up to where it ends now.
func (t *tailer) toEnd(ctx context.Context, topic string, edge kafkaio.Edge) error {
	starts, err := t.client.Offsets(ctx, topic, edge)
	if err != nil {
		return err
	}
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

// follow reads all partitions at once, until ctx ends or one of them fails.
func (t *tailer) follow(ctx context.Context, topic string, edge kafkaio.Edge) error {
	var readers sync.WaitGroup
	defer readers.Wait()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	started := 0
	for ctx.Err() == nil {
		offsets, err := t.client.Offsets(ctx, topic, edge)
		if err != nil {
			fail(err)
		}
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
		edge = kafkaio.Start // A partition that is added later is read whole.
		_ = kafkaio.Sleep(ctx, newPartitionInterval)
	}
	return context.Cause(ctx)
}

// read visits one chunk, and returns the next offset.
func (t *tailer) read(ctx context.Context, p kafkaio.Partition, offset int64) (int64, error) {
	chunk, err := t.client.Fetch(ctx, p, offset, fetchWait)
	if errors.Is(err, kafkaio.ErrOutOfRange) {
		t.warnings.warn("snapshots were deleted from " + p.String() + " before they were read; going on from its start")
		return t.client.Offset(ctx, p, kafkaio.Start)
	}
	if err != nil {
		return 0, err
	}
	var snapshots []*arrowio.Snapshot
	for r, ok := chunk.Read(); ok; r, ok = chunk.Read() {
		var s *arrowio.Snapshot
		err = r.Fault
		if err == nil {
			s, err = arrowio.DecodeSnapshot(r.Value)
		}
		if err != nil {
			t.warnings.event("", err.Error()).Int32("partition", p.ID).Int64("offset", r.Offset).Msg("skipped a message: " + err.Error())
		} else {
			snapshots = append(snapshots, s)
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.failed == nil && len(snapshots) > 0 {
		t.failed = t.visit(snapshots)
	}
	return chunk.Next, t.failed
}
