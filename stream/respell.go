package stream

import (
	"context"
	"maps"
	"slices"
	"strconv"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/parse"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/internal/serieskey"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// This file carries series on from an older spelling of their labels.
//
// The state and shuffle topics may hold keys such as "web-1 ", for rows that are now read as "web-1". A saved key does
// not always tell its new one (see parse.Respellings), so no series is renamed until a row shows it. A fitter lists,
// for each key that might come, the saved series that it would continue. When the first row with that key arrives, it
// renames the series. Rows that wait in the shuffle with the old spelling come before that row, so they still reach
// the series under its old key.
//
// The new key may hash to another fitter, and state never moves between fitters. So, once, before any row is routed,
// the planner finds which fitter has each old series, and pins the new key to that one.
//
// Several old keys may have the same new one. Their windows cannot be merged, as they may be with different fitters
// and have closed up to different times. One series carries on, and the others are ended: they publish the rows that
// they hold under their old labels, and are forgotten. The fitter that gets the new key does so at its first row. Any
// other is told by the planner, with a message that follows the last old rows in its partition of the shuffle. A series
// is ended only if its key has one possible new spelling, since otherwise its rows may yet come as they did before.

const (
	// spellingVersion numbers today's spelling. Shuffle messages carry it in spellingHeader, and the planner's checkpoint
	// has it once the pins are made. Messages and checkpoints with the first spelling have no number.
	spellingVersion = 2
	spellingHeader  = "spelling"
	// endedHeader holds the key of a series to end, on a shuffle message with no rows.
	endedHeader = "ended"
)

var currentSpelling = header(spellingHeader, strconv.Itoa(spellingVersion))

func hasOldSpelling(shuffled kafkaio.Record) bool { return shuffled.Header(spellingHeader) == nil }

// A predecessor is a saved series that a new key may continue.
type predecessor struct {
	key string
	// certain says that the new key is the only one that the series' rows can have now.
	certain bool
}

// predecessors lists the saved series by each new key that may continue them.
type predecessors map[string][]predecessor

// add enters a saved key, of a series with the given number of columns. Most have no other spelling, and add nothing.
func (p predecessors) add(saved string, columns int) {
	keys := serieskey.Respellings(saved, columns)
	old := predecessor{key: saved, certain: len(keys) == 1}
	for _, key := range keys {
		if key != saved && !slices.Contains(p[key], old) {
			p[key] = append(p[key], old)
		}
	}
}

// seriesKeys returns the distinct keys of a batch's rows, in order.
func seriesKeys(b *arrowio.Batch, series []string) []string {
	keys := map[string]bool{}
	for row := range b.Rows {
		keys[monitor.SeriesKey(b, series, row)] = true
	}
	return slices.Sorted(maps.Keys(keys))
}

// findPredecessors lists the restored series that may have an old spelling.
func (f *fitter) findPredecessors() {
	f.predecessors = predecessors{}
	for _, key := range f.engine.Series() {
		f.predecessors.add(key, len(f.cfg.Input.Series))
	}
}

// followUnrouted prepares the engine for a message of the shuffle that no router of today wrote. It changes nothing if
// it is repeated for that message.
func (f *fitter) followUnrouted(ctx context.Context, r kafkaio.Record, rows *arrowio.Batch) error {
	switch {
	case r.Header(endedHeader) != nil:
		return f.endSeries(ctx, string(r.Header(endedHeader)))
	case hasOldSpelling(r):
		f.acceptOldRows(rows)
		return nil
	}
	return f.continueSeries(ctx, rows)
}

// continueSeries prepares the engine for rows with today's spelling.
func (f *fitter) continueSeries(ctx context.Context, rows *arrowio.Batch) error {
	for row := 0; row < rows.Rows && len(f.predecessors) > 0; row++ {
		if err := f.continuePredecessors(ctx, monitor.SeriesKey(rows, f.cfg.Input.Series, row)); err != nil {
			return err
		}
	}
	return nil
}

// acceptOldRows notes the series of rows with the old spelling, which may have no state yet. It respells their other
// labels, as Restore has done with the saved categories.
func (f *fitter) acceptOldRows(rows *arrowio.Batch) {
	series := f.cfg.Input.Series
	for _, key := range seriesKeys(rows, series) {
		f.predecessors.add(key, len(series))
	}
	for name, column := range rows.Labels {
		if slices.Contains(f.columns.Either, name) && !slices.Contains(series, name) {
			parse.Labels(column)
		}
	}
}

// continuePredecessors gives a key the state of its first predecessor, unless it has its own, and ends the others.
func (f *fitter) continuePredecessors(ctx context.Context, key string) error {
	waiting := f.predecessors[key]
	if waiting == nil {
		return nil
	}
	f.mustListOpenAlerts = true
	for _, old := range waiting {
		if err := f.engine.RenameSeries(old.key, key); err != nil {
			return err
		}
		if !old.certain {
			continue
		}
		if err := f.endSeries(ctx, old.key); err != nil { // Nothing is left to end where it has been renamed.
			return err
		}
	}
	delete(f.predecessors, key)
	return nil
}

func (f *fitter) endSeries(ctx context.Context, key string) error {
	result, err := f.engine.EndSeries(f.work.Context(ctx), key)
	f.publish(result.Snapshots)
	f.mustListOpenAlerts = true
	return err
}

// pinRespelledSeries sends each new key to the fitter that has the series which it continues, and has the other
// fitters end theirs. The plan's commit makes all of that take effect at once.
func (p *planner) pinRespelledSeries(ctx context.Context) error {
	holders, err := p.findHolders(ctx)
	if err != nil {
		return err
	}
	continued := predecessors{}
	for _, key := range slices.Sorted(maps.Keys(holders)) {
		continued.add(key, len(p.cfg.Input.Series))
	}
	for _, key := range slices.Sorted(maps.Keys(continued)) {
		holder, hasState := holders[key]
		if !hasState {
			holder = holders[continued[key][0].key]
			p.pin(key, holder)
		}
		for _, old := range continued[key] {
			if !old.certain {
				continue
			}
			p.pin(old.key, p.hash([]byte(old.key))) // No row will have this key again.
			if holders[old.key] == holder {
				continue
			}
			if err := p.sendEnd(old.key, holders[old.key]); err != nil {
				return err
			}
		}
	}
	return nil
}

// findHolders returns the shuffle partition of every series that has state, or rows waiting with the old spelling.
func (p *planner) findHolders(ctx context.Context) (map[string]int32, error) {
	holders := map[string]int32{}
	for id := range int32(p.topics.fitters()) {
		// The fitters are running, so the shuffle is read first. Whatever leaves it meanwhile is in the state by then.
		_, err := p.client.Scan(ctx, kafkaio.Partition{Topic: p.topics.shuffle.Name, ID: id}, 0, func(record kafkaio.Record) error {
			if !hasOldSpelling(record) {
				return nil
			}
			// A message that cannot be read is left for its fitter to report.
			if rows, err := decodeRows(record, monitor.Columns(p.cfg)); err == nil {
				for _, key := range seriesKeys(rows.batch, p.cfg.Input.Series) {
					holders[key] = id
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		st, _, err := p.readLatestState(ctx, int(id)+1)
		if err != nil {
			return nil, err
		}
		engine, err := restoreEngine(p.cfg, st)
		if err != nil {
			return nil, err
		}
		for _, key := range engine.Series() {
			holders[key] = id
		}
	}
	return holders, nil
}

// pin routes a series to a partition of the shuffle from now on. Where the hash leads there anyway, it keeps no pin.
func (p *planner) pin(key string, partition int32) {
	_, pinned := p.pins[key]
	switch {
	case p.hash([]byte(key)) != partition:
		p.pins[key] = partition
		p.saveEntry([]byte(key), strconv.AppendInt(nil, int64(partition), 10))
	case pinned:
		delete(p.pins, key)
		p.saveEntry([]byte(key), nil)
	}
}

// sendEnd tells a fitter to end a series.
func (p *planner) sendEnd(key string, partition int32) error {
	empty := rowBuffer{indexedBatch: indexedBatch{columns: &columnSet{Version: stateVersion}, times: []int64{}}}
	m, err := encodeRows(&empty)
	if err != nil {
		return err
	}
	m.Headers = append(m.Headers, header(endedHeader, key), currentSpelling)
	p.send(p.topics.shuffle, partition, m)
	return nil
}
