package monitor

import (
	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/hooks"
)

// An alert's message is published once. Whoever announces an episode for as long as it is open needs that message
// again after a restart, so the alerts of open episodes are part of the saved state.

// OpenAlert is the alert that began an episode which has not ended. A restored one has only its Time, Kind, Name,
// Severity, Score and Message, and lacks the last two if an earlier release began the episode.
type OpenAlert struct {
	Monitor string
	Series  map[string]string
	arrowio.Alert
}

// OpenAlerts lists the open episodes of all series, in no particular order.
func (e *Engine) OpenAlerts() (open []OpenAlert) {
	for _, m := range e.monitors {
		for _, series := range m.seriesByKey {
			if series.alerts == nil {
				continue
			}
			var summary arrowio.Snapshot
			(&job{series: series}).summariseAlerts(&summary)
			for _, alert := range hooks.OpenAfter(&summary, series.alerts.openAlerts) {
				open = append(open, OpenAlert{m.Name, series.name().Labels, alert})
			}
		}
	}
	return open
}

func (series *seriesState) name() hooks.Series {
	m := series.monitor
	return hooks.Series{Monitor: m.Name, Labels: seriesLabels(series.key, m.seriesColumns)}
}

// rememberOpenAlerts keeps the alerts whose episodes are open after a snapshot.
func (a *alertState) rememberOpenAlerts(s *arrowio.Snapshot) {
	a.openAlerts = hooks.OpenAfter(s, a.openAlerts)
}

// saveOpenAlerts ends an alert record. It writes nothing for a series with no open episode.
func (a *alertState) saveOpenAlerts(e *encoder) {
	for _, alert := range a.openAlerts {
		e.int(alert.Time.UnixNano())
		e.text(alert.Kind)
		e.text(alert.Name)
		e.float(alert.Score)
		e.text(alert.Message)
	}
}

// loadOpenAlerts reads the rest of an alert record.
func (a *alertState) loadOpenAlerts(d *decoder) {
	for len(d.data) > 0 {
		alert := arrowio.Alert{Time: snapshotTime(d.int()), Kind: d.text(), Name: d.text(), Score: finiteOrZero(d.float()), Message: d.text()}
		a.openAlerts = append(a.openAlerts, alert)
	}
}
