package stream

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// maxLabelBytes bounds the text of one row, so that its series' state and snapshots fit in Kafka messages.
const maxLabelBytes = 32 << 10

// newInputDecoder returns a decoder of the input topic's messages, for one task.
func newInputDecoder(cfg *config.Config) (message.Decoder, error) {
	return message.NewDecoder(message.Arrow, cfg, monitor.Columns(cfg))
}

// decodeInput reads an input message. If the configuration names no time column, every row gets the record's timestamp.
func decodeInput(decoder message.Decoder, r kafkaio.Record) (*arrowio.Batch, error) {
	if r.Fault != nil {
		return nil, r.Fault
	}
	b, err := decoder.Decode(r.Value)
	if err != nil {
		return nil, err
	}
	if b.Times == nil {
		b.Times = slices.Repeat([]int64{recordTime(r)}, b.Rows)
	}
	return b, nil
}

// recordTime returns a record's timestamp in Unix nanoseconds, or NoTime if it has none that fits.
func recordTime(r kafkaio.Record) int64 {
	if r.UnixMilli < 0 || r.UnixMilli >= math.MaxInt64/int64(time.Millisecond) {
		return arrowio.NoTime
	}
	return r.UnixMilli * int64(time.Millisecond)
}

// input is a message of the input topic: the rows that can be used, and dead letters for the rest.
type input struct {
	rows    *arrowio.Batch
	letters []kafkaio.Message
}

// openInput decodes a record of the input topic. It never fails: what cannot be used becomes dead letters.
func (s *service) openInput(decoder message.Decoder, partition int32, r kafkaio.Record) input {
	from := origin{partition, r.Offset}
	b, err := decodeInput(decoder, r)
	if err != nil {
		why := rejection{reason: monitor.ReasonMalformed, detail: err.Error()}
		if errors.Is(err, arrowio.ErrLimit) || errors.Is(err, kafkaio.ErrTooLarge) {
			why.reason = monitor.ReasonLimit
		}
		return input{rows: new(arrowio.Batch), letters: s.rejectMessage(r.Message, from, why)}
	}
	kept, long := splitLongRows(b)
	if long == nil {
		return input{rows: b}
	}
	why := rejection{reason: monitor.ReasonLimit, detail: fmt.Sprintf("a row's series and other labels are over %d bytes; shorten them", maxLabelBytes)}
	return input{rows: b.Take(kept), letters: s.rejectRows(b.Take(long), from, why)}
}

// splitLongRows returns the rows whose labels together are within maxLabelBytes, and those that are not. Both lists
// are nil if the longest labels of all the columns would fit together, as they nearly always do.
func splitLongRows(b *arrowio.Batch) (kept, long []int) {
	longest := 0
	for _, column := range b.Labels {
		n := 0
		for _, label := range column {
			n = max(n, len(label))
		}
		longest += n
	}
	if longest <= maxLabelBytes {
		return nil, nil
	}
	for row := range b.Rows {
		n := 0
		for _, column := range b.Labels {
			n += len(column[row])
		}
		if n > maxLabelBytes {
			long = append(long, row)
		} else {
			kept = append(kept, row)
		}
	}
	return kept, long
}

// slice returns rows from up to to, sharing memory with b.
func slice(b *arrowio.Batch, from, to int) *arrowio.Batch {
	part := &arrowio.Batch{Rows: to - from, Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	if b.Times != nil {
		part.Times = b.Times[from:to]
	}
	for name, column := range b.Numbers {
		part.Numbers[name] = column[from:to]
	}
	for name, column := range b.Labels {
		part.Labels[name] = column[from:to]
	}
	return part
}

// memory estimates the bytes that a batch takes: 8 for each time and number, and 16 and the text for each label.
func memory(b *arrowio.Batch) int {
	n := b.Rows * (8 + 8*len(b.Numbers) + 16*len(b.Labels))
	for _, column := range b.Labels {
		for _, label := range column {
			n += len(label)
		}
	}
	return n
}

// encodeWithin encodes a batch as messages of at most limit bytes, except where one row alone is larger.
func encodeWithin(b *arrowio.Batch, timeColumn string, limit int) ([][]byte, error) {
	// A larger batch cannot fit, so it is halved without being encoded first.
	const maxShrinkage = 4
	if b.Rows <= 1 || memory(b)/maxShrinkage <= limit {
		value, err := arrowio.Encode(b, timeColumn)
		if err != nil || len(value) <= limit || b.Rows <= 1 {
			return [][]byte{value}, err
		}
	}
	first, err := encodeWithin(slice(b, 0, b.Rows/2), timeColumn, limit)
	if err != nil {
		return nil, err
	}
	second, err := encodeWithin(slice(b, b.Rows/2, b.Rows), timeColumn, limit)
	return append(first, second...), err
}
