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
	// dueAt says when the messages below ends are due: once everything written before it has been read.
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

// Mark notes where the partitions end, with the times at which Kafka was asked and had answered. Nothing
// leaves without marks, so the caller keeps them coming while the buffer is not empty.
func (b *Buffer[T]) Mark(ends []int64, asked, answered time.Time) {
	m := mark{ends: ends, askedAt: asked, dueAt: asked}
	if delay := b.delay(); delay > 0 {
		m.dueAt = answered.Add(delay)
	}
	if m.dueAt.Before(b.marks.notBefore) {
		m.dueAt = b.marks.notBefore
	}
	list := b.marks.list
	for len(list) > 1 && b.allReleasedBelow(&list[1]) {
		list = list[1:]
	}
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

// allReleasedBelow reports whether every message below the ends of a mark has left, so that older marks are of no
// more use.
func (b *Buffer[T]) allReleasedBelow(m *mark) bool {
	for i, p := range b.partitions {
		if p.firstUnfinished() < m.end(i) {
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
		if !m.dueAt.After(horizon) {
			return m.end(partition)
		}
	}
	return 0
}
