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

// follow makes the indexed batch stand for b. It is quick if b has the same columns as the last.
func (m *indexedBatch) follow(b *arrowio.Batch) {
	m.times = b.Times
	sameColumns := m.columns != nil && lookUpAll(m.numbers, m.columns.Numbers, b.Numbers) && lookUpAll(m.labels, m.columns.Labels, b.Labels)
	if !sameColumns {
		*m = newIndexedBatch(b, nil)
	}
}

// lookUpAll sets found to the columns with the given names, and reports whether those are all the columns.
func lookUpAll[T any](found [][]T, names []string, columns map[string][]T) (ok bool) {
	for i, name := range names {
		found[i], ok = columns[name]
		if !ok {
			return false
		}
	}
	return len(names) == len(columns)
}

// memory estimates the bytes that the rows take: 8 for each time and number, and 16 and the text for each label. It
// is told their number, as a batch may have no times.
func (m *indexedBatch) memory(rows int) int {
	n := rows * (8 + 8*len(m.numbers) + 16*len(m.labels))
	for _, column := range m.labels {
		for _, label := range column {
			n += len(label)
		}
	}
	return n
}

// accepts reports whether rows of b may be added.
func (m *indexedBatch) accepts(b *indexedBatch) bool {
	return len(m.times) == 0 || m.columns.equal(b.columns)
}

// adoptColumns prepares for rows of b, which must be accepted.
func (m *indexedBatch) adoptColumns(b *indexedBatch) {
	if len(m.times) == 0 && m.columns != b.columns {
		*m = indexedBatch{columns: b.columns, numbers: make([][]float64, len(b.numbers)), labels: make([][]string, len(b.labels))}
	}
}

// extend copies all rows of b, which must be accepted.
func (m *indexedBatch) extend(b *indexedBatch) {
	m.adoptColumns(b)
	m.times = append(m.times, b.times...)
	for i, column := range b.numbers {
		m.numbers[i] = append(m.numbers[i], column...)
	}
	for i, column := range b.labels {
		m.labels[i] = append(m.labels[i], column...)
	}
}

// batch returns the rows, which are valid until the next reset.
func (m *indexedBatch) batch() *arrowio.Batch {
	b := &arrowio.Batch{Rows: len(m.times), Times: m.times, Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	for i, name := range m.columns.Numbers {
		b.Numbers[name] = m.numbers[i]
	}
	for i, name := range m.columns.Labels {
		b.Labels[name] = m.labels[i]
	}
	return b
}

// reset removes the rows, and keeps their memory for reuse.
func (m *indexedBatch) reset() {
	for i := range m.numbers {
		m.numbers[i] = m.numbers[i][:0]
	}
	for i := range m.labels {
		clear(m.labels[i]) // The labels point into decoded messages, and would keep them in memory.
		m.labels[i] = m.labels[i][:0]
	}
	m.times = m.times[:0]
}

// forgetRows lets go of the batch that was followed last.
func (m *indexedBatch) forgetRows() {
	m.times = nil
	clear(m.numbers)
	clear(m.labels)
}
