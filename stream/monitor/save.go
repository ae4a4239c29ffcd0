package monitor

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// stateVersion begins every saved value. A release must open the state of all earlier ones.
const stateVersion = 1

// The kinds of record, which begin their keys.
const (
	// A description holds the settings that give a monitor's saved rows their meaning.
	descriptionRecord = 'm'
	// A head holds a series' clock, its memory and its latest few rows, and is rewritten when they change.
	headRecord = 'h'
	// A chunk holds older rows. It is written once, and deleted when no open window needs any of them.
	chunkRecord = 'c'
	// A watch holds what alerts remember of a series, and is rewritten when a window closes.
	alertRecord = 'w'
)

// Record is a change to the saved state. A nil Value deletes the key.
type Record struct{ Key, Value []byte }

// Changes returns what must be written, in this order, to bring the saved state up to date. Any first part of
// the records also leaves a state that Restore can open. Their size follows the rows added since the last call,
// and none is over about 300 KiB.
func (e *Engine) Changes() []Record {
	if e.queue.err != nil {
		return nil
	}
	var records []Record
	for _, key := range e.keysToDelete {
		records = append(records, Record{Key: key})
	}
	for _, t := range slices.SortedFunc(maps.Keys(e.dirty), compareSeries) {
		if m := t.monitor; !m.descriptionSaved {
			value := newValue()
			encodeMap(&value, m.description(), value.text)
			records = append(records, Record{recordKey{kind: descriptionRecord, monitor: m.Name}.encode(), value})
			m.descriptionSaved = true
		}
		records = t.appendChanges(records)
	}
	e.keysToDelete, e.dirty = nil, map[*seriesState]struct{}{}
	return records
}

func (t *seriesState) appendChanges(records []Record) []Record {
	cp := t.windows.Checkpoint()
	for _, chunk := range cp.Chunks {
		value := newValue()
		value.rows(chunk.Rows, t.categories)
		records = append(records, Record{t.recordKey(chunkRecord, chunk.ID), value})
	}

	head := newValue()
	head.int(t.lastRowWall)
	head.ints(cp.State)
	head.rows(cp.Tail, t.categories)
	head.text(t.monitor.fitSignature())
	encodeMap(&head, t.previous.warm, head.float)
	encodeMap(&head, t.previous.baselines, head.text)
	if a := &t.arrivals; a.blankSeen != 0 || a.deadline != 0 || a.patience != 0 || len(a.blanks) > 0 { // Most series have none.
		a.saveOrLoad(saver{&head})
	}
	records = t.appendAlertRecord(append(records, Record{t.recordKey(headRecord, 0), head}))

	for _, id := range cp.Dropped {
		records = append(records, Record{Key: t.recordKey(chunkRecord, id)})
	}
	t.dirty, t.saved = false, true
	return records
}

func newValue() encoder { return append(make(encoder, 0, 512), stateVersion) }

// fitSignature names what a warm start is a start for.
func (m *monitor) fitSignature() string { return m.Model + " " + m.Transform }

// description returns, by their keys in the configuration, the settings that saved rows cannot outlive.
func (m *monitor) description() map[string]string {
	var where []string
	for column, allowed := range m.Where {
		where = append(where, fmt.Sprintf("%q: %q", column, slices.Sorted(slices.Values(allowed))))
	}
	slices.Sort(where)
	window := "rows"
	if w := m.Window; w.Size > 0 {
		window = fmt.Sprintf("{size: %s, slide: %s}", shortDuration(w.Size), shortDuration(w.Slide))
	}
	return map[string]string{
		"input.series": fmt.Sprintf("%q", m.seriesColumns),
		"value":        fmt.Sprintf("%q", m.Value),
		"covariates":   fmt.Sprintf("%q", m.Covariates),
		"where":        "{" + strings.Join(where, ", ") + "}",
		"window":       window,
	}
}

type recordKey struct {
	kind            byte
	monitor, series string
	chunk           int64
}

func (t *seriesState) recordKey(kind byte, chunk int64) []byte {
	return recordKey{kind, t.monitor.Name, t.key, chunk}.encode()
}

func (k recordKey) encode() []byte {
	e := append(make(encoder, 0, len(k.monitor)+len(k.series)+8), k.kind)
	e.text(k.monitor)
	e.text(k.series)
	e.int(k.chunk)
	return e
}

func decodeKey(key string) (recordKey, error) {
	if key == "" {
		return recordKey{}, errDamaged
	}
	d := decoder{data: []byte(key[1:])}
	k := recordKey{kind: key[0], monitor: d.text(), series: d.text(), chunk: d.int()}
	if !slices.Contains([]byte{descriptionRecord, headRecord, chunkRecord, alertRecord}, k.kind) {
		d.fail()
	}
	return k, d.close()
}
