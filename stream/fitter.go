package stream

import (
	"context"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

const (
	// Rows go to the engine in steps of about stepTime, between which a task can commit or stop.
	stepTime      = 100 * time.Millisecond
	firstStepRows = 64
	maxStepRows   = 4096
	// trimInterval is how often finished messages are deleted from the shuffle topic.
	trimInterval = 10 * time.Second
)

// fitter runs an engine over one partition of the input or of the shuffle.
type fitter struct {
	*journal
	engine     *monitor.Engine
	columns    arrowio.Columns
	outputOf   func(key []byte) int32
	source     kafkaio.Partition
	checkpoint checkpoint
	at         *position // points into checkpoint
	end        int64
	stepRows   int

	// All input from before goalTime has been read once the position reaches goal.
	goal     int64
	goalTime time.Time
	// idleThrough is the last time that the engine was told of.
	idleThrough time.Time

	finished    int64 // the committed position
	trimmed     int64
	trimmedTime time.Time
}

func (s *service) runFitter(ctx, stop context.Context, task int) error {
	f, err := s.restoreFitter(stop, task)
	if err != nil {
		return err
	}
	sources := s.newSources(ctx)
	defer sources.close()
	sources.start(f.source, f.at.Offset)
	for stop.Err() == nil {
		var due <-chan time.Time
		if wait, dirty := f.commitIn(); dirty {
			due = time.After(wait)
		}
		select {
		case <-stop.Done():
		case <-due:
			err = f.commit(ctx)
		case d := <-sources.deliveries:
			d.more()
			err = f.consume(ctx, stop, d)
		}
		if err != nil {
			return err
		}
	}
	if f.dirty {
		return f.commit(ctx)
	}
	return nil
}

func (s *service) restoreFitter(ctx context.Context, task int) (*fitter, error) {
	started := time.Now()
	j, st, err := s.openJournal(ctx, task)
	if err != nil {
		return nil, err
	}
	f := &fitter{journal: j, stepRows: firstStepRows, columns: monitor.Columns(s.cfg), outputOf: kafkaio.Partitioner(s.topics.output.Partitions)}
	if f.engine, err = s.restoreEngine(st); err != nil {
		return nil, err
	}
	for _, note := range f.engine.Notes() {
		s.alarms.warn(note)
	}
	if st.checkpoint != nil {
		f.checkpoint = *st.checkpoint
	}
	if err := f.chooseSource(ctx); err != nil {
		return nil, err
	}
	series, rows := f.engine.Size()
	s.log.Debug().Int("task", task).Int("series", series).Int("rows", rows).Dur("took", time.Since(started)).Msg("restored")
	// This fixes a new task's start, and tells the router of a fitter that has turned to the shuffle.
	return f, f.commit(ctx)
}

func (s *service) restoreEngine(st *state) (*monitor.Engine, error) {
	engine, err := monitor.Restore(s.cfg, monitor.Options{}, st.entries)
	if err != nil {
		return nil, kafkaio.Refusef("cannot carry on from the state in topic %q: %w", s.topics.state.Name, err)
	}
	return engine, nil
}

func (f *fitter) chooseSource(ctx context.Context) error {
	shuffling, err := f.updateShuffling(ctx)
	if err != nil {
		return err
	}
	topic, at, edge := f.topics.input.Name, &f.checkpoint.Input, f.inputEdge()
	if shuffling || f.checkpoint.Shuffle != nil {
		topic, at, edge = f.topics.shuffle.Name, &f.checkpoint.Shuffle, kafkaio.Start
	}
	f.source = kafkaio.Partition{Topic: topic, ID: int32(f.task - 1)}
	if *at == nil {
		offsets, err := f.startOffsets(ctx, topic, f.task, edge)
		if err != nil {
			return err
		}
		*at = &position{Offset: offsets[f.source.ID]}
	}
	f.at = *at
	return nil
}

func (f *fitter) readsShuffle() bool { return f.checkpoint.Shuffle != nil }

func (f *fitter) consume(ctx, stop context.Context, d delivery) error {
	switch {
	case d.err != nil:
		return d.err
	case !f.readsShuffle() && f.shuffling.Load():
		return errRestart
	case d.lost != nil:
		f.post(d.partition.ID, d.lost.letter())
		*f.at, f.goalTime = position{Offset: d.lost.resume}, time.Time{}
		return nil
	}
	f.end = d.chunk.End
	if f.goalTime.IsZero() {
		f.goal, f.goalTime = d.chunk.End, d.complete
	}
	for r, ok := d.chunk.Read(); ok; r, ok = d.chunk.Read() {
		if err := f.process(ctx, stop, r); err != nil || stop.Err() != nil {
			return err
		}
	}
	f.moveTo(d.chunk.Next)
	if err := f.closeIdle(ctx, stop); err != nil {
		return err
	}
	f.trim(ctx)
	return nil
}

func (f *fitter) moveTo(offset int64) {
	if offset > f.at.Offset {
		*f.at, f.dirty = position{Offset: offset}, true
	}
}

// process works through a message, unless it is told to stop first.
func (f *fitter) process(ctx, stop context.Context, r kafkaio.Record) error {
	f.moveTo(r.Offset)
	in, originOf, err := f.open(r)
	if err != nil {
		return err
	}
	for stop.Err() == nil {
		from, to := f.at.Row, min(f.at.Row+f.stepRows, in.rows.Rows)
		if from < to {
			if err := f.step(ctx, slice(in.rows, from, to), func(row int) origin { return originOf(from + row) }); err != nil {
				return err
			}
		}
		if to == in.rows.Rows {
			f.post(f.source.ID, in.letters)
			f.moveTo(r.Offset + 1)
			return f.commitIfDue(ctx)
		}
		f.at.Row, f.dirty = to, true
		if err := f.commitIfDue(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (f *fitter) open(r kafkaio.Record) (in input, originOf func(row int) origin, err error) {
	if !f.readsShuffle() {
		return f.openInput(f.columns, f.source.ID, r), func(int) origin { return origin{f.source.ID, r.Offset} }, nil
	}
	if in.rows, originOf, err = openParcel(r, f.columns); err != nil {
		err = kafkaio.Refusef("cannot read %s: %w; upgrade this instance, or %s", f.source, err, startAfresh)
	}
	return in, originOf, err
}

func (f *fitter) step(ctx context.Context, b *arrowio.Batch, originOf func(row int) origin) error {
	started := time.Now()
	result, err := f.engine.Add(f.work.Context(ctx), b, started)
	if err != nil {
		return err
	}
	if took := time.Since(started); took > 2*stepTime {
		f.stepRows = max(b.Rows/2, 1)
	} else if took < stepTime && b.Rows == f.stepRows {
		f.stepRows = min(2*f.stepRows, maxStepRows)
	}
	f.counts.addRows(b.Rows, result.Counts)
	for _, c := range result.Counts {
		f.work.CountRows(c.Monitor, c.Used, c.Filtered, c.Missing)
	}
	for _, r := range result.Rejected {
		f.work.CountRejected(r.Monitor, r.Reason, len(r.Rows))
		var origins []origin
		rows := map[origin][]int{}
		for _, row := range r.Rows {
			from := originOf(row)
			if rows[from] = append(rows[from], row); len(rows[from]) == 1 {
				origins = append(origins, from)
			}
		}
		for _, from := range origins {
			f.post(from.partition, f.rejectRows(b.Take(rows[from]), from, cause{r.Reason, r.Detail, r.Monitor}))
		}
	}
	f.publish(result.Snapshots)
	return nil
}

func (f *fitter) publish(snapshots []*arrowio.Snapshot) {
	encode := (*arrowio.Snapshot).EncodeArrow
	if f.cfg.Output.Format == config.FormatJSON {
		encode = (*arrowio.Snapshot).EncodeJSON
	}
	for _, s := range snapshots {
		value, err := encode(s)
		if err != nil {
			// Starting again would meet the same window, and hold up every other series of the task.
			f.log.Error().Err(err).Bytes("key", s.Key()).Time("window_end", s.WindowEnd).Msg("a snapshot cannot be encoded, and is left out")
			continue
		}
		key := s.Key()
		f.send(f.topics.output, f.outputOf(key), kafkaio.Message{Key: key, Value: value})
		f.counts.snapshots++
		f.work.Publish(s)
		f.publishAlerts(s, key)
	}
}

func (f *fitter) closeIdle(ctx, stop context.Context) error {
	through := f.goalTime
	if f.at.Offset < f.goal {
		return nil
	}
	if f.goalTime = (time.Time{}); !f.clock.believes(through) || through.Sub(f.idleThrough) < fetchWait/2 {
		return nil
	}
	f.idleThrough = through
	for stop.Err() == nil { // The engine closes only so many windows in one call.
		result, err := f.engine.CloseIdle(f.work.Context(ctx), through)
		if err != nil {
			return err
		}
		if f.publish(result.Snapshots); len(result.Snapshots) == 0 {
			break
		}
		if err := f.commitIfDue(ctx); err != nil {
			return err
		}
	}
	if !f.dirty {
		f.saveChanges() // A series may have been forgotten.
	}
	return nil
}

func (f *fitter) saveChanges() {
	for _, r := range f.engine.Changes() {
		f.save(r.Key, r.Value)
	}
}

func (f *fitter) commitIfDue(ctx context.Context) error {
	if wait, dirty := f.commitIn(); dirty && wait == 0 {
		return f.commit(ctx)
	}
	return nil
}

func (f *fitter) commit(ctx context.Context) error {
	if !f.readsShuffle() {
		// If partitions were added, the rows just read may be of series whose state lies with another task.
		if shuffling, err := f.updateShuffling(ctx); err != nil {
			return err
		} else if shuffling {
			return errRestart
		}
	}
	f.saveChanges()
	err := f.journal.commit(ctx, f.checkpoint, kafkaio.Offsets{Topic: f.source.Topic, Next: map[int32]int64{f.source.ID: f.at.Offset}})
	if err != nil {
		return err
	}
	f.finished = f.at.Offset
	series, rows := f.engine.Size()
	held := hooks.Partition{Topic: f.source.Topic, ID: int(f.source.ID), Lag: max(f.end-f.at.Offset, 0)}
	f.stats.setTask(f.task, taskStats{ready: true, series: series, rows: rows, lag: held.Lag, partitions: []hooks.Partition{held}}, f.log)
	return nil
}

// trim deletes the shuffle's messages that have been committed as finished.
func (f *fitter) trim(ctx context.Context) {
	if !f.readsShuffle() || f.finished == f.trimmed || time.Since(f.trimmedTime) < trimInterval {
		return
	}
	f.trimmed, f.trimmedTime = f.finished, time.Now()
	if err := f.client.Trim(ctx, f.source, f.finished); err != nil && ctx.Err() == nil {
		f.alarms.warn("the shuffle topic will keep growing: " + err.Error())
	}
}
