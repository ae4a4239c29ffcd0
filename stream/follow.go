package stream

import (
	"context"
	"errors"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

const (
	// The recent part of the output topic is its last recentMessages offsets, or fewer if those would be over recentBytes.
	recentMessages = 50_000
	recentBytes    = 512 << 20
	// followPause lies between two fetches at the end of a partition, so that each brings several commits.
	followPause = 500 * time.Millisecond
	// followRetryPause lets a permission that is granted later take effect without a restart.
	followRetryPause = time.Minute
)

// followOutput reads the output topic for the observer that wants it, if any, until ctx ends. A failure affects nothing else.
func (s *service) followOutput(ctx context.Context) {
	var follower hooks.OutputFollower
	for _, o := range s.stats.observers {
		if f, ok := o.(hooks.OutputFollower); ok && follower == nil {
			follower = f
		}
	}
	logged := ""
	for follower != nil {
		err := s.feedFollower(ctx, follower)
		if ctx.Err() != nil {
			return
		}
		follower.Following(err)
		if err.Error() != logged {
			logged = err.Error()
			s.log.Info().Err(err).Msg("the dashboard shows only this instance's series, as the output topic cannot be read")
		}
		if kafkaio.Sleep(ctx, followRetryPause) != nil {
			return
		}
	}
}

// feedFollower uses connections of its own, so that no task waits behind its fetches.
func (s *service) feedFollower(ctx context.Context, follower hooks.OutputFollower) error {
	client, err := connect(ctx, s.cfg, func(opts *kafkaio.Options) { opts.Dial = s.dial })
	if err != nil {
		return err
	}
	defer client.Close()
	client.RetryTimeout = 0
	topic := s.topics.output.Name
	starts, err := recentStarts(ctx, client, topic)
	if err != nil {
		return err
	}
	// Listing offsets needs no permission to read, so only a fetch shows that the follower will get anything.
	if _, err := client.Fetch(ctx, kafkaio.Partition{Topic: topic}, starts[0], 0); err != nil && !errors.Is(err, kafkaio.ErrOutOfRange) {
		return err
	}
	follower.Following(nil)
	t := &tailer{client: client, warnings: s.warnings, pause: followPause}
	t.visit = func(_ kafkaio.Partition, records []kafkaio.Record) error {
		var snapshots []*arrowio.Snapshot
		for _, r := range records {
			if !follower.WantsSnapshot(r.Key, r.Header(alertsHeader) != nil) {
				continue
			}
			// What is not a snapshot is for tail to report.
			if snapshot, err := decodeSnapshot(r); err == nil {
				snapshots = append(snapshots, snapshot)
			}
		}
		follower.Published(snapshots)
		return nil
	}
	return t.follow(ctx, topic, starts)
}

// recentStarts returns the offset at which the recent part of each partition begins.
func recentStarts(ctx context.Context, client *kafkaio.Client, topic string) ([]int64, error) {
	starts, err := client.Offsets(ctx, topic, kafkaio.Start)
	if err != nil {
		return nil, err
	}
	ends, err := client.Offsets(ctx, topic, kafkaio.End)
	if err != nil {
		return nil, err
	}
	sample, err := recentRecords(ctx, client, topic, 1, 1)
	if err != nil {
		return nil, err
	}
	messages := recentMessages
	if len(sample) > 0 {
		messages = min(messages, recentBytes/max(len(sample[0].Value), 1))
	}
	for id := range min(len(starts), len(ends)) {
		starts[id] = max(starts[id], ends[id]-int64(messages/len(ends)))
	}
	return starts, nil
}
