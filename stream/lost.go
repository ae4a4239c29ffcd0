package stream

import (
	"context"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// lostRange says that a partition no longer holds the offset that was wanted next, and where reading resumes.
type lostRange struct {
	partition      kafkaio.Partition
	wanted, resume int64
	// compacted says that the offsets are a gap in the partition, and not beyond one of its ends.
	compacted bool
}

func (l *lostRange) String() string {
	switch {
	case l.compacted:
		return fmt.Sprintf("offsets %d to %d of %s were removed by compaction before they were read", l.wanted, l.resume-1, l.partition)
	case l.resume > l.wanted:
		return fmt.Sprintf("offsets %d to %d of %s were deleted before they were read, most likely by retention", l.wanted, l.resume-1, l.partition)
	}
	return fmt.Sprintf("%s ends before offset %d, which was next to be read, so it was truncated or made anew", l.partition, l.wanted)
}

// findLostRange works out what is missing after Kafka has said that offset is out of range. It returns fetchErr if the
// offset is there after all.
func (s *service) findLostRange(ctx context.Context, p kafkaio.Partition, offset int64, fetchErr error) (*lostRange, error) {
	start, err := s.client.Offset(ctx, p, kafkaio.Start)
	if err != nil {
		return nil, err
	}
	end, err := s.client.Offset(ctx, p, kafkaio.End)
	if err != nil {
		return nil, err
	}
	if start <= offset && offset <= end {
		return nil, fetchErr
	}
	l := &lostRange{partition: p, wanted: offset, resume: start}
	if err := s.reportLoss(l); err != nil {
		return nil, err
	}
	return l, nil
}

// reportLoss logs a loss, or returns a permanent error if input.on_lost_offsets says to stop.
func (s *service) reportLoss(l *lostRange) error {
	if s.cfg.Input.OnLostOffsets == config.LostStop {
		return kafkaio.Permanentf("%s; to go on from offset %d, set input.on_lost_offsets: continue", l, l.resume)
	}
	event := s.log.Error()
	remedy := "Lengthen the topic's retention"
	if l.compacted {
		event = s.warnings.eventAt(zerolog.ErrorLevel, reasonLost, l.partition.String()) // Compaction leaves many gaps.
		remedy = "Set the topic's cleanup.policy to delete"
	}
	event.Msgf("DATA LOSS: %s; going on from offset %d. %s, or set input.on_lost_offsets: stop", l, l.resume, remedy)
	return nil
}

// deadLetters returns the one empty dead letter that stands for the lost messages.
func (l *lostRange) deadLetters() []kafkaio.Message {
	why := rejection{reason: reasonLost, detail: l.String()}
	return []kafkaio.Message{{Value: []byte{}, Headers: deadLetterHeaders(l.partition.Topic, origin{l.partition.ID, l.wanted}, why)}}
}
