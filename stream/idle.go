package stream

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/ballast-stream/ballast/config"
)

// idleClock tells up to what time a series' silence can be believed.
//
// A series that has sent nothing may really be silent, or its rows may be held up: in a backlog of the input, in the
// shuffle, or in a producer that cannot reach Kafka. Closing its windows would then make those rows late. So the engine
// is never given the wall clock's time, but an earlier one before which all input is known to have been read, and
// none at all for a while after an outage.
type idleClock struct {
	// shortestIdle is the least window.idle of any monitor.
	shortestIdle time.Duration
	lastOutage   atomic.Int64 // in Unix nanoseconds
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

// closeIdle closes the windows of series that have gone silent. All input from before through must have been fitted.
func (f *fitter) closeIdle(ctx, stop context.Context, through time.Time) error {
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
