package monitor

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/monitor/internal/forecast"
)

// strictnessOf gives detect.Settings.Strictness for each value of alerts.sensitivity.
var strictnessOf = map[string]float64{
	config.SensitivityLow:    1.5,
	config.SensitivityNormal: 1,
	config.SensitivityHigh:   0.75,
}

// detectionSettings tells the detectors how to read a monitor's forecasts.
func detectionSettings(settings *config.Monitor, f *fitter, zone *time.Location) detect.Settings {
	traits := f.Traits()
	binary := f.support == posterior.Binary
	// A program that was written for an earlier release may have left any of these settings at its zero value.
	alerts, defaults := &settings.Alerts, config.DefaultMonitor().Alerts
	minChange, minShare := alerts.MinChanges()
	return detect.Settings{
		Strictness:    cmp.Or(strictnessOf[alerts.Sensitivity], strictnessOf[defaults.Sensitivity]),
		Spikes:        raises(alerts, detect.Spike),
		Shifts:        raises(alerts, detect.Shift),
		Contamination: raises(alerts, detect.Contamination),
		Rises:         alerts.Direction != config.DirectionDown,
		Falls:         alerts.Direction != config.DirectionUp,
		MinChange:     minChange,
		MinShare:      minShare,
		AcceptAfter:   cmp.Or(alerts.AcceptAfter, defaults.AcceptAfter),
		Zone:          zone,

		OnLogs:       traits.OnLogs,
		Binary:       binary,
		CentreVaries: f.Regression,
		// A normal regression has one spread for all rows. In the others the spread follows the centre, but values of
		// 0 and 1 are not rescaled by it.
		SpreadVaries: f.Regression && !traits.Normal && !binary,
	}
}

// jointDetectionSettings is for the joint distance of several columns, which has no direction and no units.
func jointDetectionSettings(columns detect.Settings) detect.Settings {
	return detect.Settings{
		Strictness: columns.Strictness, Spikes: columns.Spikes, Rises: true, Zone: columns.Zone, SpikesOnly: true,
	}
}

// settingsOf returns the settings of one of a series' detectors.
func (m *monitor) settingsOf(detector int) *detect.Settings {
	if detector < len(m.Value) {
		return &m.detection
	}
	return &m.jointDetection
}

// raises reports whether a kind of alert is wanted.
func raises(alerts *config.Alerts, kind string) bool {
	return alerts.Kinds == nil || slices.Contains(alerts.Kinds, kind)
}

// alertState is what alerts remember of a series. Only the series' jobs change it.
type alertState struct {
	forecast forecast.Forecast
	// scoredThrough is the end of the last window. In the next time window, the rows from then on are new.
	scoredThrough int64
	// detectors has monitor.detectorCount entries. It is empty until a row has been scored with alerts on.
	detectors []detect.Detector
	silence   detect.SilenceDetector
	missing   detect.MissingDetector
	rules     []namedRuleState
	// openAlerts are the alerts that began the episodes which are still open.
	openAlerts []arrowio.Alert
	// dirty says that the state has changed since it was last saved.
	dirty bool
}

// ensureAlerts returns the series' alertState, which it creates on first use. That keeps a series small until it has
// had a window.
func (series *seriesState) ensureAlerts() *alertState {
	if series.alerts == nil {
		series.alerts = &alertState{scoredThrough: math.MinInt64}
	}
	return series.alerts
}

// detectorCount returns the number of detectors that a series needs: one for each value column and, if there are
// several columns, a last one for their joint distance from the centre.
func (m *monitor) detectorCount() int { return m.fitter.Width() }

// detectorColumn returns the name of the value column that a detector watches, or "" for the joint distance.
func (m *monitor) detectorColumn(detector int) string {
	if detector < len(m.Value) {
		return m.Value[detector]
	}
	return ""
}

