package stream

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

// messageEnds returns the row at which each run of rows with one source ends.
func (s *rowSources) messageEnds() (ends []int) {
	rows := len(s.offsets)
	ends = make([]int, 0, rows)
	for row := 1; row <= rows; row++ {
		if row == rows || s.sourceOf(row) != s.sourceOf(row-1) {
			ends = append(ends, row)
		}
	}
	return ends
}

// rowBuffer gathers rows of several batches that have the same columns.
type rowBuffer struct {
	indexedBatch
	rowSources
	bytes int
}

// add returns the bytes that the row takes.
func (m *rowBuffer) add(b *indexedBatch, row int, from rowSource) int {
	m.adoptColumns(b)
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

func (m *rowBuffer) reset() {
	m.indexedBatch.reset()
	m.rowSources = rowSources{m.partitions[:0], m.offsets[:0], m.timestamps[:0]}
	m.bytes = 0
}
