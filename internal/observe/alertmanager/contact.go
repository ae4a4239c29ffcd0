package alertmanager

import (
	"sync"
	"time"
)

// kafkaContact judges whether the instance has been out of touch with Kafka for so long that another may have its tasks.
type kafkaContact struct {
	// takeoverTime is how long the group takes to replace an instance.
	takeoverTime time.Duration

	mu         sync.Mutex
	stalled    time.Duration
	lastCommit time.Time
}

func (c *kafkaContact) noteStall(stalled time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stalled = stalled
}

func (c *kafkaContact) noteCommit(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastCommit = now
}

// isLost is false while any task commits, so that one stalled task does not silence the others.
func (c *kafkaContact) isLost(now time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stalled > c.takeoverTime && now.Sub(c.lastCommit) > c.takeoverTime
}
