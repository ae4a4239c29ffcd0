package stream

import (
	"context"
	"errors"
	"time"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// fetchWait is how long a fetch waits for records, and so how often a quiet fitter looks for idle series.
const fetchWait = 500 * time.Millisecond

// fetchResult is what one fetch from a partition gave. Exactly one of chunk, lost and err is set.
type fetchResult struct {
	partition kafkaio.Partition
	chunk     *kafkaio.Chunk
	lost      *lostRange
	err       error
	// holdsTurn says that the chunk is large, and comes with a turn of the memory budget that must be given back.
	holdsTurn bool
}

// prefetcher fetches a partition in the background, one chunk ahead of the task that reads results.
type prefetcher struct {
	*service
	partition kafkaio.Partition
	results   chan fetchResult
	requested chan struct{}
	cancel    context.CancelFunc
	done      chan struct{}
}

// prefetch fetches a partition from offset on, until the prefetcher is closed.
func (s *service) prefetch(ctx context.Context, partition kafkaio.Partition, offset int64) *prefetcher {
	ctx, cancel := context.WithCancel(ctx)
	p := &prefetcher{
		service: s, partition: partition, cancel: cancel,
		results: make(chan fetchResult), requested: make(chan struct{}, 1), done: make(chan struct{}),
	}
	p.requestNext()
	go p.run(ctx, offset)
	return p
}

// requestNext must be called before the partition gives another result. That is how a slow task pauses its input. For
// the input it must be called only when the task has finished with the last result, as the next may need its turn.
func (p *prefetcher) requestNext() { p.requested <- struct{}{} }

func (p *prefetcher) close() {
	p.cancel()
	<-p.done
}

func (p *prefetcher) run(ctx context.Context, offset int64) {
	defer close(p.done)
	isInput := p.partition.Topic == p.topics.input.Name
	size := kafkaio.FetchSize{Want: p.memory.smallBytes / 2, Max: ownBatchBytes}
	if isInput {
		size.Max = p.memory.smallBytes
	}
	for {
		result := p.fetch(ctx, p.partition, offset, size)
		select {
		case <-p.requested:
		case <-ctx.Done():
			return
		}
		if isInput && result.chunk != nil && result.chunk.Oversized > 0 && result.chunk.Oversized <= int64(p.memory.storedBatchBytes) {
			result = p.fetchLarge(ctx, offset, int(result.chunk.Oversized))
		}
		switch {
		case result.chunk != nil:
			offset = result.chunk.Next
		case result.lost != nil:
			offset = result.lost.resume
		}
		select {
		case p.results <- result:
		case <-ctx.Done():
			if result.holdsTurn {
				p.memory.giveTurn()
			}
			return
		}
	}
}

// fetchLarge waits for a turn, and then fetches a batch that is too large to be held without one.
func (p *prefetcher) fetchLarge(ctx context.Context, offset int64, batchBytes int) fetchResult {
	if err := p.memory.takeTurn(ctx); err != nil {
		return fetchResult{err: err}
	}
	result := p.fetch(ctx, p.partition, offset, kafkaio.FetchSize{Want: 1, Max: batchBytes + p.memory.smallBytes})
	result.holdsTurn = result.chunk != nil
	if !result.holdsTurn {
		p.memory.giveTurn()
	}
	return result
}

func (s *service) fetch(ctx context.Context, p kafkaio.Partition, offset int64, size kafkaio.FetchSize) fetchResult {
	result := fetchResult{partition: p}
	result.chunk, result.err = s.client.FetchWithin(ctx, p, offset, fetchWait, size)
	switch {
	case errors.Is(result.err, kafkaio.ErrOutOfRange):
		result.lost, result.err = s.findLostRange(ctx, p, offset, result.err)
	case result.err == nil && result.chunk.Retried:
		s.idleClock.noteOutage()
	}
	return result
}
