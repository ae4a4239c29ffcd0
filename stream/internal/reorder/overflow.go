package reorder

import (
	"math"
	"time"
)

// blockedPartitions reports, for each partition, whether it has more to read and no room for it.
func (b *Buffer[T]) blockedPartitions() []bool {
	latest := b.marks.latest()
	blocked := make([]bool, len(b.partitions))
	for i, p := range b.partitions {
		blocked[i] = b.Full(i) && p.next < latest.end(i)
	}
	return blocked
}

// makeRoom takes messages that would be due but for the blocked partitions, until one of those is half empty or has
// no such message left. The package comment explains their order.
func (b *Buffer[T]) makeRoom(blocked []bool, now time.Time) (taken []*Message[T]) {
	below := b.dueBelow(blocked)
	for {
		next := b.oldestHead(blocked, below)
		if next == nil {
			return taken
		}
		if taken == nil {
			b.findDependencies(blocked, now)
		}
		// Partitions may wait for each other in a circle, so follow at most one link for each of them.
		for range b.partitions {
			if next.waitsFor == nil || next.waitsFor.leaving {
				break
			}
			next = b.partitions[next.waitsFor.Partition].messages[0]
		}
		p := b.partitions[next.Partition]
		taken = append(taken, p.pop())
		if blocked[next.Partition] && p.bytes <= b.partitionBudget()/2 {
			return taken
		}
	}
}

// oldestHead looks at each partition's first message, if it lies below that partition's offset in below, and returns
// the one with the earliest Kafka timestamp. It returns nil if a blocked partition has no such message.
func (b *Buffer[T]) oldestHead(blocked []bool, below []int64) (oldest *Message[T]) {
	for i, p := range b.partitions {
		if len(p.messages) == 0 || p.messages[0].Offset >= below[i] {
			if blocked[i] {
				return nil
			}
			continue
		}
		if head := p.messages[0]; oldest == nil || head.Timestamp < oldest.Timestamp {
			oldest = head
		}
	}
	return oldest
}

// findDependencies sets waitsFor on each message that has a row later than a blocked partition has got in the same
// series. That partition's unread messages may hold earlier rows.
func (b *Buffer[T]) findDependencies(blocked []bool, now time.Time) {
	for _, p := range b.partitions {
		for _, m := range p.messages {
			m.waitsFor = nil
		}
	}
	for _, s := range b.series {
		if len(s.queues) > 1 {
			s.markStrays(b.opts.Slack, now)
			s.waitForSlowest(blocked)
		}
	}
}

// waitForSlowest finds the blocked queue that is furthest behind in event time, and makes the messages with later
// rows in other queues wait for its last message.
func (s *series[T]) waitForSlowest(blocked []bool) {
	var slowest *queue[T]
	reached := int64(math.MaxInt64)
	for _, q := range s.queues {
		if t := q.progress(); blocked[q.partition] && t < reached {
			slowest = q
			reached = t
		}
	}
	if slowest == nil {
		return
	}
	last := slowest.rows[len(slowest.rows)-1].message
	for _, q := range s.queues {
		if q == slowest {
			continue
		}
		for _, row := range q.rows {
			if row.sortTime() > reached {
				row.message.waitsFor = last
			}
		}
	}
}

// progress returns the event time that the queue has surely reached. The last quarter of its rows is left out,
// because only the rows that follow a row can show that its clock is wrong.
func (q *queue[T]) progress() int64 {
	t := int64(math.MinInt64)
	for i := range len(q.rows)*3/4 + 1 {
		t = max(t, q.rows[i].sortTime())
	}
	return t
}
