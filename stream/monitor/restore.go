package monitor

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/window"
)

// savedMonitor holds the values of one monitor's records, without their leading version but for the alert records.
// The maps are by series key.
type savedMonitor struct {
	description []byte
	heads       map[string][]byte
	alerts      map[string][]byte
	chunks      map[string][]savedChunk
}

type savedChunk struct {
	id   int64
	data []byte
}

// Restore returns an engine that carries on from saved state: the latest value of each key that Changes has
// given and not deleted. Monitors may have been added or removed, and their statistical settings and the
// lengths of their windows changed. For a change that would give saved rows another meaning, the error says what changed and what to do.
//
// The categories of saved rows are trimmed and their accents composed, as those of the service's input are.
func Restore(cfg *config.Config, opts Options, latest map[string][]byte) (*Engine, error) {
	e, err := New(cfg, opts)
	if err != nil {
		return nil, err
	}
	saved, err := groupRecords(latest)
	if err != nil {
		return nil, err
	}
	for _, m := range e.monitors {
		if records := saved[m.Name]; records != nil {
			if err := e.restoreMonitor(m, records); err != nil {
				return nil, err
			}
			delete(saved, m.Name)
		}
	}
	for _, name := range sortedKeys(saved) {
		e.discardMonitor(name, saved[name])
	}
	return e, nil
}

// Notes returns a line for each thing that Restore dropped or changed, for the log.
func (e *Engine) Notes() []string { return e.notes }

// note adds a line to the notes, unless they have it already.
func (e *Engine) note(format string, args ...any) {
	if line := fmt.Sprintf(format, args...); !slices.Contains(e.notes, line) {
		e.notes = append(e.notes, line)
	}
}

// groupRecords sorts the records by monitor. A record of a later format is reported in preference to a damaged one,
// as its key may only look damaged.
func groupRecords(latest map[string][]byte) (map[string]*savedMonitor, error) {
	saved := map[string]*savedMonitor{}
	var damage error
	for key, value := range latest {
		if len(value) == 0 {
			continue
		}
		if value[0] > stateVersion {
			return nil, fmt.Errorf("the saved state has format %d, and this release reads up to %d; run the newer release, or use a new kafka.group to start afresh",
				value[0], stateVersion)
		}
		k, err := decodeKey(key)
		if err != nil {
			damage = fmt.Errorf("cannot read the saved state: %w; use a new kafka.group to start afresh", err)
			continue
		}
		m := saved[k.monitor]
		if m == nil {
			m = &savedMonitor{heads: map[string][]byte{}, alerts: map[string][]byte{}, chunks: map[string][]savedChunk{}}
			saved[k.monitor] = m
		}
		switch k.kind {
		case descriptionRecord:
			m.description = value[1:]
		case headRecord:
			m.heads[k.series] = value[1:]
		case alertRecord:
			m.alerts[k.series] = value
		case chunkRecord:
			m.chunks[k.series] = append(m.chunks[k.series], savedChunk{k.chunk, value[1:]})
		}
	}
	return saved, damage
}

// restoreMonitor restores each series that has a head record.
func (e *Engine) restoreMonitor(m *monitor, saved *savedMonitor) error {
	if len(saved.heads) > 0 {
		if err := m.checkDescription(saved.description); err != nil {
			return err
		}
		m.descriptionSaved = true
	}
	for key, head := range saved.heads {
		series := &seriesState{monitor: m, key: key, saved: true}
		windowBefore, err := series.restore(head, saved.chunks[key])
		if err := cmp.Or(err, series.restoreAlerts(saved.alerts[key])); err != nil {
			return fmt.Errorf("cannot read the saved state of monitor %q, series %q: %w; %s", m.Name, key, err, startMonitorAfresh)
		}
		series.respellParams()
		e.addSeries(series)
		e.noteWindowChange(series, windowBefore)
		e.noteAlertChange(series, saved.alerts[key])
		saved.removeUsedBy(series)
	}
	e.forgetExcludedSeries(m)
	e.discardLeftovers(m.Name, saved) // What no series uses is from a save that was interrupted.
	return nil
}

const startMonitorAfresh = "rename the monitor or use a new kafka.group to start it afresh"

