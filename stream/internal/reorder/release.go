package reorder

import (
	"slices"
	"time"
)

// Release returns the rows that may go on, each series in order.
func (b *Buffer[T]) Release() []Row[T] {
	if len(b.marks.list) == 0 {
		return nil
	}
	leaving := b.takeDue()
	latest := b.marks.latest()
	if len(leaving) == 0 {
		if blocked := b.blockedPartitions(); slices.Contains(blocked, true) {
			leaving = b.makeRoom(blocked, latest.askedAt)
		}
	}
	return b.releaseSeriesOf(leaving, latest.askedAt)
}

// ReleasedThrough returns a time before which everything written to any partition has been released, or zero.
func (b *Buffer[T]) ReleasedThrough() time.Time {
	if i := b.lastReleasedMark(); i >= 0 {
		return b.marks.list[i].askedAt
	}
	return time.Time{}
}

// takeDue takes the messages that are due from their partitions.
func (b *Buffer[T]) takeDue() (due []*Message[T]) {
	noneIgnored := make([]bool, len(b.partitions))
	for i, below := range b.dueBelow(noneIgnored) {
		p := b.partitions[i]
		for len(p.messages) > 0 && p.messages[0].Offset < below {
			due = append(due, p.pop())
		}
	}
	return due
}

// releaseSeriesOf returns the rows of the leaving messages, merged with the earlier rows of their series.
func (b *Buffer[T]) releaseSeriesOf(leaving []*Message[T], now time.Time) []Row[T] {
	n := 0
	for _, m := range leaving {
		n += m.rowCount
	}
	rows := make([]Row[T], 0, n+n/16) // with some room for rows of messages that stay
	b.releases++
	for _, m := range leaving {
		for _, s := range m.series {
			if s.lastRelease == b.releases || len(s.queues) == 0 {
				continue
			}
			s.lastRelease = b.releases
			rows = s.release(rows, b.opts.Slack, now)
			if len(s.queues) == 0 {
				delete(b.series, s.name)
			}
		}
	}
	return rows
}

// pop takes the partition's first message, and marks it as leaving.
func (p *partition[T]) pop() *Message[T] {
	m := p.messages[0]
	p.messages[0] = nil
	p.messages = p.messages[1:]
	p.bytes -= m.Bytes
	if len(p.messages) == 0 {
		p.highest = 0
	}
	m.leaving = true
	return m
}

// dueBelow returns, for each partition, the offset below which its messages are due. It does not wait for the
// ignored partitions.
func (b *Buffer[T]) dueBelow(ignored []bool) []int64 {
	now := b.marks.latest().askedAt
	// Find the two earliest times through which partitions have been read. The second is needed only for the slowest
	// partition itself.
	slowest := -1
	earliest := now
	secondEarliest := now
	for i, p := range b.partitions {
		if ignored[i] {
			continue
		}
		through := b.marks.readThrough(i, p.next)
		if through.Before(earliest) {
			slowest = i
			secondEarliest = earliest
			earliest = through
		} else if through.Before(secondEarliest) {
			secondEarliest = through
		}
	}
	below := make([]int64, len(b.partitions))
	for i, p := range b.partitions {
		horizon := earliest
		if i == slowest && p.drained {
			// An open transaction holds this partition up, and its rows will follow those already read from it.
			horizon = secondEarliest
		}
		below[i] = b.marks.readyBelow(i, horizon)
	}
	return below
}
