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
	*committer
	engine            *monitor.Engine
	columns           arrowio.Columns
	outputPartitionOf func(key []byte) int32
	source            kafkaio.Partition
	checkpoint        checkpoint
	position          *position // points into checkpoint
	sourceEnd         int64
	stepRows          int

	// All input from before goalTime has been read once the position reaches goal.
	idleCheckOffset int64
	idleCheckTime   time.Time
	// idleThrough is the last time that the engine was told of.
	idleThrough time.Time

	committedOffset int64 // the committed position
	trimmedOffset   int64
	lastTrim        time.Time
}

func (s *service) runFitter(ctx, stop context.Context, task int) error {
	f, err := s.restoreFitter(stop, task)
	if err != nil {
		return err
	}
	fetcher := s.newPrefetcher(ctx)
	defer fetcher.close()
	fetcher.start(f.source, f.position.Offset)
	for stop.Err() == nil {
		var due <-chan time.Time
		if wait, dirty := f.nextCommit(); dirty {
			due = time.After(wait)
		}
		select {
		case <-stop.Done():
		case <-due:
			err = f.commit(ctx)
		case result := <-fetcher.results:
			result.requestNext()
			err = f.consume(ctx, stop, result)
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
	c, st, err := s.acquireTask(ctx, task)
	if err != nil {
		return nil, err
	}
	f := &fitter{committer: c, stepRows: firstStepRows, columns: monitor.Columns(s.cfg), outputPartitionOf: kafkaio.Partitioner(s.topics.output.Partitions)}
	if f.engine, err = s.restoreEngine(st); err != nil {
		return nil, err
	}
	for _, note := range f.engine.Notes() {
		s.warnings.warn(note)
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

func (s *service) restoreEngine(st *taskState) (*monitor.Engine, error) {
	engine, err := monitor.Restore(s.cfg, monitor.Options{}, st.entries)
	if err != nil {
		return nil, kafkaio.Permanentf("cannot carry on from the state in topic %q: %w", s.topics.state.Name, err)
	}
	return engine, nil
}

func (f *fitter) chooseSource(ctx context.Context) error {
	shuffling, err := f.updateShuffling(ctx)
	if err != nil {
		return err
	}
	topic, at, edge := f.topics.input.Name, &f.checkpoint.Input, f.inputStartEdge()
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
	f.position = *at
	return nil
}

func (f *fitter) readsShuffle() bool { return f.checkpoint.Shuffle != nil }

func (f *fitter) consume(ctx, stop context.Context, result fetchResult) error {
	switch {
	case result.err != nil:
		return result.err
	case !f.readsShuffle() && f.shuffling.Load():
		return errRestart
	case result.lost != nil:
		f.sendDeadLetters(result.partition.ID, result.lost.deadLetters())
		*f.position, f.idleCheckTime = position{Offset: result.lost.resume}, time.Time{}
		return nil
	}
	f.sourceEnd = result.chunk.End
	if f.idleCheckTime.IsZero() {
		f.idleCheckOffset, f.idleCheckTime = result.chunk.End, result.completeThrough
	}
	for r, ok := result.chunk.Read(); ok; r, ok = result.chunk.Read() {
		if err := f.processMessage(ctx, stop, r); err != nil || stop.Err() != nil {
			return err
		}
	}
	f.moveTo(result.chunk.Next)
	if err := f.closeIdle(ctx, stop); err != nil {
		return err
	}
	f.trimShuffle(ctx)
	return nil
}

func (f *fitter) moveTo(offset int64) {
	if offset > f.position.Offset {
		*f.position, f.dirty = position{Offset: offset}, true
	}
}

// processMessage works through a message, unless it is told to stop first.
func (f *fitter) processMessage(ctx, stop context.Context, r kafkaio.Record) error {
	f.moveTo(r.Offset)
	in, originOf, err := f.decodeMessage(r)
	if err != nil {
		return err
	}
	for stop.Err() == nil {
		from, to := f.position.Row, min(f.position.Row+f.stepRows, in.rows.Rows)
		if from < to {
			if err := f.addRows(ctx, slice(in.rows, from, to), func(row int) origin { return originOf(from + row) }); err != nil {
				return err
			}
		}
		if to == in.rows.Rows {
			f.sendDeadLetters(f.source.ID, in.letters)
			f.moveTo(r.Offset + 1)
			return f.commitIfDue(ctx)
		}
		f.position.Row, f.dirty = to, true
		if err := f.commitIfDue(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (f *fitter) decodeMessage(r kafkaio.Record) (in input, originOf func(row int) origin, err error) {
	if !f.readsShuffle() {
		return f.openInput(f.columns, f.source.ID, r), func(int) origin { return origin{f.source.ID, r.Offset} }, nil
	}
	if in.rows, originOf, err = decodeShuffleMessage(r, f.columns); err != nil {
		err = kafkaio.Permanentf("cannot read %s: %w; upgrade this instance, or %s", f.source, err, newGroupAdvice)
	}
	return in, originOf, err
}

func (f *fitter) addRows(ctx context.Context, b *arrowio.Batch, originOf func(row int) origin) error {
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
			f.sendDeadLetters(from.partition, f.rejectRows(b.Take(rows[from]), from, cause{r.Reason, r.Detail, r.Monitor}))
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
		f.send(f.topics.output, f.outputPartitionOf(key), kafkaio.Message{Key: key, Value: value})
		f.counts.snapshots++
		f.work.Publish(s)
		f.publishAlerts(s, key)
	}
}

func (f *fitter) closeIdle(ctx, stop context.Context) error {
	through := f.idleCheckTime
	if f.position.Offset < f.idleCheckOffset {
		return nil
	}
	if f.idleCheckTime = (time.Time{}); !f.idleClock.trustsSilenceAt(through) || through.Sub(f.idleThrough) < fetchWait/2 {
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
		f.saveEntry(r.Key, r.Value)
	}
}

func (f *fitter) commitIfDue(ctx context.Context) error {
	if wait, dirty := f.nextCommit(); dirty && wait == 0 {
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
	err := f.committer.commit(ctx, f.checkpoint, kafkaio.Offsets{Topic: f.source.Topic, Next: map[int32]int64{f.source.ID: f.position.Offset}})
	if err != nil {
		return err
	}
	f.committedOffset = f.position.Offset
	series, rows := f.engine.Size()
	held := hooks.Partition{Topic: f.source.Topic, ID: int(f.source.ID), Lag: max(f.sourceEnd-f.position.Offset, 0)}
	f.stats.setTask(f.task, taskStats{ready: true, series: series, bufferedRows: rows, lag: held.Lag, partitions: []hooks.Partition{held}}, f.log)
	return nil
}

// trimShuffle deletes the shuffle's messages that have been committed as finished.
func (f *fitter) trimShuffle(ctx context.Context) {
	if !f.readsShuffle() || f.committedOffset == f.trimmedOffset || time.Since(f.lastTrim) < trimInterval {
		return
	}
	f.trimmedOffset, f.lastTrim = f.committedOffset, time.Now()
	if err := f.client.DeleteBefore(ctx, f.source, f.committedOffset); err != nil && ctx.Err() == nil {
		f.warnings.warn("the shuffle topic will keep growing: " + err.Error())
	}
}
