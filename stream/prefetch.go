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

// fetchResult is what one fetch from a partition gave. Exactly one of chunk, lost and err is set.
type fetchResult struct {
	partition kafkaio.Partition
	chunk     *kafkaio.Chunk
	// Once the partition has been read up to chunk.End, it has given all the input that was written before
	// completeThrough.
	completeThrough time.Time
	lost            *lostRange
	err             error
	// requestNext must be called before the partition gives another result. That is how a slow task pauses its
	// input.
	requestNext func()
}

// lostRange says that a partition no longer holds the offset that was wanted next, and where reading resumes.
type lostRange struct {
	partition      kafkaio.Partition
	wanted, resume int64
}

func (l *lostRange) String() string {
	if l.resume > l.wanted {
		return fmt.Sprintf("offsets %d to %d of %s were deleted before they were read, most likely by retention", l.wanted, l.resume-1, l.partition)
	}
	return fmt.Sprintf("%s ends before offset %d, which was next to be read, so it was truncated or made anew", l.partition, l.wanted)
}

// prefetcher fetches partitions in the background, each one chunk ahead of the task that reads results.
type prefetcher struct {
	*service
	results chan fetchResult
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

func (s *service) newPrefetcher(ctx context.Context) *prefetcher {
	ctx, cancel := context.WithCancel(ctx)
	return &prefetcher{service: s, results: make(chan fetchResult), ctx: ctx, cancel: cancel}
}

func (s *prefetcher) close() {
	s.cancel()
	s.running.Wait()
}

// start fetches a partition from offset on, until the prefetcher is closed.
func (s *prefetcher) start(p kafkaio.Partition, offset int64) {
	requested := make(chan struct{}, 1)
	requestNext := func() { requested <- struct{}{} }
	requestNext()
	s.running.Go(func() {
		for {
			result := s.fetch(p, offset)
			result.requestNext = requestNext
			select {
			case <-requested:
			case <-s.ctx.Done():
				return
			}
			switch {
			case result.chunk != nil:
				offset = result.chunk.Next
			case result.lost != nil:
				offset = result.lost.resume
			}
			select {
			case s.results <- result:
			case <-s.ctx.Done():
				return
			}
		}
	})
}

func (s *prefetcher) fetch(p kafkaio.Partition, offset int64) fetchResult {
	// A shuffle partition is complete as far as the router had got before this fetch.
	result := fetchResult{partition: p, completeThrough: s.idleClock.routedThrough()}
	result.chunk, result.err = s.client.Fetch(s.ctx, p, offset, fetchWait)
	switch {
	case errors.Is(result.err, kafkaio.ErrOutOfRange):
		result.chunk = nil
		result.lost, result.err = s.findLostRange(p, offset, result.err)
	case result.err != nil:
		result.chunk = nil
	case result.chunk.Retried:
		s.idleClock.noteOutage()
	}
	if result.chunk != nil && p.Topic == s.topics.input.Name {
		result.completeThrough = result.chunk.RequestedAt
	}
	return result
}

// findLostRange works out what is missing after Kafka has said that offset is out of range. It returns a permanent
// error if input.on_lost_offsets says to stop, and fetchErr if the offset is there after all.
func (s *prefetcher) findLostRange(p kafkaio.Partition, offset int64, fetchErr error) (*lostRange, error) {
	start, err := s.client.Offset(s.ctx, p, kafkaio.Start)
	if err != nil {
		return nil, err
	}
	end, err := s.client.Offset(s.ctx, p, kafkaio.End)
	if err != nil {
		return nil, err
	}
	if start <= offset && offset <= end {
		return nil, fetchErr
	}
	l := &lostRange{p, offset, start}
	if s.cfg.Input.OnLostOffsets == config.LostStop {
		return nil, kafkaio.Permanentf("%s; to go on from offset %d, set input.on_lost_offsets: continue", l, start)
	}
	s.log.Error().Msgf("DATA LOSS: %s; going on from offset %d. Lengthen the topic's retention, or set input.on_lost_offsets: stop", l, start)
	return l, nil
}
