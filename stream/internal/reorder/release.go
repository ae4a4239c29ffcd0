package reorder

import (
	"math"
	"time"
)

// Release returns the rows that may go on, each series in order, and the messages that are finished.
func (b *Buffer[T]) Release() (rows []Row[T], finished []*Message[T]) {
	if len(b.marks.list) == 0 {
		return nil, nil
	}
	latest := &b.marks.list[len(b.marks.list)-1]
	// A stuck partition has more to read, and no room for it.
	blocked, anyBlocked := make([]bool, len(b.partitions)), false
	for i, p := range b.partitions {
		blocked[i] = b.Full(i) && p.next < latest.end(i)
	}
	for i, below := range b.dueBelow(make([]bool, len(blocked))) {
		p := b.partitions[i]
		for len(p.messages) > 0 && p.messages[0].Offset < below {
			finished = append(finished, p.pop())
		}
	}
	for i := range blocked {
		blocked[i] = blocked[i] && b.Full(i)
		anyBlocked = anyBlocked || blocked[i]
	}
	if anyBlocked && len(finished) == 0 {
		finished = b.makeRoom(blocked, latest.askedAt)
	}
	return b.releaseSeriesOf(finished, latest.askedAt), finished
}

// releaseSeriesOf releases each series that has rows in the messages.
func (b *Buffer[T]) releaseSeriesOf(leaving []*Message[T], now time.Time) []Row[T] {
	n := 0
	for _, m := range leaving {
		n += m.rowCount
	}
	rows := make([]Row[T], 0, n+n/16)
	b.releases++
	for _, m := range leaving {
		for _, s := range m.series {
			if s.lastRelease == b.releases || len(s.queues) == 0 {
				continue
			}
			s.lastRelease = b.releases
			if rows = s.release(rows, b.opts.Slack, now); len(s.queues) == 0 {
				delete(b.series, s.name)
			}
		}
	}
	return rows
}

func (p *partition[T]) pop() *Message[T] {
	m := p.messages[0]
	p.messages[0] = nil
	p.messages, p.bytes = p.messages[1:], p.bytes-m.Bytes
	m.leaving = true
	return m
}

// dueBelow returns for each partition the offset below which its messages are due, if the excused
// partitions need not be waited for.
func (b *Buffer[T]) dueBelow(ignored []bool) []int64 {
	now := b.marks.list[len(b.marks.list)-1].askedAt
	// Each partition waits for the slowest of the others, so the two slowest are enough.
	slowest, first, second := -1, now, now
	through := make([]time.Time, len(b.partitions))
	for i, p := range b.partitions {
		if through[i] = now; !ignored[i] {
			through[i] = b.marks.readThrough(i, p.next)
		}
		if through[i].Before(first) {
			slowest, first, second = i, through[i], first
		} else if through[i].Before(second) {
			second = through[i]
		}
	}
	below := make([]int64, len(b.partitions))
	for i, p := range b.partitions {
		horizon := first
		if i == slowest && p.drained {
			horizon = second // Its own open transaction can only bring rows that go after these.
		}
		below[i] = b.marks.readyBelow(i, horizon)
	}
	return below
}

// makeRoom takes messages that are due but for the stuck partitions, until one of those is half empty.
// It takes them in the order in which they were produced, unless event time shows another to be behind.
func (b *Buffer[T]) makeRoom(blocked []bool, now time.Time) (taken []*Message[T]) {
	below := b.dueBelow(blocked)
	head := func(i int) *Message[T] {
		if ms := b.partitions[i].messages; len(ms) > 0 && ms[0].Offset < below[i] {
			return ms[0]
		}
		return nil
	}
	for {
		var next *Message[T]
		for i := range b.partitions {
			m := head(i)
			if m == nil && blocked[i] {
				return taken
			}
			if m != nil && (next == nil || m.Timestamp < next.Timestamp) {
				next = m
			}
		}
		if taken == nil {
			b.findDependencies(blocked, now)
		}
		// Partitions may wait for each other, so the chase is cut off where it must be going in a circle.
		for range b.partitions {
			if next.waitsFor == nil || next.waitsFor.leaving {
				break
			}
			next = head(next.waitsFor.Partition)
		}
		p := b.partitions[next.Partition]
		if taken = append(taken, p.pop()); blocked[next.Partition] && p.bytes <= b.partitionBudget()/2 {
			return taken
		}
	}
}

// findDependencies finds the messages with a row that is later than a stuck partition has got in the same series.
func (b *Buffer[T]) findDependencies(blocked []bool, now time.Time) {
	for _, p := range b.partitions {
		for _, m := range p.messages {
			m.waitsFor = nil
		}
	}
	for _, s := range b.series {
		if len(s.queues) < 2 {
			continue
		}
		s.markStrays(b.opts.Slack, now)
		var behind *queue[T]
		reached := int64(math.MaxInt64)
		for _, q := range s.queues {
			if t := q.progress(); blocked[q.partition] && t < reached {
				behind, reached = q, t
			}
		}
		for _, q := range s.queues {
			if behind == nil || q == behind {
				continue
			}
			for _, e := range q.rows {
				if e.sortTime() > reached {
					e.message.waitsFor = behind.rows[len(behind.rows)-1].message
				}
			}
		}
	}
}
