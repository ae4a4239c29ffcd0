package stream

import (
	"context"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

const (
	// Rows go to the engine in steps that take about stepTime, so that a task can commit or stop in the middle of a
	// large message. The number of rows in a step adapts to the cost of the fits.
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
	decoder           message.Decoder
	predecessors      predecessors
	outputPartitionOf func(key []byte) int32
	stepRows          int
	// mustListOpenAlerts says that episodes have come or gone in a way that no snapshot shows.
	mustListOpenAlerts bool

	source     kafkaio.Partition
	sourceEnd  int64 // as of the last fetch
	checkpoint checkpoint
	position   *position // checkpoint.Input or checkpoint.Shuffle, whichever source is

	// Once position reaches idleCheckOffset, all input from before idleCheckTime has been read, and the engine can look
	// for series that were idle by then. idleCheckTime is zero if no such check is waiting.
	idleCheckOffset int64
	idleCheckTime   time.Time
	// idleThrough is the time of the last check.
	idleThrough time.Time

	// The shuffle's messages below committedOffset may be deleted, and those below trimmedOffset have been.
	committedOffset int64
	trimmedOffset   int64
	lastTrim        time.Time
}

// runFitter restores a fitter and runs it until stop ends or something fails. runTask explains the two contexts.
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

func (f *fitter) readsShuffle() bool { return f.checkpoint.Shuffle != nil }

// consume works through the result of one fetch.
func (f *fitter) consume(ctx, stop context.Context, result fetchResult) error {
	switch {
	case result.err != nil:
		return result.err
	case !f.readsShuffle() && f.shuffling.Load():
		return errRestart // The restore turns this fitter to the shuffle.
	case result.lost != nil:
		f.sendDeadLetters(result.partition.ID, result.lost.deadLetters())
		*f.position = position{Offset: result.lost.resume}
		f.idleCheckTime = time.Time{}
		return nil
	}
	f.sourceEnd = result.chunk.End
	if f.idleCheckTime.IsZero() {
		f.idleCheckOffset = result.chunk.End
		f.idleCheckTime = result.completeThrough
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

// moveTo moves the position forward to the start of a message. It keeps the row count of a message that was begun
// before a restart.
func (f *fitter) moveTo(offset int64) {
	if offset > f.position.Offset {
		*f.position = position{Offset: offset}
		f.dirty = true
	}
}

// processMessage passes a message to the engine in steps. If stop ends first, the position keeps the number of rows
// that are done.
func (f *fitter) processMessage(ctx, stop context.Context, r kafkaio.Record) error {
	f.moveTo(r.Offset)
	in, originOf, err := f.decodeMessage(ctx, r)
	if err != nil {
		return err
	}
	if err := f.followSpelling(ctx, r, in.rows); err != nil {
		return err
	}
	for stop.Err() == nil {
		from := f.position.Row
		to := min(from+f.stepRows, in.rows.Rows)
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
		f.position.Row = to
		f.dirty = true
		if err := f.commitIfDue(ctx); err != nil {
			return err
		}
	}
	return nil
}

// decodeMessage returns the rows of a message, and a function that tells from which input message each came. A bad
// input message gives dead letters. A bad shuffle message is a permanent error, because the service wrote it.
func (f *fitter) decodeMessage(ctx context.Context, r kafkaio.Record) (in input, originOf func(row int) origin, err error) {
	if !f.readsShuffle() {
		in, err = f.openInput(ctx, f.decoder, f.source.ID, r)
		return in, func(int) origin { return origin{f.source.ID, r.Offset} }, err
	}
	if in.rows, originOf, err = decodeShuffleMessage(r, f.columns); err != nil {
		err = kafkaio.Permanentf("cannot read %s: %w; upgrade this instance, or %s", f.source, err, newGroupAdvice)
	}
	return in, originOf, err
}

// addRows passes one step of rows to the engine, and adds what comes of them to the next commit.
func (f *fitter) addRows(ctx context.Context, b *arrowio.Batch, originOf func(row int) origin) error {
	started := time.Now()
	result, err := f.engine.Add(f.work.Context(ctx), b, started)
	if err != nil {
		return err
	}
	f.adaptStep(b.Rows, time.Since(started))
	f.counts.addRows(b.Rows, result.Counts)
	for _, c := range result.Counts {
		f.work.CountRows(c.Monitor, c.Used, c.Filtered, c.Missing)
	}
	for _, r := range result.Rejected {
		f.work.CountRejected(r.Monitor, r.Reason, len(r.Rows))
		f.rejectByOrigin(b, r.Rows, rejection{reason: r.Reason, detail: r.Detail, monitor: r.Monitor}, originOf)
	}
	f.publish(result.Snapshots)
	return nil
}

// adaptStep halves the step after a slow one, and doubles it after a full one that was quick.
func (f *fitter) adaptStep(rows int, took time.Duration) {
	switch {
	case took > 2*stepTime:
		f.stepRows = max(rows/2, 1)
	case took < stepTime && rows == f.stepRows:
		f.stepRows = min(2*f.stepRows, maxStepRows)
	}
}
