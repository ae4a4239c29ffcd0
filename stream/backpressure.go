package stream

import (
	"context"
	"encoding/json"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// backpressure pauses a router while the fitters are far behind it. The shuffle topic has no limit on retention, so
// a backfill could otherwise fill the brokers' disks.
//
// A fitter can be behind for two reasons. If it is slow, it has not even read what is there, and every router pauses.
// If it waits for some routers, it has read to the end and skipped the rows of the others. Then only those others
// pause, as stopping the ones that it waits for would stop the service for good.
type backpressure struct {
	// These count what has been sent since the backlog was last found small enough.
	messages, bytes int64
}

// readingNote is what a fitter tells the routers, as JSON in the note of its committed offset.
type readingNote struct {
	// Frontier is how far it has read, and Skipped has the input partitions whose rows it has passed over.
	Frontier int64  `json:"frontier"`
	Skipped  rowSet `json:"skipped,omitempty"`
}

func (b *backpressure) recordSent(bytes int) {
	b.messages++
	b.bytes += int64(bytes)
}

// pauseIfAhead returns once the router may go on, or stop has ended. It asks Kafka only when the router has sent a
// sixteenth of its share of the backlog since it last did.
func (r *router) pauseIfAhead(ctx, stop context.Context) error {
	const checksPerBacklog = 16
	sent := r.backpressure
	if sent.bytes <= int64(r.backlogBytes/checksPerBacklog/r.inputWatch.partitionCount()) {
		return nil
	}
	// Transaction markers count as messages, which errs on the safe side.
	maxMessages := int64(r.backlogBytes/r.topics.fitters()) / max(sent.bytes/sent.messages, 1)
	for {
		pause, err := r.mustPause(stop, int(r.source.ID), maxMessages)
		if err != nil || !pause {
			r.backpressure = backpressure{}
			return ignoreIfStopped(stop, err)
		}
		if r.dirty { // The fitters may be waiting for these very rows.
			if err := r.commit(ctx); err != nil {
				return err
			}
		}
		r.warnings.warn("the input is paused until the fits catch up; if this is no backfill, add instances or lengthen the slide")
		if err := kafkaio.Sleep(stop, watchInterval); err != nil {
			return ignoreIfStopped(stop, err)
		}
	}
}

// mustPause reports whether the router of an input partition must wait for a fitter that is over maxMessages behind.
func (s *service) mustPause(ctx context.Context, partition int, maxMessages int64) (bool, error) {
	shuffle := s.topics.shuffle.Name
	ends, err := s.client.Offsets(ctx, shuffle, kafkaio.End)
	if err != nil {
		return false, err
	}
	// Kafka drops the group's offset in a partition that has long been quiet. The partition's start serves instead, as
	// its fitter has deleted the finished messages by then.
	finished, err := s.groupOffsets(ctx, shuffle, len(ends), kafkaio.Start)
	if err != nil {
		return false, err
	}
	var anyBehind, waitedFor bool
	for id, end := range ends {
		if end-finished[id].Next <= maxMessages {
			continue
		}
		var note readingNote
		hasNote := json.Unmarshal([]byte(finished[id].Note), &note) == nil
		if !hasNote || end-note.Frontier > maxMessages {
			return true, nil
		}
		anyBehind = true
		waitedFor = waitedFor || !note.Skipped.has(partition)
	}
	return anyBehind && !waitedFor, nil
}
