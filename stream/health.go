package stream

import (
	"context"
	"sync"
	"time"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

const (
	// troubleTime is how long trouble must last to be reported. Elections and rebalances take less.
	troubleTime = 5 * time.Second
	// rejectionsInARow is how many rejections, with nothing accepted between them, show that all input is rejected.
	rejectionsInARow = 10
)

// stalls knows what an instance is waiting for: calls to Kafka that have not returned, and tasks that have failed and
// not recovered. Work on rows is not among them, however long it takes.
type stalls struct {
	mu     sync.Mutex
	lastID int
	since  map[int]time.Time
}

// begin notes the start of a wait, and returns the function to call at its end.
func (s *stalls) begin() (end func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.since == nil {
		s.since = map[int]time.Time{}
	}
	s.lastID++
	id := s.lastID
	s.since[id] = time.Now()
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.since, id)
	}
}

func (s *stalls) longest() (longest time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, since := range s.since {
		longest = max(longest, time.Since(since))
	}
	return longest
}

// rejectionStreak counts the rejections since anything was last accepted.
type rejectionStreak struct {
	count int64
	since time.Time
}

func (r *rejectionStreak) add(accepted, rejected int64) {
	if accepted > 0 {
		r.count = 0
		return
	}
	if r.count == 0 {
		r.since = time.Now()
	}
	r.count += rejected
}

func (r *rejectionStreak) lasts(atLeast time.Duration) bool {
	return r.count >= rejectionsInARow && time.Since(r.since) >= atLeast
}

// health is the trouble that an instance is in. It is zero if there is none.
type health struct {
	stalled      time.Duration
	rejectingAll bool
}

// watchHealth keeps the observers and the log told of trouble, until ctx ends. Nothing else would, as a task in trouble
// commits nothing.
func (s *service) watchHealth(ctx context.Context) {
	var before health
	for kafkaio.Sleep(ctx, watchInterval) == nil {
		now := s.stats.updateHealth(s.troubleTime)
		if now.stalled > 0 {
			s.warnings.event("health", "stalled").Int("seconds", int(now.stalled.Seconds())).
				Msg("stalled: a task cannot read or commit, so snapshots and alerts are held up; run pipeline check")
		} else if before.stalled > 0 {
			s.log.Info().Int("seconds", int(before.stalled.Seconds())).Msg("no longer stalled")
		}
		if now.rejectingAll {
			s.warnings.event("health", "rejecting").Msg("all recent input was rejected; the dead-letter topic gives the cause")
		}
		before = now
	}
}

// updateHealth tells the observers of trouble that has lasted for so long, and returns it.
func (s *stats) updateHealth(atLeast time.Duration) (now health) {
	if longest := s.stalls.longest(); longest >= atLeast {
		now.stalled = longest
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now.rejectingAll = s.refusedMessages.lasts(atLeast) || s.rejectedRows.lasts(atLeast)
	if now != s.health {
		s.health = now
		s.report()
	}
	return now
}
