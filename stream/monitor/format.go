package monitor

import (
	"fmt"
	"slices"
	"strings"
)

// The saved format
//
// The state is a set of records for a compacted topic, where only the latest value of each key counts. It is cut up
// so that a save writes little more than the rows that came since the last one, however long the windows are. Users
// have this format stored, so any change to it needs a new stateVersion, a way to read the old one, and a new fixture
// in testdata.
//
// Records are made of a few kinds of value. An integer is a signed varint, and a boolean is the integer 0 or 1. A float
// is its 8 bytes, least significant first. A text or a list is its length and then its items. A map is its length and
// then each key and value, in the order of the keys. Rows are their number, then each time less the one before it
// (the first less 0), then all values row by row, then a list of the code and the name of each category that they use.
//
// A key is one byte for the kind of record, the monitor's name, the series' key and a chunk's ID. Where the last two do
// not apply they are "" and 0. A value begins with one byte for stateVersion, and the rest depends on the kind.
//
// A description record, one for each monitor, is a map of the settings that give its saved rows their meaning. Restore
// refuses to carry on if any of them has changed, unless that is the grid of time windows: see regrid.go.
//
// A head record, one for each series, is rewritten whenever the series changes. It holds the wall time of the last row,
// the integers of the window.Checkpoint's State, the latest rows that are in no chunk yet, the monitor's headSignature,
// the map of the warm start and the map of the baselines. Last come the series' arrivals, the last point of
// each of its cumulative histograms, and its missingRows. Each of these is left out if it is empty and nothing follows it.
//
// A chunk record holds older rows of a series. It is written once, and deleted when no open window needs any of them.
//
// An alert record, one for each series that has had a job, is rewritten after each job. It holds the monitor's
// alertSignature and then the series' alertState, in the order of alertState.saveOrLoad. Last come the alerts of its
// open episodes, which are left out if there are none.
//
// Without transactions a crash can cut a save short, so the records are ordered to leave a state that opens wherever
// that happens. A description comes before the monitor's first head. New chunks come before the head that needs them,
// and old chunks are deleted after the head that no longer does. A forgotten series loses its head first. Restore
// deletes the chunk and alert records that no head needs.

// stateVersion begins every saved value. A release must open the state of all earlier ones.
//
// Version 2 changed only the detectors in an alert record, and added the MissingDetector there.
const stateVersion = 2

// The kinds of record.
const (
	descriptionRecord = 'm'
	headRecord        = 'h'
	chunkRecord       = 'c'
	alertRecord       = 'w'
)

// recordKey is the key of a record, decoded.
type recordKey struct {
	kind            byte
	monitor, series string
	chunk           int64
}

// recordKey returns the encoded key of one of the series' records.
func (series *seriesState) recordKey(kind byte, chunk int64) []byte {
	return recordKey{kind, series.monitor.Name, series.key, chunk}.encode()
}

func (k recordKey) encode() []byte {
	const usualOverhead = 8 // The kind, the two lengths and the chunk's ID seldom take more bytes.
	e := make(encoder, 0, len(k.monitor)+len(k.series)+usualOverhead)
	e = append(e, k.kind)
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

// description returns the settings that must not change while the monitor has saved rows, by their keys in the
// configuration. Restore compares the texts, so the way in which they are written is part of the format.
func (m *monitor) description() map[string]string {
	var where []string
	for column, allowed := range m.Where {
		where = append(where, fmt.Sprintf("%q: %q", column, slices.Sorted(slices.Values(allowed))))
	}
	slices.Sort(where)
	return map[string]string{
		"input.series": fmt.Sprintf("%q", m.seriesColumns),
		"value":        fmt.Sprintf("%q", m.Value),
		"covariates":   fmt.Sprintf("%q", m.Covariates),
		"where":        "{" + strings.Join(where, ", ") + "}",
		"window":       m.windowDescription(),
	}
}

// windowDescription describes the windows as the configuration would. The saved state of row windows does not depend on
// their length, so only their kind is recorded.
func (m *monitor) windowDescription() string {
	if !m.hasTimeWindows() {
		return "rows"
	}
	description := fmt.Sprintf("{size: %s, slide: %s}", shortDuration(m.Window.Size), shortDuration(m.Window.Slide))
	if m.spec.Zone != nil {
		description += zoneSeparator + m.spec.Zone.String()
	}
	return description
}

// fitSignature sums up the settings that a warm start depends on. If it has changed, Restore drops the warm start.
func (m *monitor) fitSignature() string { return m.Model + " " + m.Transform }

// alertSignature sums up the settings that the forecast and the detectors depend on. If it has changed, Restore drops
// them, and the series warms up again.
func (m *monitor) alertSignature() string {
	return fmt.Sprint(m.fitSignature(), " ", m.fitter.Regression)
}
