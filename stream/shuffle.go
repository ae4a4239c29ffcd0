package stream

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// A message of the shuffle is an Arrow batch of decoded rows. Besides the monitors' columns it has these, for each
// row's time and the input message that it came from. All the names are part of the stored format.
const (
	timeColumn      = "__ballast_time"
	partitionColumn = "__ballast_partition"
	offsetColumn    = "__ballast_offset"
	// columnsHeader lists the columns, as the configuration may have changed by the time they are read.
	columnsHeader = "shape"

	// shuffleMessageBytes is the size of rows past which a new message is begun.
	shuffleMessageBytes = 512 << 10
)

// columnSet names the columns of a batch, in sorted order. It can differ between messages, as a covariate may be a
// number in one and a label in another. It is stored as JSON in columnsHeader.
type columnSet struct {
	Version int      `json:"version"`
	Numbers []string `json:"numbers"`
	Labels  []string `json:"labels"`
}

func (s *columnSet) equal(other *columnSet) bool {
	return s == other || (slices.Equal(s.Numbers, other.Numbers) && slices.Equal(s.Labels, other.Labels))
}

// indexedBatch is a batch whose columns are found by their index in a columnSet, which is quicker than by name when
// rows are copied one at a time.
type indexedBatch struct {
	columns *columnSet
	times   []int64
	numbers [][]float64
	labels  [][]string
}

// newIndexedBatch indexes b. It reuses last if that names the same columns, so that most comparisons need only the
// pointers.
func newIndexedBatch(b *arrowio.Batch, last *columnSet) indexedBatch {
	columns := &columnSet{Version: stateVersion, Numbers: slices.Sorted(maps.Keys(b.Numbers)), Labels: slices.Sorted(maps.Keys(b.Labels))}
	indexed := indexedBatch{times: b.Times, columns: columns}
	if last != nil && last.equal(indexed.columns) {
		indexed.columns = last
	}
	for _, name := range indexed.columns.Numbers {
		indexed.numbers = append(indexed.numbers, b.Numbers[name])
	}
	for _, name := range indexed.columns.Labels {
		indexed.labels = append(indexed.labels, b.Labels[name])
	}
	return indexed
}

// shuffleMessage gathers the rows of one shuffle message.
type shuffleMessage struct {
	indexedBatch
	partitions, offsets []float64
	bytes               int
}

// accepts reports whether a row of b may join the message.
func (m *shuffleMessage) accepts(b *indexedBatch) bool {
	if len(m.times) == 0 {
		return true
	}
	return m.bytes < shuffleMessageBytes && m.columns.equal(b.columns)
}

func (m *shuffleMessage) add(b *indexedBatch, row int, from origin) {
	if len(m.times) == 0 && m.columns != b.columns {
		m.indexedBatch = indexedBatch{columns: b.columns, numbers: make([][]float64, len(b.numbers)), labels: make([][]string, len(b.labels))}
	}
	m.times = append(m.times, b.times[row])
	m.partitions = append(m.partitions, float64(from.partition))
	m.offsets = append(m.offsets, float64(from.offset))
	const cellBytes, ownColumns = 8, 3 // time, partition and offset
	m.bytes += cellBytes * (ownColumns + len(b.numbers) + len(b.labels))
	for i, column := range b.numbers {
		m.numbers[i] = append(m.numbers[i], column[row])
	}
	for i, column := range b.labels {
		m.labels[i] = append(m.labels[i], column[row])
		m.bytes += len(column[row])
	}
}

// encodeAndReset returns the Kafka message, and leaves m empty with its memory ready for reuse.
func (m *shuffleMessage) encodeAndReset() (kafkaio.Message, error) {
	b := &arrowio.Batch{
		Rows: len(m.times), Times: m.times, Labels: map[string][]string{},
		Numbers: map[string][]float64{partitionColumn: m.partitions, offsetColumn: m.offsets},
	}
	for i, name := range m.columns.Numbers {
		b.Numbers[name] = m.numbers[i]
		m.numbers[i] = m.numbers[i][:0]
	}
	for i, name := range m.columns.Labels {
		b.Labels[name] = m.labels[i]
		m.labels[i] = m.labels[i][:0]
		defer clear(b.Labels[name]) // The labels point into input messages, and would keep them in memory.
	}
	m.times = m.times[:0]
	m.partitions = m.partitions[:0]
	m.offsets = m.offsets[:0]
	m.bytes = 0
	value, err := arrowio.Encode(b, timeColumn)
	if err != nil {
		return kafkaio.Message{}, err
	}
	columns, err := json.Marshal(m.columns)
	return kafkaio.Message{Value: value, Headers: []kafkaio.Header{
		{Key: columnsHeader, Value: columns},
		{Key: spellingHeader, Value: strconv.AppendInt(nil, spellingVersion, 10)},
	}}, err
}

// decodeShuffleMessage returns the rows of a shuffle message and the origin of each. A column that is wanted now, but
// was not when they were shuffled, is null.
func decodeShuffleMessage(r kafkaio.Record, wanted arrowio.Columns) (*arrowio.Batch, func(row int) origin, error) {
	if r.Fault != nil {
		return nil, nil, r.Fault
	}
	var s columnSet
	if err := json.Unmarshal(r.Header(columnsHeader), &s); err != nil || s.Version != stateVersion {
		return nil, nil, fmt.Errorf("the message at offset %d was not written by this release", r.Offset)
	}
	b, err := arrowio.Decode(r.Value, arrowio.Columns{
		Time: timeColumn, Numbers: append(s.Numbers, partitionColumn, offsetColumn), Labels: s.Labels,
	}, arrowio.Limits{})
	if err != nil {
		return nil, nil, err
	}
	partitions, offsets := b.Numbers[partitionColumn], b.Numbers[offsetColumn]
	delete(b.Numbers, partitionColumn)
	delete(b.Numbers, offsetColumn)
	addMissingColumns(b, wanted)
	return b, func(row int) origin { return origin{max(int32(partitions[row]), 0), int64(offsets[row])} }, nil
}

// addMissingColumns gives b a column of nulls for each wanted one that it lacks.
func addMissingColumns(b *arrowio.Batch, wanted arrowio.Columns) {
	if b.Labels == nil {
		b.Labels = map[string][]string{}
	}
	for _, name := range slices.Concat(wanted.Numbers, wanted.Either) {
		labelWillDo := b.Labels[name] != nil && !slices.Contains(wanted.Numbers, name)
		if b.Numbers[name] == nil && !labelWillDo {
			b.Numbers[name] = slices.Repeat([]float64{math.NaN()}, b.Rows)
		}
	}
	for _, name := range wanted.Labels {
		if b.Labels[name] == nil {
			b.Labels[name] = make([]string, b.Rows)
		}
	}
}
