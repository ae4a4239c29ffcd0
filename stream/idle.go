package stream

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// watchInterval is how often an instance looks for changes that other instances or an operator have made in Kafka.
const watchInterval = 500 * time.Millisecond

// idleClock tells up to what time a series' silence can be believed.
//
// A series that has sent nothing may really be silent, or its rows may be held up: in a backlog of the input, in the
// router, or in a producer that cannot reach Kafka. Closing its windows would then make those rows late. So the engine
// is never given the wall clock's time, but an earlier one before which all input is known to have been read, and
// none at all for a while after an outage.
type idleClock struct {
	// shortestIdle is the least window.idle of any monitor.
	shortestIdle time.Duration
	// Both of these are Unix nanoseconds. routed is what routedThrough returns.
	lastOutage atomic.Int64
	routed     atomic.Int64
}

func (c *idleClock) start(cfg *config.Config) {
	c.setMonitors(cfg.Monitors)
	c.noteOutage() // Nothing is known of the time before the start.
}

func (c *idleClock) setMonitors(monitors []config.Monitor) {
	c.shortestIdle = 0
	for _, m := range monitors {
		idle := m.Window.Idle
		if idle > 0 && (c.shortestIdle == 0 || idle < c.shortestIdle) {
			c.shortestIdle = idle
		}
	}
}

func (c *idleClock) noteOutage() { c.lastOutage.Store(time.Now().UnixNano()) }

// trustsSilenceAt reports whether t is long enough after the last outage for producers to have delivered what they
// held back.
func (c *idleClock) trustsSilenceAt(t time.Time) bool {
	return t.After(time.Unix(0, c.lastOutage.Load()).Add(c.shortestIdle))
}

// routedThrough returns a time before which all input has reached the shuffle topic.
func (c *idleClock) routedThrough() time.Time { return time.Unix(0, c.routed.Load()) }

// watchRouter keeps the idle clock up to date until ctx ends. It also notices when the shuffle must be turned on.
func (s *service) watchRouter(ctx context.Context) {
	var target routingTarget
	for kafkaio.Sleep(ctx, watchInterval) == nil {
		err := s.checkRouter(ctx, &target)
		if kafkaio.IsPermanent(err) {
			s.fail(err)
		} else if err != nil {
			s.idleClock.noteOutage()
		}
	}
}

// routingTarget is where the input's partitions ended at some time. Its ends are nil until it is set.
type routingTarget struct {
	ends    []int64
	askedAt time.Time
}

// checkRouter sets a target if there is none, and moves the idle clock to the target's time once the group's offsets
// have reached it. This works wherever the router runs. It only reads, so a service with no input writes nothing.
func (s *service) checkRouter(ctx context.Context, target *routingTarget) error {
	shuffling, err := s.updateShuffling(ctx)
	if err != nil || !shuffling {
		return err
	}
	now := time.Now()
	latest, err := s.client.TryOffsets(ctx, s.topics.input.Name, kafkaio.End)
	if err != nil {
		return err
	}
	if target.ends == nil || hasShrunk(target.ends, latest) {
		*target = routingTarget{ends: latest, askedAt: now}
	}
	routed, err := s.client.Committed(ctx, s.cfg.Kafka.Group, s.topics.input.Name, len(target.ends))
	if err != nil {
		return err
	}
	for i, end := range target.ends {
		if routed[i] < end {
			return nil
		}
	}
	s.idleClock.routed.Store(target.askedAt.UnixNano())
	target.ends = nil
	return nil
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

// closeIdle closes the windows of series that have gone silent, once the fitter has read all the input up to the
// time in question.
func (f *fitter) closeIdle(ctx, stop context.Context) error {
	if f.position.Offset < f.idleCheckOffset {
		return nil
	}
	through := f.idleCheckTime
	f.idleCheckTime = time.Time{}
	tooSoon := through.Sub(f.idleThrough) < fetchWait/2
	if tooSoon || !f.idleClock.trustsSilenceAt(through) {
		return nil
	}
	f.idleThrough = through
	for stop.Err() == nil { // The engine closes a limited number of windows in one call.
		seriesBefore, _ := f.engine.Size()
		result, err := f.engine.CloseIdle(f.work.Context(ctx), through)
		if err != nil {
			return err
		}
		if series, _ := f.engine.Size(); series < seriesBefore {
			f.mustListOpenAlerts = true
		}
		f.publish(result.Snapshots)
		if len(result.Snapshots) == 0 {
			break
		}
		if err := f.commitIfDue(ctx); err != nil {
			return err
		}
	}
	if !f.dirty {
		f.saveChanges() // The engine may have forgotten a series, which changes the state and publishes nothing.
	}
	return nil
}
