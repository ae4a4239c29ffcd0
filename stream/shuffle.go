package stream

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// A message of the shuffle is an Arrow batch of decoded rows, with these columns besides the monitors'.
const (
	timeColumn      = "__ballast_time"
	partitionColumn = "__ballast_partition"
	offsetColumn    = "__ballast_offset"
	// shapeHeader lists the columns, as the configuration may have changed by the time they are read.
	shapeHeader = "shape"

	shuffleMessageBytes = 512 << 10
)

// shape is the columns of a batch. It can differ between messages, as a covariate may be a number or a label.
type shape struct {
	Version int      `json:"version"`
	Numbers []string `json:"numbers"`
	Labels  []string `json:"labels"`
}

func (s *shape) equal(other *shape) bool {
	return s == other || slices.Equal(s.Numbers, other.Numbers) && slices.Equal(s.Labels, other.Labels)
}

// table is a batch whose columns are found by place, which is quicker for copying single rows.
type table struct {
	shape   *shape
	times   []int64
	numbers [][]float64
	labels  [][]string
}

// newTable shares the shape of the last table if it can.
func newTable(b *arrowio.Batch, last *shape) table {
	t := table{times: b.Times, shape: &shape{stateVersion, slices.Sorted(maps.Keys(b.Numbers)), slices.Sorted(maps.Keys(b.Labels))}}
	if last != nil && last.equal(t.shape) {
		t.shape = last
	}
	for _, name := range t.shape.Numbers {
		t.numbers = append(t.numbers, b.Numbers[name])
	}
	for _, name := range t.shape.Labels {
		t.labels = append(t.labels, b.Labels[name])
	}
	return t
}

// parcel gathers the rows of one shuffle message.
type parcel struct {
	table
	partitions, offsets []float64
	bytes               int
}

func (p *parcel) accepts(t *table) bool {
	return len(p.times) == 0 || p.bytes < shuffleMessageBytes && p.shape.equal(t.shape)
}

func (p *parcel) add(t *table, row int, from origin) {
	if len(p.times) == 0 && p.shape != t.shape {
		p.table = table{shape: t.shape, numbers: make([][]float64, len(t.numbers)), labels: make([][]string, len(t.labels))}
	}
	p.times = append(p.times, t.times[row])
	p.partitions, p.offsets = append(p.partitions, float64(from.partition)), append(p.offsets, float64(from.offset))
	p.bytes += 8 * (3 + len(t.numbers) + len(t.labels))
	for i, column := range t.numbers {
		p.numbers[i] = append(p.numbers[i], column[row])
	}
	for i, column := range t.labels {
		p.labels[i] = append(p.labels[i], column[row])
		p.bytes += len(column[row])
	}
}

// seal returns the message, and leaves the parcel empty.
func (p *parcel) seal() (kafkaio.Message, error) {
	b := &arrowio.Batch{
		Rows: len(p.times), Times: p.times, Labels: map[string][]string{},
		Numbers: map[string][]float64{partitionColumn: p.partitions, offsetColumn: p.offsets},
	}
	for i, name := range p.shape.Numbers {
		b.Numbers[name], p.numbers[i] = p.numbers[i], p.numbers[i][:0]
	}
	for i, name := range p.shape.Labels {
		b.Labels[name], p.labels[i] = p.labels[i], p.labels[i][:0]
		defer clear(b.Labels[name]) // They would keep their messages alive.
	}
	p.times, p.partitions, p.offsets, p.bytes = p.times[:0], p.partitions[:0], p.offsets[:0], 0
	value, err := arrowio.Encode(b, timeColumn)
	if err != nil {
		return kafkaio.Message{}, err
	}
	columns, err := json.Marshal(p.shape)
	return kafkaio.Message{Value: value, Headers: []kafkaio.Header{{Key: shapeHeader, Value: columns}}}, err
}

// openParcel returns the rows of a shuffle message and the origin of each. A column that is wanted now, but
// was not when they were shuffled, is null.
func openParcel(r kafkaio.Record, wanted arrowio.Columns) (*arrowio.Batch, func(row int) origin, error) {
	if r.Fault != nil {
		return nil, nil, r.Fault
	}
	var s shape
	if err := json.Unmarshal(r.Header(shapeHeader), &s); err != nil || s.Version != stateVersion {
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
	fillColumns(b, wanted)
	return b, func(row int) origin { return origin{max(int32(partitions[row]), 0), int64(offsets[row])} }, nil
}

func fillColumns(b *arrowio.Batch, wanted arrowio.Columns) {
	if b.Labels == nil {
		b.Labels = map[string][]string{}
	}
	for _, name := range slices.Concat(wanted.Numbers, wanted.Either) {
		if b.Numbers[name] == nil && (b.Labels[name] == nil || slices.Contains(wanted.Numbers, name)) {
			b.Numbers[name] = slices.Repeat([]float64{math.NaN()}, b.Rows)
		}
	}
	for _, name := range wanted.Labels {
		if b.Labels[name] == nil {
			b.Labels[name] = make([]string, b.Rows)
		}
	}
}