// checkDescription fails if a setting that gives the saved rows their meaning has changed.
func (m *monitor) checkDescription(description []byte) error {
	d := decoder{data: description}
	before := decodeMap(&d, d.text)
	if err := d.close(); err != nil {
		return fmt.Errorf("cannot read the saved state of monitor %q: %w; %s", m.Name, err, startMonitorAfresh)
	}
	now := m.description()
	m.savedWindow = before["window"]
	if _, canFollow := m.savedSpec(m.savedWindow); canFollow {
		delete(now, "window")
	}
	for _, key := range sortedKeys(now) {
		if before[key] != now[key] {
			return fmt.Errorf("monitor %q: %s has changed from %s to %s, which its saved rows cannot follow; undo the change, or %s",
				m.Name, key, before[key], now[key], startMonitorAfresh)
		}
	}
	return nil
}

// removeUsedBy takes out the alert record and the chunks that a restored series still needs.
func (saved *savedMonitor) removeUsedBy(series *seriesState) {
	delete(saved.alerts, series.key)
	inUse := series.windows.Saved()
	saved.chunks[series.key] = slices.DeleteFunc(saved.chunks[series.key], func(c savedChunk) bool {
		_, found := slices.BinarySearch(inUse, c.id)
		return found
	})
}

// restore reads a series' head record and its chunks of rows. It returns the description of the windows with which
// they were saved.
func (series *seriesState) restore(head []byte, chunks []savedChunk) (windowBefore string, err error) {
	d := decoder{data: head}
	series.lastRowWall = d.int()
	cp := window.Checkpoint{State: d.ints(), Tail: d.rows(series)}
	fitted, windowBefore := series.monitor.splitHeadSignature(d.text())
	series.previous = previousFit{warm: decodeMap(&d, d.float), baselines: decodeMap(&d, d.text)}
	if len(d.data) > 0 { // Most series have no arrivals to save.
		series.arrivals.saveOrLoad(loader{&d})
	}
	if len(d.data) > 0 {
		series.histograms = loadTotals(&d)
	}
	if len(d.data) > 0 {
		series.missing.saveOrLoad(loader{&d})
	}
	if err := d.close(); err != nil {
		return "", err
	}
	if fitted != series.monitor.fitSignature() {
		series.previous.warm = nil // The parameters were those of another model.
	}

	slices.SortFunc(chunks, func(a, b savedChunk) int { return cmp.Compare(a.id, b.id) })
	for _, c := range chunks {
		d := decoder{data: c.data}
		rows := d.rows(series)
		if d.close() != nil || rows.Len() == 0 {
			return "", errDamaged
		}
		cp.Chunks = append(cp.Chunks, window.Chunk{ID: c.id, Rows: rows})
	}
	series.respellRows(cp)
	return windowBefore, series.restoreWindows(cp, windowBefore)
}

// discardMonitor deletes the records of a monitor that is no longer configured. The heads go first: if the deletion
// is cut short, a head without its chunks could not be restored.
func (e *Engine) discardMonitor(name string, saved *savedMonitor) {
	for _, series := range sortedKeys(saved.heads) {
		e.keysToDelete = append(e.keysToDelete, recordKey{headRecord, name, series, 0}.encode())
	}
	e.discardLeftovers(name, saved)
	e.keysToDelete = append(e.keysToDelete, recordKey{kind: descriptionRecord, monitor: name}.encode())
	e.note("monitor %q is no longer configured, so its open windows and its episodes are dropped", name)
}

// discardLeftovers deletes the chunks and alert records that are still in saved, in an order that does not depend on
// the maps'.
func (e *Engine) discardLeftovers(name string, saved *savedMonitor) {
	from := len(e.keysToDelete)
	for series, chunks := range saved.chunks {
		for _, c := range chunks {
			e.keysToDelete = append(e.keysToDelete, recordKey{chunkRecord, name, series, c.id}.encode())
		}
	}
	for series := range saved.alerts {
		e.keysToDelete = append(e.keysToDelete, recordKey{alertRecord, name, series, 0}.encode())
	}
	slices.SortFunc(e.keysToDelete[from:], bytes.Compare)
}

// noteAlertChange tells the user if a restored series has lost what its alert record had learnt.
func (e *Engine) noteAlertChange(series *seriesState, record []byte) {
	m := series.monitor
	if record == nil || !m.Alerts.Enabled {
		return
	}
	d := decoder{data: record[1:]}
	switch {
	case d.text() != m.alertSignature():
		e.note("monitor %q has another model, so it keeps its rows, but its alerts warm up again", m.Name)
	case record[0] == 1:
		e.note("monitor %q was saved by a release with another detector, so it keeps its rows and its open episodes, but its alerts warm up again", m.Name)
	}
}
