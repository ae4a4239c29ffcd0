package monitor

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

// Columns returns what must be read from the input for a configuration.
func Columns(cfg *config.Config) arrowio.Columns {
	in := cfg.Input
	cols := arrowio.Columns{Time: in.Time, TimeUnit: in.TimeUnit, Zone: in.TimeZone, Labels: slices.Clone(in.Series)}
	for _, m := range cfg.Monitors {
		cols.Numbers = union(cols.Numbers, m.Value)
		cols.Labels = union(cols.Labels, slices.Sorted(maps.Keys(m.Where)))
		cols.Either = union(cols.Either, m.Covariates)
	}
	return cols
}

func union(names, more []string) []string {
	for _, name := range more {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// column returns one of a batch's Numbers or Labels.
func column[T any](b *arrowio.Batch, from map[string][]T, name string) ([]T, error) {
	if len(from[name]) != b.Rows {
		return nil, fmt.Errorf("the batch has no column %q of the kind that the configuration needs", name)
	}
	return from[name], nil
}

// SeriesKey names the series of a row, given the columns of input.series: the one label as it is, or several
// joined by commas, with a backslash before each comma and backslash of their own. It will never change.
func SeriesKey(b *arrowio.Batch, series []string, row int) string {
	if len(series) == 1 {
		return b.Labels[series[0]][row]
	}
	key := make([]byte, 0, 64)
	for i, name := range series {
		key = appendLabel(key, i, b.Labels[name][row])
	}
	return string(key)
}

func appendLabel(key []byte, position int, label string) []byte {
	if position > 0 {
		key = append(key, ',')
	}
	for _, c := range []byte(label) {
		if c == ',' || c == '\\' {
			key = append(key, '\\')
		}
		key = append(key, c)
	}
	return key
}

// seriesLabels undoes SeriesKey.
func seriesLabels(key string, series []string) map[string]string {
	labels := make(map[string]string, len(series))
	if len(series) == 1 {
		labels[series[0]] = key
		return labels
	}
	i := 0
	for _, name := range series {
		var label strings.Builder
		for ; i < len(key) && key[i] != ','; i++ {
			if key[i] == '\\' && i+1 < len(key) {
				i++
			}
			label.WriteByte(key[i])
		}
		labels[name] = label.String()
		i++
	}
	return labels
}

// keyReader gives the SeriesKey of rows without allocating.
type keyReader struct {
	labels [][]string
	buffer []byte
}

func newKeyReader(b *arrowio.Batch, series []string) (*keyReader, error) {
	k := &keyReader{}
	for _, name := range series {
		labels, err := column(b, b.Labels, name)
		if err != nil {
			return nil, err
		}
		k.labels = append(k.labels, labels)
	}
	return k, nil
}

func (k *keyReader) same(a, b int) bool {
	for _, labels := range k.labels {
		if labels[a] != labels[b] {
			return false
		}
	}
	return true
}

// key lends its result until the next call.
func (k *keyReader) key(row int) []byte {
	k.buffer = k.buffer[:0]
	if len(k.labels) == 1 {
		k.buffer = append(k.buffer, k.labels[0][row]...)
		return k.buffer
	}
	for i, labels := range k.labels {
		k.buffer = appendLabel(k.buffer, i, labels[row])
	}
	return k.buffer
}
