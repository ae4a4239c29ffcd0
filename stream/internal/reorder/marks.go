package reorder

import (
	"slices"
	"time"
)

// mark is where the partitions ended at some time.
type mark struct {
	ends    []int64
	askedAt time.Time // all that was written before this lies below ends
	dueAt   time.Time // the messages below ends are due once everything written before this is read
}

// end is zero for a partition that was added later.
func (m *mark) end(partition int) int64 {
	if partition < len(m.ends) {
		return m.ends[partition]
	}
	return 0
}

type marks struct {
	list      []mark
	notBefore time.Time
}

const (
	maxMarks = 256
	// outageDelays is how many delays producers get to deliver what they held back during an outage.
	outageDelays = 5
)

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
		// Without a mark its messages wait for the next, which is safe.
		for i := range maxMarks / 2 {
			list[i] = list[2*i]
		}
		list = list[:maxMarks/2]
	}
	list = append(list, m)
	b.marks.list = list
}

func (b *Buffer[T]) allReleasedBelow(m *mark) bool {
	for i, p := range b.partitions {
		if p.firstUnfinished() < m.end(i) {
			return false
		}
	}
	return true
}

// Outage notes that some partition could not be reached just now, perhaps by its producers either.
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
