package stream

import (
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// Within one period each warning is logged once, and each kind logs at most warningsPerPeriod different ones.
const (
	throttlePeriod    = 30 * time.Second
	warningsPerPeriod = 10
)

// throttledLog logs warnings that can repeat many times a second, without flooding the log.
type throttledLog struct {
	log zerolog.Logger

	mu          sync.Mutex
	periodStart time.Time
	seen        map[string]map[string]bool // the texts logged in this period, by kind, so that one flood does not hide another
	skipped     int
}

func newThrottledLog(log zerolog.Logger) *throttledLog { return &throttledLog{log: log} }

// event starts a warning. If the warning is to be skipped it returns nil, on which zerolog's methods do nothing.
func (l *throttledLog) event(kind, text string) *zerolog.Event {
	return l.eventAt(zerolog.WarnLevel, kind, text)
}

func (l *throttledLog) eventAt(level zerolog.Level, kind, text string) *zerolog.Event {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.seen == nil || time.Since(l.periodStart) > throttlePeriod {
		l.periodStart = time.Now()
		l.seen = map[string]map[string]bool{}
	}
	if l.seen[kind] == nil {
		l.seen[kind] = map[string]bool{}
	}
	if l.seen[kind][text] || len(l.seen[kind]) >= warningsPerPeriod {
		l.skipped++
		return nil
	}
	l.seen[kind][text] = true
	e := l.log.WithLevel(level)
	if l.skipped > 0 {
		e = e.Int("repeats_not_logged", l.skipped)
		l.skipped = 0
	}
	return e
}

func (l *throttledLog) warn(text string) { l.event("", text).Msg(text) }

func (l *throttledLog) retrying(err error) {
	l.event("retry", err.Error()).Msg("retrying: " + err.Error())
}

// rejected logs that a message or some rows went to the dead-letter topic.
func (l *throttledLog) rejected(what string, from origin, why rejection) {
	detail := why.shortDetail()
	e := l.event(why.reason, detail+why.series).Str("reason", why.reason).Int32("partition", from.partition).Int64("offset", from.offset)
	if why.monitor != "" {
		e = e.Str("monitor", why.monitor)
	}
	if why.series != "" {
		e = e.Str("series", why.series)
	}
	e.Msgf("%s to the dead-letter topic: %s", what, detail)
}
