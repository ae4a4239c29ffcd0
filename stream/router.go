package stream

import (
	"context"
	"maps"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// router reads one partition of the input, and writes each row to the shuffle partition of its series. It keeps the
// partition's order and holds nothing back. The comment on merger explains how the fitters put the rows of all routers
// in order.
type router struct {
	*committer
	reader    *inputReader
	source    kafkaio.Partition
	sourceEnd int64 // as of the last fetch
	position  position
	// progress is the mark that will end the next commit. Its Through is set then, from position.
	progress progressMark

	placement placement
	// outgoing has the rows that are not yet encoded, and routed counts all rows since the last commit. Both have an
	// entry for each fitter.
	outgoing     []rowBuffer
	routed       []int
	lastColumns  *columnSet
	backpressure backpressure
}

// runRouter restores a router and runs it until stop ends or something fails. runTask explains the two contexts.
func (s *service) runRouter(ctx, stop context.Context, task int) error {
	r, err := s.restoreRouter(stop, task)
	if err != nil {
		return err
	}
	fetcher := s.prefetch(ctx, r.source, r.position.Offset)
	defer fetcher.close()
	for stop.Err() == nil {
		select {
		case <-stop.Done():
		case <-r.commitTimer():
			err = r.commit(ctx)
		case result := <-fetcher.results:
			err = r.consume(ctx, stop, result)
			fetcher.requestNext()
		}
		if err != nil {
			return err
		}
	}
	if r.dirty {
		return r.commit(ctx)
	}
	return nil
}

// restoreRouter acquires a router, and commits at once so that the fitters learn where it stands.
func (s *service) restoreRouter(ctx context.Context, task int) (*router, error) {
	c, st, err := s.acquireTask(ctx, task)
	if err != nil {
		return nil, err
	}
	if !st.hasPlan() {
		// The planner answers for this wait. It may be on an instance of the first release, which will be replaced only
		// once this one is ready.
		s.stats.setTask(task, taskStats{ready: true})
		if _, err := s.awaitState(ctx, plannerTask, (*taskState).hasPlan); err != nil {
			return nil, err
		}
		return nil, errRestart
	}
	fitters := s.topics.fitters()
	r := &router{
		committer: c, source: kafkaio.Partition{Topic: s.topics.input.Name, ID: s.topics.routedPartition(task)},
		outgoing: make([]rowBuffer, fitters), routed: make([]int, fitters),
	}
	r.reader, err = s.newInputReader()
	if err != nil {
		return nil, err
	}
	r.placement, err = s.restorePlacement(st)
	if err != nil {
		return nil, err
	}
	r.position, err = r.startPosition(ctx, st)
	if err != nil {
		return nil, err
	}
	r.sourceEnd, err = s.client.Offset(ctx, r.source, kafkaio.End)
	if err != nil {
		return nil, err
	}
	return r, r.commit(ctx)
}

// startPosition returns the router's own saved position, or else the one in the plan. A partition that was added after
// the plan was made is read whole.
func (r *router) startPosition(ctx context.Context, st *taskState) (position, error) {
	if saved, ok := st.routers[r.source.ID]; ok {
		return saved, nil
	}
	if planned := st.checkpoint.Sources; int(r.source.ID) < len(planned) {
		return planned[r.source.ID], nil
	}
	r.log.Info().Msgf("reading the new %s", r.source)
	start, err := r.client.Offset(ctx, r.source, kafkaio.Start)
	return position{Offset: start}, err
}

// consume works through the result of one fetch.
func (r *router) consume(ctx, stop context.Context, result fetchResult) error {
	if result.err != nil {
		return result.err
	}
	if lost := result.lost; lost != nil {
		r.sendDeadLetters(r.source.ID, lost.deadLetters())
		r.position = position{Offset: lost.resume}
		r.progress.Rewound = lost.resume < lost.wanted
		return r.commit(ctx)
	}
	r.sourceEnd = result.chunk.End
	err := r.reader.read(ctx, stop, result, func(in *input) error { return r.route(ctx, stop, in) })
	if err != nil || stop.Err() != nil {
		return err
	}
	r.moveTo(result.chunk.Next)
	blocked := result.chunk.Next >= result.chunk.Stable && result.chunk.Stable < result.chunk.End
	if blocked != r.progress.Blocked {
		r.progress.Blocked = blocked
		r.dirty = true
	}
	return r.pauseIfAhead(ctx, stop)
}

// moveTo moves the position forward to the start of a message.
func (r *router) moveTo(offset int64) {
	if offset > r.position.Offset {
		r.position.Offset = offset
		r.position.Row = 0
		maps.DeleteFunc(r.position.Sent, func(sentFrom int64, _ rowSet) bool { return sentFrom < offset })
		r.dirty = true
	}
}

// route passes on the rows of some messages. It commits between steps of rows, so that a large message need not fit in
// one transaction.
func (r *router) route(ctx, stop context.Context, in *input) error {
	const stepRows = 256
	r.moveTo(in.messages[0].offset)
	r.progress.Blocked = false
	rows := newIndexedBatch(in.rows, r.lastColumns)
	if in.rows.Rows > 0 {
		r.lastColumns = rows.columns
	}
	from := min(r.position.Row, in.messages[0].end)
	for stop.Err() == nil && !in.isFinished() {
		to := min(from+stepRows, in.rows.Rows)
		if err := r.routeStep(in, &rows, from, to); err != nil {
			return err
		}
		offset, row := r.finishRows(r.source.ID, in, to)
		r.moveTo(offset)
		r.position.Row = row
		r.dirty = true
		if err := r.commitIfDue(ctx); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// routeStep passes on the rows from up to to, which begin in the first message that is not finished.
func (r *router) routeStep(in *input, rows *indexedBatch, from, to int) error {
	for _, m := range in.messages[in.finished:] {
		r.progress.Timestamp = m.timestamp
		source := rowSource{origin{r.source.ID, m.offset}, m.timestamp}
		sentAlready := r.position.Sent[m.offset]
		for row := max(from, m.first); row < min(to, m.end); row++ {
			if sentAlready.has(row - m.first) {
				continue
			}
			fitter := r.placement.partitionOf(monitor.SeriesKey(in.rows, r.cfg.Input.Series, row))
			if err := r.addRow(fitter, rows, row, source); err != nil {
				return err
			}
		}
		if m.end >= to {
			break
		}
	}
	return nil
}

func (r *router) addRow(fitter int32, rows *indexedBatch, row int, from rowSource) error {
	out := &r.outgoing[fitter]
	if out.bytes >= r.memory.shuffleMessageBytes || !out.accepts(rows) {
		if err := r.seal(fitter, nil); err != nil {
			return err
		}
	}
	r.pendingBytes += out.add(rows, row, from)
	r.routed[fitter]++
	return nil
}

// seal turns the rows that wait for a fitter into a message of the next commit. The mark may be nil.
func (r *router) seal(fitter int32, mark *progressMark) error {
	out := &r.outgoing[fitter]
	r.pendingBytes -= out.bytes
	m, err := encodeRouted(out, r.source.ID, mark)
	out.reset()
	r.send(r.topics.shuffle, fitter, m)
	r.backpressure.recordSent(len(m.Value))
	return err
}

func (r *router) commitIfDue(ctx context.Context) error {
	if r.commitIsDue() {
		return r.commit(ctx)
	}
	return nil
}

// commit ends the rows for every fitter with a progress mark, and commits them with the position.
func (r *router) commit(ctx context.Context) error {
	total := 0
	for _, rows := range r.routed {
		total += rows
	}
	for fitter, rows := range r.routed {
		mark := r.progress
		mark.Through = r.position.Offset
		mark.Shortfall = max(total/len(r.routed)-rows, 0)
		if err := r.seal(int32(fitter), &mark); err != nil {
			return err
		}
	}
	clear(r.routed)
	r.progress.Rewound = false
	offsets := kafkaio.Offsets{Topic: r.source.Topic, Next: map[int32]int64{r.source.ID: r.position.Offset}}
	if err := r.committer.commit(ctx, checkpoint{Input: &r.position}, offsets); err != nil {
		return err
	}
	lag := max(r.sourceEnd-r.position.Offset, 0)
	r.stats.setTask(r.task, taskStats{ready: true, lag: lag, partitions: []hooks.Partition{{Topic: r.source.Topic, ID: int(r.source.ID), Lag: lag}}})
	return nil
}
