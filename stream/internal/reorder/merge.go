// Package reorder puts the rows of many Kafka partitions back in order. For each series it merges the
// partitions' rows by event time, and keeps the order within each partition. Ties go to the earlier Kafka
// timestamp, then to the lower partition. It does no I/O; times are passed in.
//
// A message is due once every partition has been read up to where it ended a set delay after the message
// was known to exist. So a backlog holds rows back, and an empty partition does not. The rows of a due
// message leave together with all earlier rows of their series. When a backlog does not fit in memory,
// messages leave before they are due, in an order that keeps the partitions abreast.
package reorder

import (
	"strings"
	"time"
)

// Options configure a Buffer.
type Options struct {
	// Bytes is the memory for held messages, shared equally between partitions. Each may go over by one message.
	Bytes int
	// Delay is how much later than a row an earlier one may reach another partition.
	Delay time.Duration
	// Slack is the disorder within a partition that is no sign of a wrong clock.
	Slack time.Duration
}

// Message is one Kafka message, with a payload that is the caller's own.
type Message[T any] struct {
	Partition int
	Offset    int64
	// Timestamp is the Kafka timestamp.
	Timestamp int64
	// Bytes is the memory that Payload takes.
	Bytes int
	// Sent has a bit for each row that has left ahead of its message, or is nil.
	Sent    []byte
	Payload T

	rowCount int
	series   []*series[T]
	leaving  bool
	// waitsFor is the last held message of a series in a partition that may still bring earlier rows.
	waitsFor *Message[T]
}

// Row is one row of a message.
type Row[T any] struct {
	Series  string
	Message *Message[T]
	Index   int
}

// Buffer holds rows until no earlier row of their series can arrive.
type Buffer[T any] struct {
	opts       Options
	partitions []*partition[T]
	series     map[string]*series[T]
	marks      marks
	releases   int // counts releases
}

type partition[T any] struct {
	messages []*Message[T]
	bytes    int
	next     int64 // the first offset that is not yet read
	drained  bool  // nothing more can be read for now
}

// New returns a buffer with no partitions.
func New[T any](opts Options) *Buffer[T] {
	return &Buffer[T]{opts: opts, series: map[string]*series[T]{}}
}

// AddPartition adds the next partition, which will be read from the given offset.
func (b *Buffer[T]) AddPartition(offset int64) {
	b.partitions = append(b.partitions, &partition[T]{next: offset})
}

// What the bookkeeping costs in bytes.
const (
	messageCost = 600
	rowCost     = 48
	queueCost   = 200
)

// Add takes a partition's next message, with the time of each row and a function that names its series.
func (b *Buffer[T]) Add(m *Message[T], times []int64, seriesOf func(row int) string) {
	m.rowCount = len(times)
	m.Bytes += messageCost + rowCost*m.rowCount
	var s *series[T]
	for i, t := range times {
		if i/8 < len(m.Sent) && m.Sent[i/8]&(1<<(i%8)) != 0 {
			continue
		}
		if name := seriesOf(i); s == nil || s.name != name {
			if s = b.series[name]; s == nil {
				s = &series[T]{name: strings.Clone(name)} // The series may outlive the message.
				b.series[s.name] = s
				m.Bytes += len(name)
			}
		}
		q := s.queueOf(m.Partition)
		if len(q.rows) == 0 {
			m.Bytes += queueCost
		}
		if len(q.rows) == 0 || q.rows[len(q.rows)-1].message != m {
			m.series = append(m.series, s)
		}
		q.add(heldRow[T]{time: t, message: m, index: int32(i)}, b.opts.Slack)
	}
	p := b.partitions[m.Partition]
	p.messages, p.bytes = append(p.messages, m), p.bytes+m.Bytes
	p.next, p.drained = m.Offset+1, false
}

// Advance notes that a partition has been read up to next, and whether that is all that can be read for now.
// It reports whether the partition's Position has moved.
func (b *Buffer[T]) Advance(partition int, next int64, drained bool) bool {
	p := b.partitions[partition]
	before := p.firstUnfinished()
	p.next, p.drained = next, drained
	return p.firstUnfinished() != before
}

// Full reports whether a partition must not be read until some of its messages have left.
func (b *Buffer[T]) Full(partition int) bool {
	return b.partitions[partition].bytes >= b.partitionBudget()
}

func (b *Buffer[T]) partitionBudget() int { return max(b.opts.Bytes/len(b.partitions), 1) }

// Empty reports whether no message is held.
func (b *Buffer[T]) Empty() bool {
	for _, p := range b.partitions {
		if len(p.messages) > 0 {
			return false
		}
	}
	return true
}

// Position returns where to read a partition from after a restart, and the Sent bits of the messages from
// there on, by offset.
func (b *Buffer[T]) Position(partition int) (offset int64, sent map[int64][]byte) {
	p := b.partitions[partition]
	sent = map[int64][]byte{}
	for _, m := range p.messages {
		if m.Sent != nil {
			sent[m.Offset] = m.Sent
		}
	}
	return p.firstUnfinished(), sent
}

func (p *partition[T]) firstUnfinished() int64 {
	if len(p.messages) > 0 {
		return p.messages[0].Offset
	}
	return p.next
}
