package stream

import (
	"maps"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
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

// rowSource is the input message that a row came from, with its Kafka timestamp.
type rowSource struct {
	origin
	timestamp int64
}

// rowSources has the source of each row of a batch, in the form in which the shuffle stores it.
type rowSources struct{ partitions, offsets, timestamps []float64 }

func (s *rowSources) sourceOf(row int) rowSource {
	from := rowSource{origin: origin{max(int32(s.partitions[row]), 0), int64(s.offsets[row])}}
	if s.timestamps != nil {
		from.timestamp = int64(s.timestamps[row])
	}
	return from
}

// rowBuffer gathers rows of several batches that have the same columns.
type rowBuffer struct {
	indexedBatch
	rowSources
	bytes int
}

// accepts reports whether a row of b may join the buffer.
func (m *rowBuffer) accepts(b *indexedBatch) bool {
	return len(m.times) == 0 || m.columns.equal(b.columns)
}

// add returns the bytes that the row takes.
func (m *rowBuffer) add(b *indexedBatch, row int, from rowSource) int {
	if len(m.times) == 0 && m.columns != b.columns {
		m.indexedBatch = indexedBatch{columns: b.columns, numbers: make([][]float64, len(b.numbers)), labels: make([][]string, len(b.labels))}
	}
	m.times = append(m.times, b.times[row])
	m.partitions = append(m.partitions, float64(from.partition))
	m.offsets = append(m.offsets, float64(from.offset))
	m.timestamps = append(m.timestamps, float64(from.timestamp))
	const cellBytes, ownColumns = 8, 4 // time, partition, offset and timestamp
	bytes := cellBytes * (ownColumns + len(b.numbers) + len(b.labels))
	for i, column := range b.numbers {
		m.numbers[i] = append(m.numbers[i], column[row])
	}
	for i, column := range b.labels {
		m.labels[i] = append(m.labels[i], column[row])
		bytes += len(column[row])
	}
	m.bytes += bytes
	return bytes
}

// batch returns the rows, which are valid until the next reset.
func (m *rowBuffer) batch() *arrowio.Batch {
	b := &arrowio.Batch{Rows: len(m.times), Times: m.times, Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	for i, name := range m.columns.Numbers {
		b.Numbers[name] = m.numbers[i]
	}
	for i, name := range m.columns.Labels {
		b.Labels[name] = m.labels[i]
	}
	return b
}

// reset empties the buffer, and keeps its memory for reuse.
func (m *rowBuffer) reset() {
	for i := range m.numbers {
		m.numbers[i] = m.numbers[i][:0]
	}
	for i := range m.labels {
		clear(m.labels[i]) // The labels point into decoded messages, and would keep them in memory.
		m.labels[i] = m.labels[i][:0]
	}
	m.times = m.times[:0]
	m.rowSources = rowSources{m.partitions[:0], m.offsets[:0], m.timestamps[:0]}
	m.bytes = 0
}
