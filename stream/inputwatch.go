package stream

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// watchInterval is how often an instance looks for changes that other instances or an operator have made in Kafka.
const watchInterval = 500 * time.Millisecond

// inputWatch is what the tasks of an instance know in common of the input topic.
type inputWatch struct {
	partitions atomic.Int32
	// outages counts the times that the input could not be reached, or changed a leader.
	outages atomic.Int64
	// latest holds the last ends, except while a task has taken them out to renew them.
	latest chan inputEnds
}

// inputEnds is where the input's partitions ended at one moment.
type inputEnds struct {
	offsets             []int64
	askedAt, answeredAt time.Time
	outages             int64
}

func (w *inputWatch) start(partitions int) {
	w.partitions.Store(int32(partitions))
	w.latest = make(chan inputEnds, 1)
	w.latest <- inputEnds{}
}

func (w *inputWatch) partitionCount() int { return max(int(w.partitions.Load()), 1) }

// noteInputOutage notes that producers may have been held up, as the service itself has.
func (s *service) noteInputOutage() {
	s.inputWatch.outages.Add(1)
	s.idleClock.noteOutage()
}

// latestEnds returns ends that are at most markInterval old. One question to Kafka serves all the instance's fitters.
func (s *service) latestEnds(ctx context.Context) (ends inputEnds, err error) {
	select {
	case ends = <-s.inputWatch.latest:
		defer func() { s.inputWatch.latest <- ends }()
	case <-ctx.Done():
		return ends, ctx.Err()
	}
	if time.Since(ends.answeredAt) < markInterval {
		return ends, nil
	}
	asked := time.Now()
	offsets, err := s.client.WatchOffsets(ctx, s.topics.input.Name, kafkaio.End, s.noteInputOutage)
	if err != nil {
		return ends, err
	}
	return inputEnds{offsets: offsets, askedAt: asked, answeredAt: time.Now(), outages: s.inputWatch.outages.Load()}, nil
}

// watchTopics notices, until ctx ends, when the input gains partitions and when the shuffle must be turned on.
func (s *service) watchTopics(ctx context.Context) {
	for kafkaio.Sleep(ctx, watchInterval) == nil {
		_, err := s.updateShuffling(ctx)
		if err == nil {
			err = s.countInputPartitions(ctx)
		}
		if kafkaio.IsPermanent(err) {
			s.fail(err)
		}
	}
}

func (s *service) countInputPartitions(ctx context.Context) error {
	counts, err := s.client.Partitions(ctx, s.topics.input.Name)
	if n := counts[s.topics.input.Name]; n > s.inputWatch.partitionCount() {
		s.inputWatch.partitions.Store(int32(n))
	}
	return err
}

// routerCount returns how many routers the deployment needs now.
func (s *service) routerCount() int {
	if !s.shuffling.Load() {
		return 0
	}
	return s.inputWatch.partitionCount()
}
