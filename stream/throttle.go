package stream

import (
	"context"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// backpressure pauses the router while the fitters are far behind, so that the shuffle topic, which has no
// retention, cannot fill the brokers' disks.
type backpressure struct {
	// The messages sent since the backlog was last found small enough.
	messages, bytes int64
}

func (b *backpressure) recordSent(bytes int) {
	b.messages, b.bytes = b.messages+1, b.bytes+int64(bytes)
}

func (b *backpressure) wait(ctx context.Context, s *service) error {
	const checksPerBacklog = 16
	for b.bytes > int64(s.backlogBytes/checksPerBacklog) {
		ends, err := s.client.Offsets(ctx, s.topics.shuffle.Name, kafkaio.End)
		if err != nil {
			return err
		}
		// Kafka drops the offset of a partition that has long been quiet. Its fitter has trimmed it by then.
		finished, err := s.startOffsets(ctx, s.topics.shuffle.Name, len(ends), kafkaio.Start)
		if err != nil {
			return err
		}
		var backlog int64 // Markers count as messages here, which errs on the safe side.
		for i := range ends {
			backlog += max(ends[i]-finished[i], 0) * (b.bytes / b.messages)
		}
		if backlog <= int64(s.backlogBytes) {
			*b = backpressure{}
			break
		}
		s.warnings.warn("the input is paused until the fits catch up; if this is no backfill, add instances or lengthen the slide")
		if err := kafkaio.Sleep(ctx, watchInterval); err != nil {
			return err
		}
	}
	return nil
}
