package stream

import (
	"sync"
	"time"
)

// commitSize is how much a task may gather before it must commit.
//
// Kafka aborts a transaction that stays open too long, as one does when a quota or a slow link holds up its writes.
// Trying again at the same size would fail for ever. So the size starts small, doubles after each full commit that was
// quick, and shrinks in proportion after one that was slow, whether or not it succeeded. A quota applies to all of an
// instance's tasks together, so they share one size, and it outlives their restarts.
type commitSize struct {
	mu          sync.Mutex
	bytes, most int
	// target is how long a commit may take without being slow.
	target time.Duration
}

func (s *commitSize) start(most int, transactionTimeout time.Duration) {
	const firstBytes = 256 << 10
	const safetyFactor = 12
	s.bytes = min(firstBytes, most)
	s.most = most
	s.target = transactionTimeout / safetyFactor
}

func (s *commitSize) limit() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.bytes
}

// adapt learns from how long a commit of so many bytes took.
func (s *commitSize) adapt(bytes int, took time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case took > s.target:
		s.bytes = max(int(float64(min(bytes, s.bytes))*s.target.Seconds()/took.Seconds()), minBufferBytes)
	case took < s.target/4 && bytes >= s.bytes:
		s.bytes = min(2*s.bytes, s.most)
	}
}
