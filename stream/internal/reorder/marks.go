package reorder

import (
	"slices"
	"time"
)

// mark records where the partitions ended at one moment.
type mark struct {
	ends []int64
	// askedAt is when Kafka was asked. Everything that was written before then lies below ends.
	askedAt time.Time
	// existing has, for each partition, the offset below which messages were known to exist. It is above the end if
	// later ones had been read by then, or the partition has been truncated.
	existing []int64
	// dueAt says when those messages are due: once everything written before it has been read.
	dueAt time.Time
}

// end returns where a partition ended, or zero if it was added after the mark.
func (m *mark) end(partition int) int64 {
	if partition < len(m.ends) {
		return m.ends[partition]
	}
	return 0
}

type marks struct {
	list []mark // oldest first
	// notBefore is the earliest dueAt that a new mark may have. An outage sets it.
	notBefore time.Time
}

func (ms *marks) latest() *mark { return &ms.list[len(ms.list)-1] }

const (
	// maxMarks bounds the marks that pile up while a backlog is read.
	maxMarks = 256
	// outageDelays is how many delays producers get to deliver what they held back during an outage.
	outageDelays = 5
)

// delay is zero for a single partition, whose rows have nothing to wait for.
func (b *Buffer[T]) delay() time.Duration {
	if len(b.partitions) == 1 {
		return 0
	}
	return b.opts.Delay
}

// Mark notes where the partitions end, with the time at which Kafka was asked. Nothing leaves without marks, so the
// caller keeps them coming while the buffer is not empty.
func (b *Buffer[T]) Mark(ends []int64, asked, now time.Time) {
	m := mark{ends: ends, askedAt: asked, dueAt: asked}
	for i, p := range b.partitions {
		m.existing = append(m.existing, max(m.end(i), p.highest))
	}
	if len(b.partitions) > 1 {
		m.dueAt = now.Add(b.delay())
	}
	if m.dueAt.Before(b.marks.notBefore) {
		m.dueAt = b.marks.notBefore
	}
	list := b.marks.list[max(b.lastReleasedMark(), 0):] // Older marks are of no more use.
	if len(list) >= maxMarks {
		// Drop every second mark. Its messages then wait for the next one, which delays them and is safe.
		for i := range maxMarks / 2 {
			list[i] = list[2*i]
		}
		list = list[:maxMarks/2]
	}
	list = append(list, m)
	b.marks.list = list
}

// lastReleasedMark returns the index of the last mark of which every message that existed has left, or -1.
func (b *Buffer[T]) lastReleasedMark() int {
	for i := range slices.Backward(b.marks.list) {
		if b.allReleasedBelow(&b.marks.list[i]) {
			return i
		}
	}
	return -1
}

func (b *Buffer[T]) allReleasedBelow(m *mark) bool {
	for i, below := range m.existing {
		if b.partitions[i].firstUnfinished() < below {
			return false
		}
	}
	return true
}

// Outage notes that some partition could not be reached until now. Its producers may have been cut off too, so
// nothing becomes due until they have had outageDelays delays to catch up.
func (b *Buffer[T]) Outage(now time.Time) {
	b.marks = marks{notBefore: now.Add(outageDelays * b.delay())}
}

// readThrough returns a time before which everything written to a partition has been read.
func (ms *marks) readThrough(partition int, next int64) time.Time {
	for _, m := range slices.Backward(ms.list) {
		if m.end(partition) <= next {
			return m.askedAt
		}
	}
	return time.Time{}
}

// readyBelow returns the offset below which a partition's messages are due, if everything written before
// the horizon has been read.
func (ms *marks) readyBelow(partition int, horizon time.Time) int64 {
	for _, m := range slices.Backward(ms.list) {
		if !m.dueAt.After(horizon) && partition < len(m.existing) {
			return m.existing[partition]
		}
	}
	return 0
}
