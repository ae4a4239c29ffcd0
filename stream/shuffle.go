package stream

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// A message of the shuffle is an Arrow batch of decoded rows. Besides the monitors' columns it has these, for each
// row's time and the input message that it came from. All the names are part of the stored format.
//
// Format 1 had a single router, whose messages are in order as they stand. They have no timestampColumn, sourceHeader
// or progressHeader.
const (
	timeColumn      = "__ballast_time"
	partitionColumn = "__ballast_partition"
	offsetColumn    = "__ballast_offset"
	timestampColumn = "__ballast_timestamp"
	// columnsHeader lists the columns, as the configuration may have changed by the time they are read.
	columnsHeader = "shape"
	// sourceHeader has the input partition of the router that wrote the message.
	sourceHeader = "source"
	// progressHeader has a progressMark. A message with a mark may have no rows, and then its value is empty.
	progressHeader = "progress"
)

// progressMark says how far a router has got, as of the end of the message that carries it. It is stored as JSON.
type progressMark struct {
	// Through is the input offset below which all rows have been routed.
	Through int64 `json:"through"`
	// Timestamp is that of the last Kafka record that the router has read.
	Timestamp int64 `json:"timestamp,omitempty"`
	// Shortfall is how many rows fewer than the average fitter this one got in the commit.
	Shortfall int `json:"shortfall,omitempty"`
	// Blocked says that a producer's open transaction keeps the router from reading on.
	Blocked bool `json:"blocked,omitempty"`
	// Rewound says that the input partition was truncated or made anew, so that Through has gone back.
	Rewound bool `json:"rewound,omitempty"`
}

// encodeRows returns the rows as a message of the shuffle.
func encodeRows(rows *rowBuffer) (kafkaio.Message, error) {
	b := rows.batch()
	b.Numbers[partitionColumn] = rows.partitions
	b.Numbers[offsetColumn] = rows.offsets
	b.Numbers[timestampColumn] = rows.timestamps
	value, err := arrowio.Encode(b, timeColumn)
	if err != nil {
		return kafkaio.Message{}, err
	}
	columns, err := json.Marshal(rows.columns)
	return kafkaio.Message{Value: value, Headers: []kafkaio.Header{{Key: columnsHeader, Value: columns}}}, err
}

// encodeRouted returns a router's message. There may be no rows, and the mark may be nil.
func encodeRouted(rows *rowBuffer, source int32, mark *progressMark) (m kafkaio.Message, err error) {
	m.Value = []byte{}
	if len(rows.times) > 0 {
		m, err = encodeRows(rows)
		if err != nil {
			return m, err
		}
	}
	m.Headers = append(m.Headers, header(sourceHeader, strconv.Itoa(int(source))), currentSpelling)
	if mark != nil {
		text, err := json.Marshal(mark)
		if err != nil {
			return m, err
		}
		m.Headers = append(m.Headers, kafkaio.Header{Key: progressHeader, Value: text})
	}
	return m, nil
}

// isRouted tells a router's message from those that come before the first: the planner's, and those of format 1.
func isRouted(r kafkaio.Record) bool { return r.Header(sourceHeader) != nil }

// sourceOf returns the input partition of a router's message. Without transactions, a router of format 1 can still write
// after it was replaced, and its rows are merged with those of partition 0.
func sourceOf(r kafkaio.Record) (int, error) {
	if !isRouted(r) {
		return 0, r.Fault
	}
	id, err := strconv.ParseUint(string(r.Header(sourceHeader)), 10, 16)
	if err != nil {
		return 0, foreignMessage(r)
	}
	return int(id), nil
}

func foreignMessage(r kafkaio.Record) error {
	return fmt.Errorf("the message at offset %d was not written by this release", r.Offset)
}

// shuffled is the rows of a message of the shuffle.
type shuffled struct {
	batch *arrowio.Batch
	rowSources
}

// decodeRouted returns the rows and the mark of a router's message. The batch or the mark may be nil.
func decodeRouted(r kafkaio.Record, wanted arrowio.Columns) (rows shuffled, mark *progressMark, err error) {
	if text := r.Header(progressHeader); text != nil && json.Unmarshal(text, &mark) != nil {
		return rows, nil, foreignMessage(r)
	}
	if len(r.Value) > 0 || mark == nil {
		rows, err = decodeRows(r, wanted)
	}
	return rows, mark, err
}

// decodeRows returns the rows of a shuffle message of any format. A column that is wanted now, but was not when they
// were shuffled, is null.
func decodeRows(r kafkaio.Record, wanted arrowio.Columns) (shuffled, error) {
	if r.Fault != nil {
		return shuffled{}, r.Fault
	}
	var s columnSet
	if err := json.Unmarshal(r.Header(columnsHeader), &s); err != nil || !isKnownVersion(s.Version) {
		return shuffled{}, foreignMessage(r)
	}
	own := []string{partitionColumn, offsetColumn}
	if s.Version > singleRouterVersion {
		own = append(own, timestampColumn)
	}
	b, err := arrowio.Decode(r.Value, arrowio.Columns{Time: timeColumn, Numbers: append(s.Numbers, own...), Labels: s.Labels}, arrowio.Limits{})
	if err != nil {
		return shuffled{}, err
	}
	rows := shuffled{b, rowSources{b.Numbers[partitionColumn], b.Numbers[offsetColumn], b.Numbers[timestampColumn]}}
	for _, name := range own {
		delete(b.Numbers, name)
	}
	addMissingColumns(b, wanted)
	return rows, nil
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
