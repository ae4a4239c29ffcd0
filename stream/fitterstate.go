package stream

import (
	"cmp"
	"context"
	"encoding/json"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

func (s *service) restoreFitter(ctx context.Context, task int) (*fitter, error) {
	started := time.Now()
	c, st, err := s.acquireTask(ctx, task)
	if err != nil {
		return nil, err
	}
	f := &fitter{committer: c, stepRows: firstStepRows, columns: monitor.Columns(s.cfg), outputPartitionOf: kafkaio.Partitioner(s.topics.output.Partitions)}
	if err := f.restoreWithinBudget(st); err != nil {
		return nil, err
	}
	f.reader, err = s.newInputReader()
	if err != nil {
		return nil, err
	}
	f.findPredecessors()
	f.mustListOpenAlerts = true
	for _, note := range f.engine.Notes() {
		s.warnings.warn(note)
	}
	if st.checkpoint != nil {
		f.checkpoint = *st.checkpoint
	}
	if err := f.chooseSource(ctx); err != nil {
		return nil, err
	}
	if f.checkpoint.Merged != nil {
		f.merger = newMerger(f)
	}
	series, rows := f.engine.Size()
	s.log.Debug().Int("task", task).Int("series", series).Int("rows", rows).Dur("took", time.Since(started)).Msg("restored")
	// Commit at once. That records where a new task starts, and the planner may be waiting to see that this fitter has
	// turned to the shuffle.
	return f, f.commit(ctx)
}

// restoreWithinBudget restores the engine with the limits that the memory budget leaves it. Those depend on what it
// holds, so an engine that turns out to be near them is restored a second time.
func (f *fitter) restoreWithinBudget(st *taskState) error {
	restore := func(held windowSize) (err error) {
		f.limits = f.memory.windowLimits(f.cfg, held, f.stats.fitterCount())
		cfg := *f.cfg
		cfg.Limits.Series = f.limits.series
		cfg.Limits.BufferedRows = f.limits.rows
		f.engine = nil
		f.engine, err = restoreEngine(&cfg, st)
		return err
	}
	if err := restore(windowSize{}); err != nil || !f.limitsAreStale() {
		return err
	}
	return restore(sizeOf(f.engine))
}

func restoreEngine(cfg *config.Config, st *taskState) (*monitor.Engine, error) {
	engine, err := monitor.Restore(cfg, monitor.Options{}, st.entries)
	if err != nil {
		return nil, kafkaio.Permanentf("cannot carry on from the state in topic %q: %w", internalName(cfg, "state"), err)
	}
	return engine, nil
}

// chooseSource sets the partition that the fitter reads, and its position there. A fitter that has once read the
// shuffle never goes back to the input.
func (f *fitter) chooseSource(ctx context.Context) error {
	shuffling, err := f.updateShuffling(ctx)
	if err != nil {
		return err
	}
	if shuffling || f.readsShuffle() {
		f.checkpoint.Shuffle, err = f.setSource(ctx, f.topics.shuffle.Name, f.checkpoint.Shuffle, kafkaio.Start)
	} else {
		f.checkpoint.Input, err = f.setSource(ctx, f.topics.input.Name, f.checkpoint.Input, f.inputStartEdge())
	}
	return err
}

// setSource makes the fitter read its partition of a topic from the saved position or, if that is nil, from the
// group's offset or the given edge. It returns the position.
func (f *fitter) setSource(ctx context.Context, topic string, saved *position, edge kafkaio.Edge) (*position, error) {
	f.source = kafkaio.Partition{Topic: topic, ID: int32(f.task - 1)}
	f.position = saved
	if saved == nil {
		offsets, err := f.startOffsets(ctx, topic, f.task, edge)
		if err != nil {
			return nil, err
		}
		f.position = &position{Offset: offsets[f.source.ID]}
	}
	return f.position, nil
}

func (f *fitter) saveChanges() {
	for _, r := range f.engine.Changes() {
		f.saveEntry(r.Key, r.Value)
	}
}

func (f *fitter) commitIfDue(ctx context.Context) error {
	if f.limitsAreStale() {
		return cmp.Or(f.commit(ctx), errRestart)
	}
	if f.commitIsDue() {
		return f.commit(ctx)
	}
	return nil
}

func (f *fitter) commit(ctx context.Context) error {
	if !f.readsShuffle() {
		// If the input has gained partitions, the producer has moved its keys, and the rows just read may belong to series
		// whose state is with another task. They must not be committed.
		shuffling, err := f.updateShuffling(ctx)
		if err != nil {
			return err
		}
		if shuffling {
			return errRestart
		}
	}
	f.saveChanges()
	f.listOpenAlerts()
	offsets := kafkaio.Offsets{Topic: f.source.Topic}
	if f.merger != nil {
		note, err := json.Marshal(f.merger.save())
		if err != nil {
			return err
		}
		offsets.Note = string(note)
	}
	offsets.Next = map[int32]int64{f.source.ID: f.position.Offset}
	if err := f.committer.commit(ctx, f.checkpoint, offsets); err != nil {
		return err
	}
	f.committedOffset = f.position.Offset
	f.reportStats()
	return nil
}

func (f *fitter) reportStats() {
	series, rows := f.engine.Size()
	lag := max(f.sourceEnd-f.position.Offset, 0)
	source := hooks.Partition{Topic: f.source.Topic, ID: int(f.source.ID), Lag: lag}
	f.stats.setTask(f.task, taskStats{ready: true, series: series, bufferedRows: rows, lag: lag, partitions: []hooks.Partition{source}})
}

// trimShuffle deletes the shuffle's messages that have been committed as finished.
func (f *fitter) trimShuffle(ctx context.Context) {
	if !f.readsShuffle() || f.committedOffset == f.trimmedOffset || time.Since(f.lastTrim) < trimInterval {
		return
	}
	f.trimmedOffset = f.committedOffset
	f.lastTrim = time.Now()
	if err := f.client.DeleteBefore(ctx, f.source, f.committedOffset); err != nil && ctx.Err() == nil {
		f.warnings.warn("the shuffle topic will keep growing: " + err.Error())
	}
}
