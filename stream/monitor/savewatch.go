package monitor

import (
	"fmt"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
)

// fieldCodec is a detect.Codec that also takes text.
type fieldCodec interface {
	detect.Codec
	Text(*string)
	// limit is the most items that a list can have.
	limit() int
}

type saver struct{ *encoder }

func (s saver) Int(n *int64)     { s.int(*n) }
func (s saver) Float(x *float64) { s.float(*x) }
func (s saver) Text(t *string)   { s.text(*t) }
func (saver) Require(bool)       {}
func (saver) limit() int         { return math.MaxInt }

type loader struct{ *decoder }

func (l loader) Int(n *int64)   { *n = l.int() }
func (l loader) Text(t *string) { *t = l.text() }
func (l loader) limit() int     { return len(l.data) }

func (l loader) Float(x *float64) {
	*x = l.float()
	l.Require(!math.IsNaN(*x))
}

func (l loader) Require(ok bool) {
	if !ok {
		l.fail()
	}
}

func (a *arrivals) saveOrLoad(c fieldCodec) {
	c.Int(&a.blankSeen)
	c.Int(&a.deadline)
	c.Int(&a.patience)
	a.blanks.SaveOrLoad(c)
}

func (w *alertState) saveOrLoad(c fieldCodec, m *monitor) {
	f := &w.forecast
	c.Int(&w.scoredThrough)
	c.Int((*int64)(&f.source))
	c.Int(&f.origin)
	c.Float(&f.rows)
	detect.SaveOrLoadList(c, &f.names, c.limit(), c.Text)
	detect.SaveOrLoadList(c, &f.values, c.limit(), c.Float)
	n := m.detectorCount()
	detect.SaveOrLoadList(c, &w.detectors, n, func(d *detect.Detector) { d.SaveOrLoad(c) })
	c.Require(len(w.detectors) == 0 || len(w.detectors) == n)
	w.silence.SaveOrLoad(c)
	detect.SaveOrLoadList(c, &w.rules, c.limit(), func(l *namedRuleState) {
		c.Text(&l.name)
		l.SaveOrLoad(c)
	})
}

// alertSignature names what a forecast and a history of surprises are of.
func (m *monitor) alertSignature() string {
	return fmt.Sprint(m.fitSignature(), " ", m.fitter.regression)
}

// appendAlertRecord adds the record of the track's watch, if a window has changed that.
func (t *seriesState) appendAlertRecord(records []Record) []Record {
	if t.alerts == nil || !t.alerts.dirty {
		return records
	}
	value := slices.Grow(newValue(), 2048)
	value.text(t.monitor.alertSignature())
	t.alerts.saveOrLoad(saver{&value}, t.monitor)
	t.alerts.dirty = false
	return append(records, Record{t.recordKey(alertRecord, 0), value})
}

// restoreAlerts drops what the monitor's settings have outlived.
func (t *seriesState) restoreAlerts(data []byte) error {
	if data == nil {
		return nil
	}
	m, w, d := t.monitor, &alertState{}, decoder{data: data}
	watching := d.text()
	if w.saveOrLoad(loader{&d}, m); d.close() != nil {
		return errDamaged
	}
	if watching != m.alertSignature() {
		w.forecast, w.detectors = forecast{}, nil
	}
	if !m.Alerts.Enabled {
		*w = alertState{forecast: w.forecast, scoredThrough: w.scoredThrough}
	}
	w.rules = slices.DeleteFunc(w.rules, func(l namedRuleState) bool {
		return !slices.ContainsFunc(m.Alerts.Rules, func(r config.Rule) bool { return r.Name == l.name })
	})
	t.alerts = w
	return nil
}
