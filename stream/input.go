package stream

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// maxLabelBytes bounds the text of one row, so that its series' state and snapshots fit in Kafka messages.
const maxLabelBytes = 32 << 10

// decodeInput reads an input message. The batch always has times.
func decodeInput(cfg *config.Config, columns arrowio.Columns, r kafkaio.Record) (*arrowio.Batch, error) {
	if r.Fault != nil {
		return nil, r.Fault
	}
	b, err := arrowio.Decode(r.Value, columns, arrowio.Limits{
		MessageBytes: cfg.Limits.MessageBytes, DecodedBytes: cfg.Limits.DecodedBytes, Rows: cfg.Limits.MessageRows, Depth: cfg.Limits.Nesting,
	})
	if err != nil {
		return nil, err
	}
	if columns.Time == "" {
		t := int64(arrowio.NoTime)
		if r.UnixMilli >= 0 && r.UnixMilli < math.MaxInt64/int64(time.Millisecond) {
			t = r.UnixMilli * int64(time.Millisecond)
		}
		b.Times = slices.Repeat([]int64{t}, b.Rows)
	}
	return b, nil
}

// input is a message of the input topic: the rows that can be used, and dead letters for the rest.
type input struct {
	rows    *arrowio.Batch
	letters []kafkaio.Message
}

func (s *service) openInput(columns arrowio.Columns, partition int32, r kafkaio.Record) input {
	from := origin{partition, r.Offset}
	b, err := decodeInput(s.cfg, columns, r)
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

// splitLongRows returns nil lists if no row is too long.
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

// memory estimates the bytes that a batch takes.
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
	if b.Rows <= 1 || memory(b)/4 <= limit { // No batch shrinks further than this.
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
