package stream

import (
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// In each period a warning is logged once, and only so many different ones.
const (
	throttlePeriod    = 30 * time.Second
	warningsPerPeriod = 10
)

// throttledLog logs faults that can repeat many times a second.
type throttledLog struct {
	log zerolog.Logger

	mu          sync.Mutex
	periodStart time.Time
	seen        map[string]map[string]bool // by kind, so that one flood does not hide another
	skipped     int
}

func newThrottledLog(log zerolog.Logger) *throttledLog { return &throttledLog{log: log} }

// event returns nil, which logs nothing, for a warning too many.
func (l *throttledLog) event(kind, text string) *zerolog.Event {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.seen == nil || time.Since(l.periodStart) > throttlePeriod {
		l.periodStart, l.seen = time.Now(), map[string]map[string]bool{}
	}
	if l.seen[kind] == nil {
		l.seen[kind] = map[string]bool{}
	}
	if l.seen[kind][text] || len(l.seen[kind]) >= warningsPerPeriod {
		l.skipped++
		return nil
	}
	l.seen[kind][text] = true
	e := l.log.Warn()
	if l.skipped > 0 {
		e, l.skipped = e.Int("repeats_not_logged", l.skipped), 0
	}
	return e
}

func (l *throttledLog) warn(text string) { l.event("", text).Msg(text) }

func (l *throttledLog) retrying(err error) {
	l.event("retry", err.Error()).Msg("retrying: " + err.Error())
}

func (l *throttledLog) rejected(what string, from origin, why cause) {
	detail := why.shortDetail()
	e := l.event(why.reason, detail).Str("reason", why.reason).Int32("partition", from.partition).Int64("offset", from.offset)
	if why.monitor != "" {
		e = e.Str("monitor", why.monitor)
	}
	e.Msgf("%s to the dead-letter topic: %s", what, detail)
}
