package monitor

import (
	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/internal/serieskey"
)

// maxKeyBytes bounds the key of a series, which is in every snapshot and every saved record.
const maxKeyBytes = 1024

// SeriesKey names the series of a row, given the columns of input.series: the one label as it is, or several
// joined by commas, with a backslash before each comma and backslash of their own. It will never change.
func SeriesKey(b *arrowio.Batch, series []string, row int) string {
	if len(series) == 1 {
		return b.Labels[series[0]][row]
	}
	key := make([]byte, 0, 64)
	for i, name := range series {
		key = serieskey.AppendLabel(key, i, b.Labels[name][row])
	}
	return string(key)
}

// seriesLabels undoes SeriesKey: it returns the label of each series column.
func seriesLabels(key string, series []string) map[string]string {
	labels := make(map[string]string, len(series))
	for i, label := range serieskey.Split(key, len(series)) {
		labels[series[i]] = label
	}
	return labels
}

// keyReader gives the SeriesKey of rows without allocating.
type keyReader struct {
	// labels holds the batch's series columns.
	labels [][]string
	buffer []byte
}

func newKeyReader(b *arrowio.Batch, series []string) (*keyReader, error) {
	k := &keyReader{}
	for _, name := range series {
		labels, err := batchColumn(b, b.Labels, name)
		if err != nil {
			return nil, err
		}
		k.labels = append(k.labels, labels)
	}
	return k, nil
}

// sameSeries reports whether two rows have the same key.
func (k *keyReader) sameSeries(a, b int) bool {
	for _, labels := range k.labels {
		if labels[a] != labels[b] {
			return false
		}
	}
	return true
}

// lookUp returns the series of a row, or nil if it is new.
func (k *keyReader) lookUp(byKey map[string]*seriesState, row int) *seriesState {
	if len(k.labels) == 1 {
		return byKey[k.labels[0][row]] // Hashing a key that has only just been copied is slower.
	}
	return byKey[string(k.key(row))]
}

// key returns a row's SeriesKey. The next call overwrites the result.
func (k *keyReader) key(row int) []byte {
	k.buffer = k.buffer[:0]
	if len(k.labels) == 1 {
		k.buffer = append(k.buffer, k.labels[0][row]...)
		return k.buffer
	}
	for i, labels := range k.labels {
		k.buffer = serieskey.AppendLabel(k.buffer, i, labels[row])
	}
	return k.buffer
}
