package stream

import (
	"context"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// backpressure pauses the router while the fitters are far behind. The shuffle topic has no limit on retention, so
// a backfill could otherwise fill the brokers' disks.
type backpressure struct {
	// These count what has been sent since the backlog was last found small enough.
	messages, bytes int64
}

func (b *backpressure) recordSent(bytes int) {
	b.messages++
	b.bytes += int64(bytes)
}

// wait returns once the shuffle's backlog is within its limit. It asks Kafka only when a sixteenth of that limit has
// been sent since it last did.
func (b *backpressure) wait(ctx context.Context, s *service) error {
	const checksPerBacklog = 16
	if b.bytes <= int64(s.backlogBytes/checksPerBacklog) {
		return nil
	}
	meanMessageBytes := b.bytes / b.messages
	for {
		messages, err := s.shuffleBacklog(ctx)
		if err != nil {
			return err
		}
		if messages*meanMessageBytes <= int64(s.backlogBytes) {
			*b = backpressure{}
			return nil
		}
		s.warnings.warn("the input is paused until the fits catch up; if this is no backfill, add instances or lengthen the slide")
		if err := kafkaio.Sleep(ctx, watchInterval); err != nil {
			return err
		}
	}
}

// shuffleBacklog returns the number of messages that the fitters have yet to finish. Transaction markers count as
// messages, which errs on the safe side.
func (s *service) shuffleBacklog(ctx context.Context) (messages int64, err error) {
	ends, err := s.client.Offsets(ctx, s.topics.shuffle.Name, kafkaio.End)
	if err != nil {
		return 0, err
	}
	// Kafka drops the group's offset in a partition that has long been quiet. The partition's start serves instead, as
	// its fitter has deleted the finished messages by then.
	finished, err := s.startOffsets(ctx, s.topics.shuffle.Name, len(ends), kafkaio.Start)
	if err != nil {
		return 0, err
	}
	for i := range ends {
		messages += max(ends[i]-finished[i], 0)
	}
	return messages, nil
}
