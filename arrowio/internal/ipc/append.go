package ipc

import (
	"slices"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
)

// The functions here read the rows from start up to end, and append them to a slice. They read the commonest type
// directly, as a getter takes an allocation to make and a call for each row.

// isComplete reports whether the column holds plain values of a type, with no nulls.
func (c *Column) isComplete(typ arrow.Type) bool {
	return c.plain.id() == typ && c.validity == nil && !c.field.hasDictionary && len(c.children) == 0
}

// AppendNumbers reads as [Column.Numbers] does.
func (c *Column) AppendNumbers(to []float64, start, end int) []float64 {
	if c.isComplete(arrow.FLOAT64) {
		return append(to, arrow.GetData[float64](c.plain.data)[start:end]...)
	}
	return appendRows(to, c.Numbers(), start, end)
}

// AppendTimes reads as [Column.Times] does.
func (c *Column) AppendTimes(to []int64, start, end int, unit time.Duration, zone *time.Location) []int64 {
	if !c.isComplete(arrow.TIMESTAMP) {
		return appendRows(to, c.Times(unit, zone), start, end)
	}
	clock := timestampClock(&c.plain, zone)
	to = slices.Grow(to, end-start)
	for _, count := range arrow.GetData[int64](c.plain.data)[start:end] {
		to = append(to, clock.read(count))
	}
	return to
}

// AppendLabels reads as [Column.Labels] does, and appends what keep returns for each label. It stops at keep's first error.
func (c *Column) AppendLabels(to []string, start, end int, keep func(string) (string, error)) ([]string, error) {
	var get Getter[string]
	if c.isComplete(arrow.STRING) && c.field.id == typeUTF8 {
		get = textsOf[int32](&c.plain).at
	} else {
		get = c.Labels()
	}
	to = slices.Grow(to, end-start)
	for row := start; row < end; row++ {
		label, err := keep(get(row))
		if err != nil {
			return nil, err
		}
		to = append(to, label)
	}
	return to, nil
}

func appendRows[T any](to []T, get Getter[T], start, end int) []T {
	to = slices.Grow(to, end-start)
	for row := start; row < end; row++ {
		to = append(to, get(row))
	}
	return to
}
