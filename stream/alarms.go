package stream

import (
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// In each period a warning is logged once, and only so many different ones.
const (
	alarmPeriod     = 30 * time.Second
	alarmsPerPeriod = 10
)

// alarms logs faults that can repeat many times a second.
type alarms struct {
	log zerolog.Logger

	mu      sync.Mutex
	since   time.Time
	seen    map[string]map[string]bool // by kind, so that one flood does not hide another
	skipped int
}

func newAlarms(log zerolog.Logger) *alarms { return &alarms{log: log} }

// event returns nil, which logs nothing, for a warning too many.
func (a *alarms) event(kind, text string) *zerolog.Event {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.seen == nil || time.Since(a.since) > alarmPeriod {
		a.since, a.seen = time.Now(), map[string]map[string]bool{}
	}
	if a.seen[kind] == nil {
		a.seen[kind] = map[string]bool{}
	}
	if a.seen[kind][text] || len(a.seen[kind]) >= alarmsPerPeriod {
		a.skipped++
		return nil
	}
	a.seen[kind][text] = true
	e := a.log.Warn()
	if a.skipped > 0 {
		e, a.skipped = e.Int("repeats_not_logged", a.skipped), 0
	}
	return e
}

func (a *alarms) warn(text string) { a.event("", text).Msg(text) }

func (a *alarms) retrying(err error) { a.event("retry", err.Error()).Msg("retrying: " + err.Error()) }

func (a *alarms) rejected(what string, from origin, why cause) {
	detail := why.shortDetail()
	e := a.event(why.reason, detail).Str("reason", why.reason).Int32("partition", from.partition).Int64("offset", from.offset)
	if why.monitor != "" {
		e = e.Str("monitor", why.monitor)
	}
	e.Msgf("%s to the dead-letter topic: %s", what, detail)
}
