package monitor

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/window"
)

// savedMonitor is the records of one monitor, less their version.
type savedMonitor struct {
	description []byte
	heads       map[string][]byte
	watches     map[string][]byte
	chunks      map[string][]savedChunk
}

type savedChunk struct {
	id   int64
	data []byte
}

// Restore returns an engine that carries on from saved state: the latest value of each key that Changes has
// given and not deleted. Monitors may have been added or removed, and their statistical settings changed. For
// a change that would give saved rows another meaning, the error says what changed and what to do.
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
		e.discard(name, saved[name])
	}
	return e, nil
}

// Notes returns a line for each thing that Restore dropped, for the log.
func (e *Engine) Notes() []string { return e.notes }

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
			m = &savedMonitor{heads: map[string][]byte{}, watches: map[string][]byte{}, chunks: map[string][]savedChunk{}}
			saved[k.monitor] = m
		}
		switch k.kind {
		case descriptionRecord:
			m.description = value[1:]
		case headRecord:
			m.heads[k.series] = value[1:]
		case alertRecord:
			m.watches[k.series] = value[1:]
		case chunkRecord:
			m.chunks[k.series] = append(m.chunks[k.series], savedChunk{k.chunk, value[1:]})
		}
	}
	return saved, damage
}

func (e *Engine) restoreMonitor(m *monitor, saved *savedMonitor) error {
	const remedy = "rename the monitor or use a new kafka.group to start it afresh"
	if len(saved.heads) > 0 {
		d := decoder{data: saved.description}
		before, now := decodeMap(&d, d.text), m.description()
		if err := d.close(); err != nil {
			return fmt.Errorf("cannot read the saved state of monitor %q: %w; %s", m.Name, err, remedy)
		}
		for _, key := range sortedKeys(now) {
			if before[key] != now[key] {
				return fmt.Errorf("monitor %q: %s has changed from %s to %s, which its saved rows cannot follow; undo the change, or %s",
					m.Name, key, before[key], now[key], remedy)
			}
		}
		m.descriptionSaved = true
	}
	for key, head := range saved.heads {
		t := &seriesState{monitor: m, key: key, saved: true}
		if err := cmp.Or(t.restore(head, saved.chunks[key]), t.restoreAlerts(saved.watches[key])); err != nil {
			return fmt.Errorf("cannot read the saved state of monitor %q, series %q: %w; %s", m.Name, key, err, remedy)
		}
		e.addSeries(t)
		delete(saved.watches, key)
		inUse := t.windows.Saved()
		saved.chunks[key] = slices.DeleteFunc(saved.chunks[key], func(c savedChunk) bool {
			_, found := slices.BinarySearch(inUse, c.id)
			return found
		})
	}
	e.discardChunks(m.Name, saved) // What is left is from an interrupted save.
	return nil
}

func (t *seriesState) restore(head []byte, chunks []savedChunk) (err error) {
	d := decoder{data: head}
	t.lastRowWall = d.int()
	cp := window.Checkpoint{State: d.ints(), Tail: d.rows(t)}
	fitted := d.text()
	t.previous = previousFit{warm: decodeMap(&d, d.float), baselines: decodeMap(&d, d.text)}
	if len(d.data) > 0 {
		t.arrivals.saveOrLoad(loader{&d})
	}
	if err := d.close(); err != nil {
		return err
	}
	if fitted != t.monitor.fitSignature() {
		t.previous.warm = nil
	}

	slices.SortFunc(chunks, func(a, b savedChunk) int { return cmp.Compare(a.id, b.id) })
	for _, c := range chunks {
		d := decoder{data: c.data}
		rows := d.rows(t)
		if d.close() != nil || rows.Len() == 0 {
			return errDamaged
		}
		cp.Chunks = append(cp.Chunks, window.Chunk{ID: c.id, Rows: rows})
	}
	t.windows, err = window.Restore(&t.monitor.spec, cp)
	return err
}

// discard deletes the records of a monitor that is no longer configured. Heads go first, as they need the rest.
func (e *Engine) discard(name string, saved *savedMonitor) {
	for _, series := range sortedKeys(saved.heads) {
		e.keysToDelete = append(e.keysToDelete, recordKey{headRecord, name, series, 0}.encode())
	}
	e.discardChunks(name, saved)
	e.keysToDelete = append(e.keysToDelete, recordKey{kind: descriptionRecord, monitor: name}.encode())
	e.notes = append(e.notes, fmt.Sprintf("monitor %q is no longer configured, so the open windows of its %d series are dropped", name, len(saved.heads)))
}

func (e *Engine) discardChunks(name string, saved *savedMonitor) {
	from := len(e.keysToDelete)
	for series, chunks := range saved.chunks {
		for _, c := range chunks {
			e.keysToDelete = append(e.keysToDelete, recordKey{chunkRecord, name, series, c.id}.encode())
		}
	}
	for series := range saved.watches {
		e.keysToDelete = append(e.keysToDelete, recordKey{alertRecord, name, series, 0}.encode())
	}
	slices.SortFunc(e.keysToDelete[from:], bytes.Compare)
}