// detectorSubject returns the words with which a detector's messages begin.
func (m *monitor) detectorSubject(detector int) string {
	switch {
	case detector >= len(m.Value):
		return "the joint distance of the columns from their centre"
	case m.fitsRates():
		return "the rate of " + m.Value[detector]
	}
	return m.Value[detector]
}

func severityOf(isInfo bool) string {
	if isInfo {
		return arrowio.SeverityInfo
	}
	return arrowio.SeverityWarning
}

var outcomeNames = [...]string{detect.Recovered: arrowio.OutcomeRecovered, detect.Accepted: arrowio.OutcomeAccepted}

// inSeries returns the subject of a message with what tells its series from others, as in "cpu (host=web-1)". That
// includes the monitor, unless it has the name that the subject gives already.
func (series *seriesState) inSeries(subject, name string) string {
	m := series.monitor
	var parts []string
	if m.Name != subject && m.Name != name {
		parts = append(parts, "monitor "+m.Name)
	}
	labels := seriesLabels(series.key, m.seriesColumns)
	for _, column := range m.seriesColumns {
		parts = append(parts, column+"="+labels[column])
	}
	if len(parts) == 0 {
		return subject
	}
	return subject + " (" + strings.Join(parts, ", ") + ")"
}

// reportEvents adds the alerts and ended episodes in events to a snapshot, and empties events. Each gets the given
// name, and each message begins with subject and the series.
func (j *job) reportEvents(s *arrowio.Snapshot, events *detect.Events, name, subject string) {
	for _, a := range events.Alerts {
		s.Alerts = append(s.Alerts, arrowio.Alert{
			Time:        snapshotTime(a.Time),
			Kind:        a.Kind,
			Name:        name,
			Score:       finiteOrZero(a.Score),
			Message:     j.series.inSeries(subject, name) + " " + a.Message,
			Measure:     a.Measure,
			Size:        finiteOrZero(a.Size),
			Lower:       finiteOrZero(a.Lower),
			Upper:       finiteOrZero(a.Upper),
			Probability: finiteOrZero(a.Probability),
			Severity:    severityOf(a.IsInfo),
		})
	}
	for _, e := range events.Ended {
		s.Ended = append(s.Ended, arrowio.Episode{
			Kind: e.Kind, Name: name, Since: snapshotTime(e.Since), Time: snapshotTime(e.Time),
			Severity: severityOf(e.IsInfo), Outcome: outcomeNames[e.Outcome],
		})
	}
	*events = detect.Events{}
}

// summariseAlerts sets a snapshot's alert status, lists the episodes that are still open, and sorts its alerts by time.
func (j *job) summariseAlerts(s *arrowio.Snapshot) {
	m := j.series.monitor
	alerts := j.series.ensureAlerts()
	switch {
	case !m.Alerts.Enabled:
		s.AlertStatus = arrowio.AlertsOff
		return
	case len(alerts.detectors) == 0 || alerts.detectors[0].WarmingUp():
		s.AlertStatus = arrowio.AlertsWarmingUp
	default:
		s.AlertStatus = arrowio.AlertsWatching
	}

	addFiring := func(name string, open []detect.Episode) {
		for _, e := range open {
			s.Firing = append(s.Firing, arrowio.Episode{
				Kind: e.Kind, Name: name, Since: snapshotTime(e.Since), Time: s.WindowEnd, Severity: severityOf(e.IsInfo),
			})
		}
	}
	for i := range alerts.detectors {
		addFiring(m.detectorColumn(i), alerts.detectors[i].OpenEpisodes())
	}
	addFiring(m.missingName(), alerts.missing.OpenEpisodes())
	addFiring("", alerts.silence.OpenEpisodes())
	for _, rule := range alerts.rules {
		addFiring(rule.name, rule.OpenEpisodes())
	}
	slices.SortStableFunc(s.Alerts, func(a, b arrowio.Alert) int { return a.Time.Compare(b.Time) })
}
