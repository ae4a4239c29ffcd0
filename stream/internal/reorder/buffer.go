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
	// Slack is how far out of order the rows of one partition may be before a wrong clock is suspected.
	Slack time.Duration
}

// Message is one Kafka message, with a payload that is the caller's own.
type Message[T any] struct {
	Partition int
	Offset    int64
	// Timestamp is the Kafka record's timestamp. It breaks ties, and is not the time of any row.
	Timestamp int64
	// Bytes is the memory that Payload takes.
	Bytes   int
	Payload T

	rowCount int
	// series are those that have rows in this message. onlySeries spares an allocation if there is one.
	series     []*series[T]
	onlySeries [1]*series[T]
	// leaving is set once the message has been taken from its partition, so that all its rows must be released.
	leaving bool
	// waitsFor is set by findDependencies, to a message of a blocked partition that should leave before this one.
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
	releases   int // numbers the calls of Release, so that each deals with a series once
}

// partition is the held messages of one Kafka partition, in order of offset.
type partition[T any] struct {
	messages []*Message[T]
	bytes    int
	next     int64 // the first offset that is not yet read
	highest  int64 // above the offsets of all held messages
	drained  bool  // an open transaction keeps it from being read further
}

// New returns a buffer with no partitions.
func New[T any](opts Options) *Buffer[T] {
	return &Buffer[T]{opts: opts, series: map[string]*series[T]{}}
}

// AddPartition adds the next partition, which will be read from the given offset.
func (b *Buffer[T]) AddPartition(offset int64) {
	b.partitions = append(b.partitions, &partition[T]{next: offset})
}

// These estimate the bytes that the buffer itself takes for each message, row and queue.
const (
	messageCost = 600
	rowCost     = 48
	queueCost   = 200
	// absentRowCost is what a row with one value and a short label takes, with its payload.
	absentRowCost = 90
)

// Add takes a partition's next message, with the time of each row and a function that names its series or returns
// false to leave the row out. It adds the buffer's own overhead to m.Bytes. More rows may follow with the same offset,
// until Advance has passed it.
func (b *Buffer[T]) Add(m *Message[T], times []int64, seriesOf func(row int) (string, bool)) {
	m.rowCount = len(times)
	m.series = m.onlySeries[:0]
	m.Bytes += messageCost + rowCost*m.rowCount
	var s *series[T]
	for i, t := range times {
		name, wanted := seriesOf(i)
		if !wanted {
			continue
		}
		if s == nil || s.name != name {
			s = b.series[name]
			if s == nil {
				s = &series[T]{name: strings.Clone(name)} // The series may outlive the message.
				b.series[s.name] = s
				m.Bytes += len(name)
			}
		}
		q := s.queueOf(m.Partition)
		if len(q.rows) == 0 {
			m.Bytes += queueCost
		}
		firstOfSeries := len(q.rows) == 0 || q.rows[len(q.rows)-1].message != m
		if firstOfSeries {
			m.series = append(m.series, s)
		}
		q.add(heldRow[T]{time: t, message: m, index: int32(i)}, b.opts.Slack)
	}
	p := b.partitions[m.Partition]
	p.messages = append(p.messages, m)
	p.bytes += m.Bytes
	p.next = max(p.next, m.Offset)
	p.highest = max(p.highest, m.Offset+1)
	p.drained = false
}

// AddAbsent takes up a partition's share of the memory as so many rows would, until their message is due.
func (b *Buffer[T]) AddAbsent(partition int, offset, timestamp int64, rows int) {
	b.Add(&Message[T]{Partition: partition, Offset: offset, Timestamp: timestamp, Bytes: rows * absentRowCost}, nil, nil)
}

// Advance notes that a partition has been read up to next, and whether an open transaction holds it there.
func (b *Buffer[T]) Advance(partition int, next int64, drained bool) {
	p := b.partitions[partition]
	p.next = next
	p.drained = drained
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

// firstUnfinished returns the offset of the first message that is held or not yet read.
func (p *partition[T]) firstUnfinished() int64 {
	if len(p.messages) > 0 {
		return p.messages[0].Offset
	}
	return p.next
}
