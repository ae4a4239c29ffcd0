package stream

import (
	"context"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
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
	reader            *inputReader
	predecessors      predecessors
	outputPartitionOf func(key []byte) int32
	stepRows          int
	// mustListOpenAlerts says that episodes have come or gone in a way that no snapshot shows.
	mustListOpenAlerts bool

	source     kafkaio.Partition
	sourceEnd  int64 // as of the last fetch
	checkpoint checkpoint
	position   *position // checkpoint.Input or checkpoint.Shuffle, whichever source is

	// merger is nil until the fitter has come to the routers' messages in the shuffle.
	merger *merger
	// limits are those with which the engine was restored.
	limits windowSize

	// These serve a fitter that reads the input. Once position reaches idleCheckOffset, all input from before
	// idleCheckTime has been read, and the engine can look for series that were idle by then. idleCheckTime is zero if no
	// such check is waiting.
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
	if err := f.readInOrder(ctx, stop); err != nil {
		return err
	}
	if f.merger != nil {
		if err := f.merger.run(ctx, stop); err != nil {
			return err
		}
	}
	if f.dirty {
		return f.commit(ctx)
	}
	return nil
}

// readInOrder fits messages as they come, until stop ends or the fitter needs a merger. That suits a partition of the
// input, and the messages in the shuffle before the routers' first.
func (f *fitter) readInOrder(ctx, stop context.Context) (err error) {
	if f.merger != nil {
		return nil
	}
	fetcher := f.prefetch(ctx, f.source, f.position.Offset)
	defer fetcher.close()
	for err == nil && stop.Err() == nil && f.merger == nil {
		select {
		case <-stop.Done():
		case <-f.commitTimer():
			err = f.commit(ctx)
		case result := <-fetcher.results:
			err = f.consume(ctx, stop, result)
			fetcher.requestNext()
		}
	}
	return err
}

func (f *fitter) readsShuffle() bool { return f.checkpoint.Shuffle != nil }

// consume works through the result of one fetch.
func (f *fitter) consume(ctx, stop context.Context, result fetchResult) error {
	switch {
	case result.err != nil:
		return result.err
	case result.lost != nil:
		f.sendDeadLetters(result.partition.ID, result.lost.deadLetters())
		*f.position = position{Offset: result.lost.resume}
		f.idleCheckTime = time.Time{}
		return nil
	}
	f.sourceEnd = result.chunk.End
	if f.readsShuffle() {
		return f.consumeUnrouted(ctx, stop, result.chunk)
	}
	return f.consumeInput(ctx, stop, result)
}

func (f *fitter) consumeInput(ctx, stop context.Context, result fetchResult) error {
	if f.idleCheckTime.IsZero() {
		f.idleCheckOffset = result.chunk.End
		f.idleCheckTime = result.chunk.CompleteThrough
	}
	err := f.reader.read(ctx, stop, result, func(in *input) error {
		if err := f.continueSeries(ctx, in.rows); err != nil {
			return err
		}
		return f.fitInput(ctx, stop, in, func(row int) origin { return origin{f.source.ID, in.offsetOf(row)} })
	})
	switch {
	case err != nil || stop.Err() != nil:
		return err
	case f.shuffling.Load():
		return errRestart // The restore turns this fitter to the shuffle.
	}
	f.moveTo(result.chunk.Next)
	if f.position.Offset < f.idleCheckOffset {
		return nil
	}
	through := f.idleCheckTime
	f.idleCheckTime = time.Time{}
	return f.closeIdle(ctx, stop, through)
}

// consumeUnrouted fits messages of the shuffle up to the routers' first, at which it sets up the merger.
func (f *fitter) consumeUnrouted(ctx, stop context.Context, chunk *kafkaio.Chunk) error {
	for r, ok := chunk.Read(); ok; r, ok = chunk.Read() {
		if isRouted(r) {
			f.moveTo(r.Offset)
			f.merger = newMerger(f)
			return nil
		}
		rows, err := decodeRows(r, f.columns)
		if err != nil {
			return f.unreadableShuffle(err)
		}
		if err := f.followUnrouted(ctx, r, rows.batch); err != nil {
			return err
		}
		in := input{rows: rows.batch, messages: []inputMessage{{offset: r.Offset, end: rows.batch.Rows}}}
		err = f.fitInput(ctx, stop, &in, func(row int) origin { return rows.sourceOf(row).origin })
		if err != nil || stop.Err() != nil {
			return err
		}
	}
	f.moveTo(chunk.Next)
	f.trimShuffle(ctx)
	return nil
}

