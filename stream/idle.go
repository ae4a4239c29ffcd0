package stream

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

const watchInterval = 500 * time.Millisecond

// idleClock tells how far silence can be believed. A series is silent only up to a time before which all
// input has been read, and only if its producers could reach Kafka.
type idleClock struct {
	shortestIdle time.Duration
	lastOutage   atomic.Int64 // Unix nanoseconds, like routed
	routed       atomic.Int64
}

func (c *idleClock) start(cfg *config.Config) {
	for _, m := range cfg.Monitors {
		if idle := m.Window.Idle; idle > 0 && (c.shortestIdle == 0 || idle < c.shortestIdle) {
			c.shortestIdle = idle
		}
	}
	c.noteOutage() // Nothing is known of the time before the start.
}

func (c *idleClock) noteOutage() { c.lastOutage.Store(time.Now().UnixNano()) }

// trustsSilenceAt reports whether producers have had an idle time, since the last outage, to deliver what they held.
func (c *idleClock) trustsSilenceAt(t time.Time) bool {
	return t.After(time.Unix(0, c.lastOutage.Load()).Add(c.shortestIdle))
}

// routedThrough returns a time before which all input has reached the shuffle topic.
func (c *idleClock) routedThrough() time.Time { return time.Unix(0, c.routed.Load()) }

// watchRouter follows the router, wherever it runs, by comparing the group's offsets with the input's ends. It
// only reads, so a service with no input writes nothing.
func (s *service) watchRouter(ctx context.Context) {
	var ends []int64
	var asked time.Time
	step := func() error {
		shuffling, err := s.updateShuffling(ctx)
		if err != nil || !shuffling {
			return err
		}
		now := time.Now()
		latest, err := s.client.TryOffsets(ctx, s.topics.input.Name, kafkaio.End)
		if err != nil {
			return err
		}
		if ends == nil || hasShrunk(ends, latest) {
			asked, ends = now, latest
		}
		routed, err := s.client.Committed(ctx, s.cfg.Kafka.Group, s.topics.input.Name, len(ends))
		for i := range routed {
			if err != nil || routed[i] < ends[i] {
				return err
			}
		}
		s.idleClock.routed.Store(asked.UnixNano())
		ends = nil
		return nil
	}
	for kafkaio.Sleep(ctx, watchInterval) == nil {
		if err := step(); kafkaio.IsPermanent(err) {
			s.fail(err)
		} else if err != nil {
			s.idleClock.noteOutage()
		}
	}
}

// hasShrunk reports whether a topic has been truncated or made anew, so that its old ends may never be reached.
func hasShrunk(ends, latest []int64) bool {
	for i, end := range ends {
		if i >= len(latest) || latest[i] < end {
			return true
		}
	}
	return false
}
