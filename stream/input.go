package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// maxLabelBytes bounds the text of one row, so that its series' state and snapshots fit in Kafka messages.
const maxLabelBytes = 32 << 10

// producedHeader marks a message from Produce, which is Arrow whatever input.format says.
const producedHeader = "ballast_arrow"

// newInputDecoder returns a decoder of the input topic's messages, for one task.
func newInputDecoder(cfg *config.Config) (message.Decoder, error) {
	decoder, err := message.NewDecoder(cmp.Or(cfg.Input.Format, config.InputArrow), cfg, monitor.Columns(cfg))
	if err != nil {
		return nil, kafkaio.Permanentf("%w", err)
	}
	return decoder, nil
}

// decodeInput reads an input message. If the configuration names no time column, every row gets the record's timestamp.
// So does a line of line protocol that has none.
func decodeInput(ctx context.Context, decoder message.Decoder, r kafkaio.Record) (b *arrowio.Batch, faults []message.Fault, err error) {
	if r.Fault != nil {
		return nil, nil, r.Fault
	}
	if r.Header(producedHeader) != nil {
		b, err = decoder.DecodeArrow(r.Value)
	} else {
		b, faults, err = decoder.Decode(ctx, r.Value)
	}
	if err != nil {
		return nil, nil, err
	}
	if b.Times == nil {
		b.Times = slices.Repeat([]int64{recordTime(r)}, b.Rows)
	}
	for row, t := range b.Times {
		if t == message.RecordTime {
			b.Times[row] = recordTime(r)
		}
	}
	return b, faults, nil
}

// recordTime returns a record's timestamp in Unix nanoseconds, or NoTime if it has none that fits.
func recordTime(r kafkaio.Record) int64 {
	if r.UnixMilli < 0 || r.UnixMilli >= math.MaxInt64/int64(time.Millisecond) {
		return arrowio.NoTime
	}
	return r.UnixMilli * int64(time.Millisecond)
}

// openInput decodes a record of the input topic. What cannot be used becomes dead letters, so it fails only if ctx ends.
// The rows are valid until the decoder is next used.
func (s *service) openInput(ctx context.Context, decoder message.Decoder, partition int32, r kafkaio.Record) (input, error) {
	from := origin{partition, r.Offset}
	b, faults, err := decodeInput(ctx, decoder, r)
	if err != nil && ctx.Err() != nil {
		return input{}, ctx.Err()
	}
	if err != nil {
		return input{rows: new(arrowio.Batch), letters: s.rejectMessage(r.Message, from, s.decodingCause(err))}, nil
	}
	if b.Rows > 0 && !s.census.complete.Load() {
		s.census.watch(ctx, s.cfg, decoder.ColumnNames(ctx, r.Value), s.log)
	}
	in := input{rows: b}
	for _, fault := range faults {
		part := kafkaio.Message{Key: r.Key, Value: fault.Part, Headers: r.Headers}
		in.letters = append(in.letters, s.rejectMessage(part, from, s.decodingCause(fault.Err))...)
	}
	return in, nil
}

// rejectLongRows turns the rows of one message whose labels are too long into dead letters.
func (s *service) rejectLongRows(in *input, from origin) {
	b := in.rows
	if kept, long := splitLongRows(b); long != nil {
		why := rejection{reason: monitor.ReasonLimit, detail: fmt.Sprintf("a row's series and other labels are over %d bytes; shorten them", maxLabelBytes)}
		in.rows = b.Take(kept)
		in.letters = append(in.letters, s.rejectRows(b.Take(long), from, why)...)
	}
}

// decodingCause returns the cause that the dead letter for a decoder's error gives.
func (s *service) decodingCause(err error) rejection {
	if errors.Is(err, arrowio.ErrLimit) || errors.Is(err, kafkaio.ErrTooLarge) {
		detail := err.Error()
		// The budget lowers no limit on rows, columns or nesting, and only the text tells those errors from the others.
		isAboutBytes := strings.Contains(detail, " bytes")
		if isAboutBytes && s.memory.loweredAdvice != "" {
			detail += ". The instance's " + s.memory.loweredAdvice
		}
		return rejection{reason: monitor.ReasonLimit, detail: detail}
	}
	return rejection{reason: monitor.ReasonMalformed, detail: err.Error()}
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

// encodeWithin encodes a batch as messages of at most limit bytes, except where one row alone is larger.
func encodeWithin(b *arrowio.Batch, timeColumn string, limit int) ([][]byte, error) {
	// A larger batch cannot fit, so it is halved without being encoded first.
	const maxShrinkage = 4
	indexed := newIndexedBatch(b, nil)
	if b.Rows <= 1 || indexed.memory(b.Rows)/maxShrinkage <= limit {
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
