package monitor

import (
	"fmt"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
)

// walker is a detect.Codec that also takes text.
type walker interface {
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

func (a *arrivals) walk(c walker) {
	c.Int(&a.blankSeen)
	c.Int(&a.deadline)
	c.Int(&a.patience)
	a.blanks.Walk(c)
}

func (w *watch) walk(c walker, m *monitor) {
	f := &w.forecast
	c.Int(&w.through)
	c.Int((*int64)(&f.source))
	c.Int(&f.origin)
	c.Float(&f.rows)
	detect.List(c, &f.names, c.limit(), c.Text)
	detect.List(c, &f.values, c.limit(), c.Float)
	n := m.detectors()
	detect.List(c, &w.detectors, n, func(d *detect.Detector) { d.Walk(c) })
	c.Require(len(w.detectors) == 0 || len(w.detectors) == n)
	w.pulse.Walk(c)
	detect.List(c, &w.latches, c.limit(), func(l *latch) {
		c.Text(&l.name)
		l.Walk(c)
	})
}

// watching names what a forecast and a history of surprises are of.
func (m *monitor) watching() string { return fmt.Sprint(m.fitted(), " ", m.model.regression) }

// appendWatch adds the record of the track's watch, if a window has changed that.
func (t *track) appendWatch(records []Record) []Record {
	if t.watch == nil || !t.watch.changed {
		return records
	}
	value := slices.Grow(newValue(), 2048)
	value.text(t.monitor.watching())
	t.watch.walk(saver{&value}, t.monitor)
	t.watch.changed = false
	return append(records, Record{t.recordKey(watchRecord, 0), value})
}

// restoreWatch drops what the monitor's settings have outlived.
func (t *track) restoreWatch(data []byte) error {
	if data == nil {
		return nil
	}
	m, w, d := t.monitor, &watch{}, decoder{data: data}
	watching := d.text()
	if w.walk(loader{&d}, m); d.close() != nil {
		return errDamaged
	}
	if watching != m.watching() {
		w.forecast, w.detectors = forecast{}, nil
	}
	if !m.Alerts.Enabled {
		*w = watch{forecast: w.forecast, through: w.through}
	}
	w.latches = slices.DeleteFunc(w.latches, func(l latch) bool {
		return !slices.ContainsFunc(m.Alerts.Rules, func(r config.Rule) bool { return r.Name == l.name })
	})
	t.watch = w
	return nil
}
