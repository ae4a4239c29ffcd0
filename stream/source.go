package stream

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// fetchWait is how long a fetch waits for records, and so how often a quiet fitter looks for idle series.
const fetchWait = 500 * time.Millisecond

// delivery is one of a chunk, a loss or an error from a partition.
type delivery struct {
	partition kafkaio.Partition
	chunk     *kafkaio.Chunk
	// complete is a time before which all input had reached the partition, below the chunk's End.
	complete time.Time
	lost     *loss
	err      error
	// more must be called before the partition delivers again. That is how a slow task pauses its input.
	more func()
}

// loss is a partition that no longer holds the offset that was to be read.
type loss struct {
	partition      kafkaio.Partition
	wanted, resume int64
}

func (l *loss) String() string {
	if l.resume > l.wanted {
		return fmt.Sprintf("offsets %d to %d of %s were deleted before they were read, most likely by retention", l.wanted, l.resume-1, l.partition)
	}
	return fmt.Sprintf("%s ends before offset %d, which was next to be read, so it was truncated or made anew", l.partition, l.wanted)
}

// sources fetch partitions in the background, each one chunk ahead of its reader.
type sources struct {
	*service
	deliveries chan delivery
	ctx        context.Context
	cancel     context.CancelFunc
	running    sync.WaitGroup
}

func (s *service) newSources(ctx context.Context) *sources {
	ctx, cancel := context.WithCancel(ctx)
	return &sources{service: s, deliveries: make(chan delivery), ctx: ctx, cancel: cancel}
}

func (s *sources) close() {
	s.cancel()
	s.running.Wait()
}

func (s *sources) start(p kafkaio.Partition, offset int64) {
	credit := make(chan struct{}, 1)
	more := func() { credit <- struct{}{} }
	more()
	s.running.Go(func() {
		for {
			d := s.fetch(p, offset)
			d.more = more
			select {
			case <-credit:
			case <-s.ctx.Done():
				return
			}
			switch {
			case d.chunk != nil:
				offset = d.chunk.Next
			case d.lost != nil:
				offset = d.lost.resume
			}
			select {
			case s.deliveries <- d:
			case <-s.ctx.Done():
				return
			}
		}
	})
}

func (s *sources) fetch(p kafkaio.Partition, offset int64) delivery {
	d := delivery{partition: p, complete: s.clock.routedThrough()}
	d.chunk, d.err = s.client.Fetch(s.ctx, p, offset, fetchWait)
	switch {
	case errors.Is(d.err, kafkaio.ErrOutOfRange):
		d.chunk = nil
		d.lost, d.err = s.measureLoss(p, offset, d.err)
	case d.err != nil:
		d.chunk = nil
	case d.chunk.Retried:
		s.clock.noteOutage()
	}
	if d.chunk != nil && p.Topic == s.topics.input.Name {
		d.complete = d.chunk.Asked
	}
	return d
}

func (s *sources) measureLoss(p kafkaio.Partition, offset int64, cause error) (*loss, error) {
	start, err := s.client.Offset(s.ctx, p, kafkaio.Start)
	if err != nil {
		return nil, err
	}
	end, err := s.client.Offset(s.ctx, p, kafkaio.End)
	if err != nil {
		return nil, err
	}
	if start <= offset && offset <= end {
		return nil, cause
	}
	l := &loss{p, offset, start}
	if s.cfg.Input.OnLostOffsets == config.LostStop {
		return nil, kafkaio.Refusef("%s; to go on from offset %d, set input.on_lost_offsets: continue", l, start)
	}
	s.log.Error().Msgf("DATA LOSS: %s; going on from offset %d. Lengthen the topic's retention, or set input.on_lost_offsets: stop", l, start)
	return l, nil
}
