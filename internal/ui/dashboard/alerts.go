package dashboard

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/display"
)

// alert is an alert with what became of its episode. An episode can be over with no known end, as when its rule was removed.
type alert struct {
	arrowio.Alert
	open    bool
	ended   time.Time
	outcome string
}

// isWarning counts an alert from before there were severities as a warning, unless it is a spike.
func isWarning(a arrowio.Alert) bool {
	return a.Severity == arrowio.SeverityWarning || (a.Severity == "" && a.Kind != "spike")
}

// sentence returns the message or, if the alert was raised before the part of the past that is known, its kind and name.
func (a alert) sentence() string {
	return cmp.Or(a.Message, display.EpisodeName(arrowio.Episode{Kind: a.Kind, Name: a.Name}))
}

// lastKnown returns the latest time at which the episode is known to have been open, given the series' latest time.
func (a alert) lastKnown(latest time.Time) time.Time {
	end := a.ended
	if a.open {
		end = latest
	}
	if end.Before(a.Time) {
		return a.Time
	}
	return end
}

// alertLog holds a series' recent alerts. It may be told of one alert more than once, and out of order.
type alertLog struct {
	// all is in order of time. Entries share it, so it is replaced and never changed.
	all []alert
	// raised counts the alerts that have been in the log, and warnedFor sums the ended warnings among them.
	raised    int
	warnedFor time.Duration
}

// update adds an alert if it is new, and otherwise fills in its message. It then lets change alter the entry.
func (l *alertLog) update(a arrowio.Alert, change func(*alert)) {
	episode := arrowio.Episode{Kind: a.Kind, Name: a.Name, Since: a.Time}
	l.all = slices.Clone(l.all)
	i := slices.IndexFunc(l.all, func(known alert) bool { return hooks.Began(known.Alert, episode) })
	if i < 0 {
		i = sort.Search(len(l.all), func(i int) bool { return l.all[i].Time.After(a.Time) })
		l.all = slices.Insert(l.all, i, alert{Alert: a})
		l.raised++
	} else if l.all[i].Message == "" {
		l.all[i].Alert = a
	}
	change(&l.all[i])
}

// addEvents records the alerts and the ends that a snapshot has.
func (l *alertLog) addEvents(s *arrowio.Snapshot) {
	for _, a := range s.Alerts {
		l.update(a, func(*alert) {})
	}
	for _, e := range s.Ended {
		l.update(arrowio.Alert{Time: e.Since, Kind: e.Kind, Name: e.Name, Severity: e.Severity}, func(a *alert) {
			if a.ended.IsZero() && isWarning(a.Alert) {
				l.warnedFor += e.Time.Sub(e.Since)
			}
			a.open = false
			a.ended = e.Time
			a.outcome = e.Outcome
		})
	}
}

// setOpen says which episodes are open now.
func (l *alertLog) setOpen(open []arrowio.Alert) {
	for _, a := range l.open() {
		l.update(a.Alert, func(a *alert) { a.open = false })
	}
	for _, a := range open {
		l.update(a, func(a *alert) { a.open = true })
	}
}

func (l *alertLog) open() (open []alert) {
	for _, a := range l.all {
		if a.open {
			open = append(open, a)
		}
	}
	return open
}

// trim drops the oldest alerts that are over, down to a limit. Warnings go only once no other is left, so that a
// trickle of spikes cannot push out an outage.
func (l *alertLog) trim(limit int) {
	for _, warnings := range []bool{false, true} {
		extra := len(l.all) - limit
		if extra <= 0 {
			return
		}
		kept := make([]alert, 0, limit)
		for _, a := range l.all {
			if extra > 0 && !a.open && isWarning(a.Alert) == warnings {
				extra--
			} else {
				kept = append(kept, a)
			}
		}
		l.all = kept
	}
}
