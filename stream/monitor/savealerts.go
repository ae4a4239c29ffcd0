package monitor

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
)

// saver is the detect.Codec that writes each field that it is shown.
type saver struct{ *encoder }

func (s saver) Int(n *int64)     { s.int(*n) }
func (s saver) Float(x *float64) { s.float(*x) }
func (s saver) Text(t *string)   { s.text(*t) }
func (saver) Require(bool)       {}
func (saver) MaxItems() int      { return math.MaxInt }

// loader is the detect.Codec that reads into each field that it is shown.
type loader struct{ *decoder }

func (l loader) Int(n *int64)   { *n = l.int() }
func (l loader) Text(t *string) { *t = l.text() }
func (l loader) MaxItems() int  { return len(l.data) }

func (l loader) Float(x *float64) {
	*x = l.float()
	l.Require(!math.IsNaN(*x))
}

func (l loader) Require(ok bool) {
	if !ok {
		l.fail()
	}
}

// saveOrLoad shows each saved field to c. The order is part of the saved format.
func (a *arrivals) saveOrLoad(c detect.Codec) {
	c.Int(&a.lastUnusableWall)
	c.Int(&a.raisedDeadline)
	c.Int(&a.minWait)
	a.unusable.SaveOrLoad(c)
}

// saveOrLoad shows each saved field to c. The order is part of the saved format.
func (a *alertState) saveOrLoad(c detect.Codec, m *monitor, version byte) {
	c.Int(&a.scoredThrough)
	a.forecast.SaveOrLoad(c)
	want := m.detectorCount()
	detect.SaveOrLoadList(c, &a.detectors, want, func(d *detect.Detector) {
		if version == 1 {
			d.LoadFormat1(c)
		} else {
			d.SaveOrLoad(c)
		}
	})
	c.Require(len(a.detectors) == 0 || len(a.detectors) == want)
	a.silence.SaveOrLoad(c)
	if version > 1 {
		a.missing.SaveOrLoad(c)
	}
	detect.SaveOrLoadList(c, &a.rules, c.MaxItems(), func(rule *namedRuleState) {
		c.Text(&rule.name)
		rule.SaveOrLoad(c)
	})
}

// encodeAlerts returns the series' alert record.
func (series *seriesState) encodeAlerts() Record {
	const usualBytes = 2560
	value := slices.Grow(newRecordValue(), usualBytes)
	value.text(series.monitor.alertSignature())
	series.alerts.saveOrLoad(saver{&value}, series.monitor, stateVersion)
	series.alerts.saveOpenAlerts(&value)
	return Record{series.recordKey(alertRecord, 0), value}
}

// restoreAlerts reads the series' alert record, which is nil if it has none. It drops the parts that no longer apply
// because the monitor's settings have changed.
func (series *seriesState) restoreAlerts(data []byte) error {
	if data == nil {
		return nil
	}
	m := series.monitor
	d := decoder{data: data[1:]}
	savedSignature := d.text()
	alerts := &alertState{}
	alerts.saveOrLoad(loader{&d}, m, data[0])
	alerts.loadOpenAlerts(&d)
	if err := d.close(); err != nil {
		return err
	}

	if savedSignature != m.alertSignature() {
		alerts.forecast.Reset()
		alerts.detectors = nil
	}
	if !raises(&m.Alerts, detect.Silence) {
		alerts.silence = detect.SilenceDetector{}
	}
	if !m.Alerts.Enabled {
		// Snapshots list surprises even with alerts off, and these two fields are all that those need.
		*alerts = alertState{forecast: alerts.forecast, scoredThrough: alerts.scoredThrough}
	}
	alerts.rules = slices.DeleteFunc(alerts.rules, func(saved namedRuleState) bool {
		return !slices.ContainsFunc(m.Alerts.Rules, func(rule config.Rule) bool { return rule.Name == saved.name })
	})
	series.alerts = alerts
	return nil
}
