package stream

import (
	"cmp"
	"context"
	"maps"
	"math"
	"time"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/internal/reorder"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// merger puts the rows in a fitter's partition of the shuffle in order, and passes them to the fitter.
//
// # Progress marks
//
// Every router writes to this partition, each at its own pace, so the rows of one series may come from one input
// partition long before earlier rows come from another. A row may be fitted only once no earlier one can still come,
// and the rows alone cannot tell that: a router that has sent nothing may have an empty partition, no rows for this
// fitter, a backlog, or no instance to run on. So a router ends each commit with a progress mark for every fitter. The
// mark is an offset of the input, and promises that all this fitter's rows from below it are already in the shuffle.
// As with Flink's watermarks, the fitter advances with the slowest of its sources.
//
// The marks are offsets rather than times. The fitter asks Kafka where the input's partitions end, and a source whose
// mark has reached its end has delivered all that was written before the question. So no two instances' clocks are ever
// compared, and the router of an empty partition is up to date without writing anything. From those ends and marks,
// package reorder decides when each row is due. The last moment before which all rows have been fitted is also the
// time by which series are judged to be idle.
//
// # Sources that run ahead
//
// Each source has a share of the memory for rows that wait. When a source has filled its share, the merger skips its
// messages and reads on for the others, which is what lets the waiting rows become due. It remembers where it began
// to skip, and reads that stretch of the partition again once there is room. So each source has its own position in
// the one partition. Outside a backlog they are all the same, and nothing is read twice.
//
// A source with few rows for this fitter would never fill its share, and the fitter would wait for that router to get
// through its whole backlog. So a mark also says by how many rows this fitter got less than the average, and those
// take up the share as if they had come. Every fitter thus looks about equally far ahead in every source.
//
// # Restarts
//
// Rows that wait are not saved. For each source the checkpoint has the first message that is not finished, and which
// rows have been fitted of that one and those after it. A restored fitter reads from there, and leaves those rows out.
type merger struct {
	*fitter
	buffer  *reorder.Buffer[heldRows]
	sources []*mergeSource // by input partition
	// frontier is the first offset of the shuffle partition that has not been seen, whether to hold or to skip.
	frontier int64
	// sourceByProducer has the source of each Kafka producer whose messages have been seen. With it, a batch that is to be
	// skipped need not be decompressed to find its source.
	sourceByProducer map[int64]int

	ends        inputEnds // the last that were given to the buffer
	lastColumns *columnSet
	step        rowBuffer
}

// mergeSource is what a merger knows of one router.
type mergeSource struct {
	// next is the first offset of the shuffle partition that has not been read for this source.
	next int64
	// through is the source's last progress mark.
	through int64
	// held are its messages, from the first that has rows to be fitted.
	held []*heldMessage
	// fittedBefore has the rows that were fitted before a restart, of messages that are yet to be read again.
	fittedBefore map[int64]rowSet
}

// heldMessage is a message of the shuffle whose rows wait in the buffer.
type heldMessage struct {
	shuffled
	indexed  indexedBatch
	offset   int64
	fitted   rowSet
	unfitted int
}

// heldRows are the rows of a held message, from first on, that came from one input message.
type heldRows struct {
	*heldMessage
	first int
}

// markInterval is how often a merger that holds rows asks where the input ends.
const markInterval = 50 * time.Millisecond

// run merges until stop ends or something fails.
func (m *merger) run(ctx, stop context.Context) error {
	fetcher := m.prefetch(ctx, m.source, m.frontier)
	defer fetcher.close()
	for stop.Err() == nil {
		if err := m.askForEnds(stop); err != nil {
			return ignoreIfStopped(stop, err)
		}
		if err := m.fitDueRows(ctx, stop); err != nil {
			return err
		}
		if err := m.readMore(ctx, stop, fetcher); err != nil {
			return err
		}
	}
	return nil
}

// newMerger returns a merger that goes on from the fitter's checkpoint.
func newMerger(f *fitter) *merger {
	m := &merger{fitter: f, frontier: f.position.Offset, sourceByProducer: map[int64]int{}, buffer: reorder.New[heldRows](reorder.Options{
		Bytes: f.memory.heldBytes / f.topics.fitters(), Delay: f.cfg.Input.ReorderDelay, Slack: f.shortestGrace(),
	})}
	m.ends.outages = f.inputWatch.outages.Load()
	for _, saved := range f.checkpoint.Merged {
		m.sources = append(m.sources, &mergeSource{next: saved.Offset, through: saved.Through, fittedBefore: saved.Fitted})
		m.buffer.AddPartition(saved.Through)
		m.frontier = max(m.frontier, saved.Offset)
	}
	m.addSources(1)
	return m
}

// shortestGrace returns the least grace of any monitor with time windows, or zero if there is none.
func (s *service) shortestGrace() (grace time.Duration) {
	found := false
	for _, m := range s.cfg.Monitors {
		isTimeWindow := m.Window.Size > 0
		if isTimeWindow && (!found || m.Window.Grace < grace) {
			grace = m.Window.Grace
			found = true
		}
	}
	return grace
}

// addSources makes sure that there are n. A new source has no message before the frontier, or it would be known.
func (m *merger) addSources(n int) {
	for len(m.sources) < n {
		m.sources = append(m.sources, &mergeSource{next: m.frontier})
		m.buffer.AddPartition(0)
	}
}

// endsAreDueIn returns how long until the input's ends are wanted again. With no rows held they serve only to find idle
// series.
func (m *merger) endsAreDueIn() time.Duration {
	if m.buffer.Empty() {
		return watchInterval - time.Since(m.ends.answeredAt)
	}
	return markInterval - time.Since(m.ends.answeredAt)
}

func (m *merger) askForEnds(ctx context.Context) error {
	if m.endsAreDueIn() > 0 {
		return nil
	}
	ends, err := m.latestEnds(ctx)
	if err != nil {
		return err
	}
	m.addSources(len(ends.offsets))
	if ends.outages != m.ends.outages {
		m.buffer.Outage(time.Now())
	}
	m.ends = ends
	m.buffer.Mark(ends.offsets, ends.askedAt, time.Now())
	return nil
}

// readMore reads for the source that is furthest behind among those with room. If that is at the frontier, or none has
// room, it may instead wait until a commit is due or the ends are wanted.
func (m *merger) readMore(ctx, stop context.Context, fetcher *prefetcher) error {
	from := int64(math.MaxInt64)
	for id, s := range m.sources {
		if !m.buffer.Full(id) {
			from = min(from, s.next)
		}
	}
	if from < m.frontier {
		// The sources' shares together hold about this much, once it is decompressed.
		const compressionRatio = 4
		wantBytes := m.memory.heldBytes / m.topics.fitters() / compressionRatio
		return m.take(ctx, m.fetch(ctx, m.source, from, kafkaio.FetchSize{Want: wantBytes, Max: ownBatchBytes}), from, m.frontier)
	}
	var results <-chan fetchResult
	if from == m.frontier {
		results = fetcher.results
	}
	select {
	case <-stop.Done():
	case <-time.After(m.endsAreDueIn()):
	case <-m.commitTimer():
		return m.commit(ctx)
	case result := <-results:
		fetcher.requestNext()
		return m.take(ctx, result, from, math.MaxInt64)
	}
	return nil
}

// take deals with the result of a fetch from one offset, of which only the part before until is wanted.
func (m *merger) take(ctx context.Context, result fetchResult, from, until int64) error {
	switch {
	case result.err != nil:
		return result.err
	case result.lost != nil:
		return m.restartAfter(ctx, result.lost)
	}
	m.sourceEnd = result.chunk.End
	m.dirty = m.dirty || result.chunk.Next > from
	if err := m.read(result.chunk, from, min(until, result.chunk.Next)); err != nil {
		return m.unreadableShuffle(err)
	}
	result.chunk.Recycle()
	m.trimShuffle(ctx)
	return m.commitIfDue(ctx)
}

// read holds a chunk's messages for each source that has missed nothing before them, for as long as it has room.
func (m *merger) read(chunk *kafkaio.Chunk, from, until int64) error {
	rereading := from < m.frontier
	stopped := map[int]bool{}
	follows := func(id int) bool { return m.sources[id].next >= from && !stopped[id] }
	anyWantsMore := func() bool {
		for id, s := range m.sources {
			if follows(id) && s.next < until && !m.buffer.Full(id) {
				return true
			}
		}
		return false
	}
	// reach moves a source up to its message at an offset, and reports whether that is to be held.
	reach := func(id int, offset int64) bool {
		if !follows(id) || offset < m.sources[id].next {
			return false
		}
		m.sources[id].next = offset
		stopped[id] = m.buffer.Full(id)
		return !stopped[id]
	}
	chunk.Skip = func(producer, first, last int64) bool {
		id, known := m.sourceByProducer[producer]
		if !known {
			return first >= until
		}
		unread := max(first, m.sources[id].next)
		return unread > last || unread >= until || !reach(id, unread)
	}
	for r, ok := chunk.Read(); ok && r.Offset < until; r, ok = chunk.Read() {
		id, err := sourceOf(r)
		if err != nil {
			return err
		}
		m.frontier = max(m.frontier, r.Offset)
		m.addSources(id + 1)
		if chunk.Producer() >= 0 {
			m.sourceByProducer[chunk.Producer()] = id
		}
		if !reach(id, r.Offset) {
			continue
		}
		if err := m.hold(id, r); err != nil {
			return err
		}
		if rereading && !anyWantsMore() {
			until = r.Offset + 1 // This saves decompressing the rest.
		}
	}
	for id, s := range m.sources {
		if follows(id) {
			s.next = max(s.next, until)
		}
	}
	m.frontier = max(m.frontier, until)
	return nil
}

// hold gives the buffer a message's rows, and then its progress mark.
func (m *merger) hold(id int, r kafkaio.Record) error {
	rows, mark, err := decodeRouted(r, m.columns)
	if err != nil {
		return err
	}
	s := m.sources[id]
	if rows.batch != nil {
		held := &heldMessage{shuffled: rows, indexed: newIndexedBatch(rows.batch, m.lastColumns), offset: r.Offset, fitted: s.fittedBefore[r.Offset]}
		delete(s.fittedBefore, r.Offset)
		m.lastColumns = held.indexed.columns
		s.held = append(s.held, held)
		m.holdRows(id, held)
	}
	if mark == nil {
		return nil
	}
	if mark.Shortfall > 0 {
		m.buffer.AddAbsent(id, mark.Through-1, mark.Timestamp, mark.Shortfall)
	}
	// Without transactions a former owner of the router can still write an old mark, which must not count.
	if mark.Through >= s.through || mark.Rewound {
		s.through = mark.Through
		m.buffer.Advance(id, mark.Through, mark.Blocked)
	}
	return nil
}

// holdRows gives the buffer the rows of each input message as a message of their own.
func (m *merger) holdRows(id int, held *heldMessage) {
	b := held.batch
	rowBytes := held.indexed.memory(b.Rows) / max(b.Rows, 1)
	// Producers mostly send one row in a message, so the parts are allocated together.
	ends := held.messageEnds()
	parts := make([]reorder.Message[heldRows], len(ends))
	first := 0
	for i, end := range ends {
		from := held.sourceOf(first)
		parts[i] = reorder.Message[heldRows]{
			Partition: id, Offset: from.offset, Timestamp: from.timestamp, Bytes: rowBytes * (end - first), Payload: heldRows{held, first},
		}
		m.buffer.Add(&parts[i], b.Times[first:end], func(i int) (string, bool) {
			if held.fitted.has(first + i) {
				return "", false
			}
			held.unfitted++
			return monitor.SeriesKey(b, m.cfg.Input.Series, first+i), true
		})
		first = end
	}
}

// restartAfter commits positions that lie past messages which the shuffle has lost, and starts the fitter again. If the
// partition was truncated or made anew, nothing known of its offsets still holds.
func (m *merger) restartAfter(ctx context.Context, lost *lostRange) error {
	rewound := lost.resume < lost.wanted
	if rewound || lost.resume > m.frontier {
		m.frontier = lost.resume
	}
	for _, s := range m.sources {
		p := s.position()
		*s = mergeSource{next: lost.resume, through: p.Through}
		if !rewound {
			lost.wanted = min(lost.wanted, p.Offset) // The rows that were held are lost with the restart.
			s.next = max(p.Offset, lost.resume)
			s.fittedBefore = p.Fitted
		}
	}
	m.sendDeadLetters(lost.partition.ID, lost.deadLetters())
	return cmp.Or(m.commit(ctx), errRestart)
}

// fitDueRows passes the rows that are due to the engine, in steps, and then looks for idle series.
func (m *merger) fitDueRows(ctx, stop context.Context) error {
	rows := m.buffer.Release()
	for len(rows) > 0 && stop.Err() == nil {
		for stepRows := m.nextStepRows(); len(rows) > 0 && len(m.step.times) < stepRows; {
			held := rows[0].Message.Payload
			if !m.step.accepts(&held.indexed) {
				break
			}
			row := held.first + rows[0].Index
			m.step.add(&held.indexed, row, held.sourceOf(row))
			held.fitted.add(row)
			held.unfitted--
			rows = rows[1:]
		}
		if err := m.fitStep(ctx); err != nil {
			return err
		}
	}
	if len(rows) > 0 {
		return nil // The task is stopping, with rows left that would show their series not to be idle.
	}
	return m.closeIdle(ctx, stop, m.buffer.ReleasedThrough())
}

func (m *merger) fitStep(ctx context.Context) error {
	b := m.step.batch()
	if err := m.continueSeries(ctx, b); err != nil {
		return err
	}
	if err := m.addRows(ctx, b, func(row int) origin { return m.step.sourceOf(row).origin }); err != nil {
		return err
	}
	m.step.reset()
	return m.commitIfDue(ctx)
}

// save brings the fitter's checkpoint up to date, and returns the note that tells the routers how far it has read.
func (m *merger) save() readingNote {
	note := readingNote{Frontier: m.frontier}
	m.checkpoint.Merged = make([]mergePosition, len(m.sources))
	*m.position = position{Offset: m.frontier}
	for id, s := range m.sources {
		m.checkpoint.Merged[id] = s.position()
		m.position.Offset = min(m.position.Offset, m.checkpoint.Merged[id].Offset)
		if s.next < m.frontier {
			note.Skipped.add(id)
		}
	}
	return note
}

// position drops the finished messages, and returns where to go on from after a restart.
func (s *mergeSource) position() mergePosition {
	for len(s.held) > 0 && s.held[0].unfitted == 0 {
		s.held[0] = nil
		s.held = s.held[1:]
	}
	p := mergePosition{Offset: s.next, Through: s.through, Fitted: map[int64]rowSet{}}
	if len(s.held) > 0 {
		p.Offset = s.held[0].offset
		p.Through = min(s.through, s.held[0].sourceOf(0).offset)
	}
	maps.DeleteFunc(s.fittedBefore, func(offset int64, _ rowSet) bool { return offset < s.next })
	maps.Copy(p.Fitted, s.fittedBefore)
	for _, held := range s.held {
		if held.fitted != nil {
			p.Fitted[held.offset] = held.fitted
		}
	}
	return p
}
