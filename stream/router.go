package stream

import (
	"context"
	"maps"
	"time"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/internal/reorder"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// How often the router asks where the input ends: while it holds rows, and while it only waits for new partitions.
const (
	busyMarkInterval = 50 * time.Millisecond
	idleMarkInterval = time.Second
)

// router reads all of the input, and deals each series' rows in order to one partition of the shuffle. Rows
// that it holds back are not saved: its position stays before them.
type router struct {
	*committer
	decoder message.Decoder
	sources *prefetcher
	buffer  *reorder.Buffer[held]
	inputs  []*routedPartition
	marked  time.Time
	ends    []int64

	// pins are the series that had state before the shuffle began, and stay with it.
	pins         map[string]int32
	hash         func(key []byte) int32
	outgoing     []shuffleMessage
	lastShape    *columnSet
	backpressure backpressure
}

// held is what the router keeps of a message until its rows have left.
type held struct {
	indexedBatch
	letters []kafkaio.Message
}

type routedPartition struct {
	// sent is the part of the restored position that is about messages not yet read again.
	sent map[int64][]byte
	// unread is a delivery for which there was no room yet.
	unread *fetchResult
}

func (s *service) runRouter(ctx, stop context.Context) error {
	for !s.shuffling.Load() {
		s.stats.setTask(routerTask, taskStats{ready: true}, s.log)
		if err := kafkaio.Sleep(stop, watchInterval); err != nil {
			return err
		}
	}
	r, positions, err := s.restoreRouter(stop)
	if err != nil {
		return err
	}
	r.sources = s.newPrefetcher(ctx)
	defer r.sources.close()
	for _, p := range positions {
		r.addPartition(p)
	}
	if err := r.commit(stop); err != nil {
		return err
	}
	for stop.Err() == nil {
		moved, err := r.step(ctx)
		if err == nil && !moved {
			err = r.wait(ctx, stop)
		}
		if err == nil && !r.dirty {
			err = r.backpressure.wait(stop, r.service)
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

func (r *router) addPartition(p position) {
	r.sources.start(kafkaio.Partition{Topic: r.topics.input.Name, ID: int32(len(r.inputs))}, p.Offset)
	r.buffer.AddPartition(p.Offset)
	r.inputs = append(r.inputs, &routedPartition{sent: p.Sent})
	r.dirty = true
}

// step reports whether it has made room for more input.
func (r *router) step(ctx context.Context) (moved bool, err error) {
	for id := range r.inputs {
		if err := r.fill(ctx, id); err != nil {
			return false, err
		}
	}
	if r.markIn() <= 0 {
		if err := r.mark(ctx); err != nil {
			return false, err
		}
	}
	rows, finished := r.buffer.Release()
	if err := r.deal(rows); err != nil {
		return false, err
	}
	for _, m := range finished {
		r.sendDeadLetters(int32(m.Partition), m.Payload.letters)
		r.dirty = true
	}
	if wait, dirty := r.nextCommit(); dirty && wait == 0 {
		err = r.commit(ctx)
	}
	return len(finished) > 0, err
}

func (r *router) wait(ctx, stop context.Context) error {
	wait := r.markIn()
	if in, dirty := r.nextCommit(); dirty {
		wait = min(wait, in)
	}
	select {
	case <-stop.Done():
	case <-time.After(wait):
	case d := <-r.sources.results:
		if d.err != nil {
			return d.err
		}
		if d.lost != nil && d.lost.resume < d.lost.wanted {
			return r.rewind(ctx, d.lost)
		}
		r.inputs[d.partition.ID].unread = &d
	}
	return nil
}

// rewind moves a partition's position back, and starts again, as nothing known of its offsets still holds.
func (r *router) rewind(ctx context.Context, l *lostRange) error {
	r.sendDeadLetters(l.partition.ID, l.deadLetters())
	positions := r.positions()
	positions[l.partition.ID] = position{Offset: l.resume}
	if err := r.commitAt(ctx, positions); err != nil {
		return err
	}
	return errRestart
}

// fill moves a partition's messages to the buffer while there is room.
func (r *router) fill(ctx context.Context, id int) error {
	in := r.inputs[id]
	for d := in.unread; in.unread != nil && !r.buffer.Full(id); {
		if d.lost != nil {
			r.buffer.Add(&reorder.Message[held]{Partition: id, Offset: d.lost.resume - 1, Payload: held{letters: d.lost.deadLetters()}}, nil, nil)
		} else if record, ok := d.chunk.Read(); ok {
			if err := r.hold(ctx, id, record); err != nil {
				return err
			}
			continue
		} else {
			r.dirty = r.buffer.Advance(id, d.chunk.Next, d.chunk.Next >= d.chunk.Stable) || r.dirty
			maps.DeleteFunc(in.sent, func(offset int64, _ []byte) bool { return offset < d.chunk.Next })
		}
		in.unread = nil
		d.requestNext()
	}
	return nil
}

func (r *router) hold(ctx context.Context, id int, record kafkaio.Record) error {
	in, err := r.openInput(ctx, r.decoder, int32(id), record)
	if err != nil {
		return err
	}
	m := &reorder.Message[held]{
		Partition: id, Offset: record.Offset, Timestamp: record.UnixMilli, Bytes: memory(in.rows), Sent: r.inputs[id].sent[record.Offset],
		Payload: held{newIndexedBatch(in.rows, r.lastShape), in.letters},
	}
	delete(r.inputs[id].sent, record.Offset)
	for _, letter := range in.letters {
		m.Bytes += len(letter.Key) + len(letter.Value) + maxDetailBytes
	}
	if in.rows.Rows > 0 {
		r.lastShape = m.Payload.columns
	}
	r.buffer.Add(m, in.rows.Times, func(row int) string { return monitor.SeriesKey(in.rows, r.cfg.Input.Series, row) })
	return nil
}

func (r *router) markIn() time.Duration {
	if r.buffer.Empty() {
		return idleMarkInterval - time.Since(r.marked)
	}
	return busyMarkInterval - time.Since(r.marked)
}

// mark tells the buffer where the input ends, and starts on partitions that were added.
func (r *router) mark(ctx context.Context) error {
	asked := time.Now()
	ends, err := r.client.TryOffsets(ctx, r.topics.input.Name, kafkaio.End)
	if err != nil {
		if ends, err = r.client.Offsets(ctx, r.topics.input.Name, kafkaio.End); err != nil {
			return err
		}
		r.buffer.Outage(time.Now())
	}
	for len(r.inputs) < len(ends) {
		partition := kafkaio.Partition{Topic: r.topics.input.Name, ID: int32(len(r.inputs))}
		start, err := r.client.Offset(ctx, partition, kafkaio.Start)
		if err != nil {
			return err
		}
		r.log.Info().Msgf("reading the new %s", partition)
		r.addPartition(position{Offset: start})
	}
	r.marked, r.ends = time.Now(), ends
	r.buffer.Mark(ends, asked, r.marked)
	return nil
}

func (r *router) deal(rows []reorder.Row[held]) error {
	var id int32
	for i, row := range rows {
		if i == 0 || row.Series != rows[i-1].Series {
			var pinned bool
			if id, pinned = r.pins[row.Series]; !pinned {
				id = r.hash([]byte(row.Series))
			}
		}
		m := row.Message
		if !r.outgoing[id].accepts(&m.Payload.indexedBatch) {
			if err := r.seal(id); err != nil {
				return err
			}
		}
		r.outgoing[id].add(&m.Payload.indexedBatch, row.Index, origin{int32(m.Partition), m.Offset})
	}
	return nil
}

func (r *router) seal(id int32) error {
	if len(r.outgoing[id].times) == 0 {
		return nil
	}
	m, err := r.outgoing[id].encodeAndReset()
	r.send(r.topics.shuffle, id, m)
	r.backpressure.recordSent(len(m.Value))
	return err
}

func (r *router) positions() []position {
	positions := make([]position, len(r.inputs))
	for id, in := range r.inputs {
		p := &positions[id]
		p.Offset, p.Sent = r.buffer.Position(id)
		maps.Copy(p.Sent, in.sent)
	}
	return positions
}

func (r *router) commit(ctx context.Context) error { return r.commitAt(ctx, r.positions()) }

func (r *router) commitAt(ctx context.Context, positions []position) error {
	for id := range r.outgoing {
		if err := r.seal(int32(id)); err != nil {
			return err
		}
	}
	offsets, lag := kafkaio.Offsets{Topic: r.topics.input.Name, Next: map[int32]int64{}}, int64(0)
	var held []hooks.Partition
	for id, p := range positions {
		offsets.Next[int32(id)] = p.Offset
		if id < len(r.ends) {
			held = append(held, hooks.Partition{Topic: offsets.Topic, ID: id, Lag: max(r.ends[id]-p.Offset, 0)})
			lag += held[id].Lag
		}
	}
	if err := r.committer.commit(ctx, checkpoint{Sources: positions, Spelling: spellingVersion}, offsets); err != nil {
		return err
	}
	r.stats.setTask(routerTask, taskStats{ready: true, lag: lag, partitions: held}, r.log)
	return nil
}
