package monitor

import (
	"maps"
	"slices"

	"github.com/ballast-stream/ballast/stream/window"
)

// Record is a change to the saved state. A nil Value deletes the key.
type Record struct{ Key, Value []byte }

// Changes returns what must be written, in this order, to bring the saved state up to date. Any first part of
// the records also leaves a state that Restore can open. Their size follows the rows added since the last call,
// and none is over about 300 KiB.
func (e *Engine) Changes() []Record {
	if e.queue.err != nil {
		// Snapshots were lost. Saving now would record their windows as done.
		return nil
	}
	var records []Record
	for _, key := range e.keysToDelete {
		records = append(records, Record{Key: key})
	}
	for _, series := range slices.SortedFunc(maps.Keys(e.dirty), compareSeries) {
		if m := series.monitor; !m.descriptionSaved {
			records = append(records, m.encodeDescription())
			m.descriptionSaved = true
			m.savedWindow = m.currentWindow
		}
		records = series.appendChanges(records)
	}
	records = e.appendChangedWindows(records)
	e.keysToDelete = nil
	e.dirty = map[*seriesState]struct{}{}
	return records
}

func (m *monitor) encodeDescription() Record {
	value := newRecordValue()
	encodeMap(&value, m.description(), value.text)
	return Record{recordKey{kind: descriptionRecord, monitor: m.Name}.encode(), value}
}

// appendChanges adds the records that bring one series up to date. format.go explains their order.
func (series *seriesState) appendChanges(records []Record) []Record {
	checkpoint := series.windows.Checkpoint()
	for _, chunk := range checkpoint.Chunks {
		value := newRecordValue()
		value.rows(chunk.Rows, series.categories)
		records = append(records, Record{series.recordKey(chunkRecord, chunk.ID), value})
	}
	records = append(records, series.encodeHead(&checkpoint))
	if series.alerts != nil && series.alerts.dirty {
		records = append(records, series.encodeAlerts())
		series.alerts.dirty = false
	}
	for _, id := range checkpoint.Dropped {
		records = append(records, Record{Key: series.recordKey(chunkRecord, id)})
	}
	series.dirty = false
	series.saved = true
	return records
}

func (series *seriesState) encodeHead(checkpoint *window.Checkpoint) Record {
	value := newRecordValue()
	value.int(series.lastRowWall)
	value.ints(checkpoint.State)
	value.rows(checkpoint.Tail, series.categories)
	value.text(series.monitor.headSignature())
	encodeMap(&value, series.previous.warm, value.float)
	encodeMap(&value, series.previous.baselines, value.text)
	hasMissing := !series.missing.isEmpty()
	if !series.arrivals.isEmpty() || len(series.histograms) > 0 || hasMissing {
		series.arrivals.saveOrLoad(saver{&value})
	}
	if len(series.histograms) > 0 || hasMissing {
		series.histograms.save(&value)
	}
	if hasMissing {
		series.missing.saveOrLoad(saver{&value})
	}
	return Record{series.recordKey(headRecord, 0), value}
}

// newRecordValue returns a value that holds only the format's version, with room for a usual head record.
func newRecordValue() encoder { return append(make(encoder, 0, 512), stateVersion) }