// unreadableShuffle makes an error permanent. A bad input message gives dead letters, but the service wrote this one.
func (f *fitter) unreadableShuffle(err error) error {
	return kafkaio.Permanentf("cannot read %s: %w; upgrade this instance, or %s", f.source, err, newGroupAdvice)
}

// moveTo moves the position forward to the start of a message. It keeps the row count of a message that was begun
// before a restart.
func (f *fitter) moveTo(offset int64) {
	if offset > f.position.Offset {
		*f.position = position{Offset: offset}
		f.dirty = true
	}
}

// fitInput passes messages to the engine in steps. If stop ends first, the position keeps how far it has got.
func (f *fitter) fitInput(ctx, stop context.Context, in *input, originOf func(row int) origin) error {
	f.moveTo(in.messages[0].offset)
	from := min(f.position.Row, in.messages[0].end)
	for stop.Err() == nil && !in.isFinished() {
		to := min(from+f.nextStepRows(), in.rows.Rows)
		if from < to {
			if err := f.addRows(ctx, slice(in.rows, from, to), func(row int) origin { return originOf(from + row) }); err != nil {
				return err
			}
		}
		offset, row := f.finishRows(f.source.ID, in, to)
		f.moveTo(offset)
		f.position.Row = row
		if err := f.commitIfDue(ctx); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// nextStepRows returns the size of the next step. Near a limit of the engine the steps are short, so that
// limitsAreStale can have the limit raised before a row is refused.
func (f *fitter) nextStepRows() int {
	held := sizeOf(f.engine)
	room := func(held, limit int) int { return max(limit-held, limit/nearLimitParts/2) }
	rows := min(room(held.series, f.limits.series), room(held.rows, f.limits.rows)) / max(len(f.cfg.Monitors), 1)
	return min(f.stepRows, max(rows, 1))
}

// addRows passes one step of rows to the engine, and adds what comes of them to the next commit.
func (f *fitter) addRows(ctx context.Context, b *arrowio.Batch, originOf func(row int) origin) error {
	started := time.Now()
	before := sizeOf(f.engine)
	pendingBefore := f.pendingBytes
	result, err := f.engine.Add(f.work.Context(ctx), b, started)
	if err != nil {
		return err
	}
	took := time.Since(started)
	f.counts.addRows(b.Rows, result.Counts)
	for _, c := range result.Counts {
		f.work.CountRows(c.Monitor, c.Used, c.Filtered, c.Missing)
	}
	for i := range result.Rejected {
		r := &result.Rejected[i]
		f.work.CountRejected(r.Monitor, r.Reason, len(r.Rows))
		if r.Reason == monitor.ReasonLimit && f.limits != (windowSize{f.cfg.Limits.Series, f.cfg.Limits.BufferedRows}) {
			r.Detail += ". The instance's memory has lowered these limits; add instances, or raise limits.memory_bytes"
		}
	}
	f.rejectByOrigin(b, result.Rejected, originOf)
	f.publish(result.Snapshots)
	f.dirty = true

	// The state is encoded only at the commit, so its size is estimated.
	const savedSeriesBytes = 1 << 10
	f.pendingBytes += b.Rows*len(f.cfg.Monitors)*int(rowBytes(f.cfg)) + max(sizeOf(f.engine).series-before.series, 0)*savedSeriesBytes
	f.adaptStep(b.Rows, took, f.pendingBytes-pendingBefore)
	return nil
}

// adaptStep halves the step after one that was slow or too large for a commit, and doubles it after a full one that was
// quick and small.
func (f *fitter) adaptStep(rows int, took time.Duration, bytes int) {
	limit := f.commitSize.limit()
	switch {
	case took > 2*stepTime || bytes > limit:
		f.stepRows = max(rows/2, 1)
	case took < stepTime && bytes < limit/2 && rows == f.stepRows:
		f.stepRows = min(2*f.stepRows, maxStepRows)
	}
}
