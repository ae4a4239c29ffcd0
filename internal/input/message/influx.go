package message

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/influxdata/line-protocol/v2/lineprotocol"

	"github.com/ballast-stream/ballast/config"
)

// MeasurementColumn holds the first word of a line of line protocol.
const MeasurementColumn = "measurement"

var (
	measurementName = []byte(MeasurementColumn)
	timeName        = []byte(config.FormatTime)
)

// An influxParser reads InfluxDB's line protocol.
type influxParser struct{}

func newInfluxParser(*config.Config) (Parser, error) { return influxParser{}, nil }

func (influxParser) Parse(_ context.Context, value []byte, sink Sink) error {
	if isBinary(value) {
		return errors.New("not line protocol: the message is not text")
	}
	for rest := bytes.TrimPrefix(value, byteOrderMark); len(rest) > 0; {
		advance, line, _ := ScanInfluxLine(rest, true)
		rest = rest[advance:]
		line = bytes.TrimSpace(line)
		if len(line) == 0 || line[0] == '#' {
			continue
		}
		err := readLine(line, sink)
		if err != nil {
			err = sink.Refuse(line, fmt.Errorf("not line protocol: %w (the line starts %.40q)", err, line))
		} else {
			err = sink.EndRow()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// ScanInfluxLine is a bufio.SplitFunc for line protocol. A field of text may have line ends in it, so a line with an
// open quote runs on to the one that closes it. But it does so only if the whole can be read, so that a line which was
// cut short does not swallow the next.
func ScanInfluxLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	const maxTextBytes = 64 << 10 // This is InfluxDB's limit for a field.
	first, _, found := bytes.Cut(data, []byte{'\n'})
	if !found && !atEOF || len(data) == 0 {
		return 0, nil, nil
	}
	if !found || !hasOddQuotes(first) || readLine(bytes.TrimSpace(first), discard{}) == nil {
		return min(len(first)+1, len(data)), first, nil
	}
	for end := len(first) + 1; end < len(first)+maxTextBytes; {
		next, _, found := bytes.Cut(data[end:], []byte{'\n'})
		if !found && !atEOF {
			return 0, nil, nil
		}
		end += len(next)
		closes := hasOddQuotes(next)
		if closes && readLine(bytes.TrimSpace(data[:end]), discard{}) == nil {
			return min(end+1, len(data)), data[:end], nil
		}
		if closes || !found {
			break
		}
		end++
	}
	return len(first) + 1, first, nil
}

func hasOddQuotes(line []byte) (odd bool) {
	if bytes.IndexByte(line, '"') < 0 {
		return false
	}
	for i := 0; i < len(line); i++ {
		switch line[i] {
		case '\\':
			i++
		case '"':
			odd = !odd
		}
	}
	return odd
}

// readLine sets the measurement and the time last, so that a tag or a field cannot take their place.
func readLine(line []byte, sink Sink) error {
	d := lineprotocol.NewDecoderWithBytes(line)
	if !d.Next() {
		return errors.New("the line is empty")
	}
	measurement, err := d.Measurement()
	if err != nil {
		return withoutPosition(err)
	}
	if bytes.IndexByte(line, '\\') >= 0 {
		measurement = bytes.Clone(measurement) // The decoder reuses its memory for text with escapes.
	}
	if err := readTagsAndFields(d, sink); err != nil {
		return withoutPosition(err)
	}
	stamp, err := d.TimeBytes()
	if err != nil {
		return withoutPosition(err)
	}
	sink.Set(measurementName, Value{Kind: Text, Text: measurement})
	if len(stamp) == 0 {
		sink.Set(timeName, Value{Kind: Instant, Int: RecordTime})
	} else {
		sink.Set(timeName, Value{Kind: Digits, Text: stamp})
	}
	if d.Next() {
		return errors.New("a quote is not closed")
	}
	return nil
}

func readTagsAndFields(d *lineprotocol.Decoder, sink Sink) error {
	for {
		key, text, err := d.NextTag()
		if err != nil {
			return err
		}
		if key == nil {
			break
		}
		sink.Set(key, Value{Kind: Tag, Text: text})
	}
	for {
		key, field, err := d.NextField()
		if err != nil || key == nil {
			return err
		}
		sink.Set(key, fieldValue(field))
	}
}

func fieldValue(field lineprotocol.Value) Value {
	switch field.Kind() {
	case lineprotocol.Float:
		return floatValue(field.FloatV())
	case lineprotocol.Int:
		return Value{Kind: Integer, Int: field.IntV()}
	case lineprotocol.Uint:
		return Value{Kind: Digits, Text: strconv.AppendUint(nil, field.UintV(), 10)}
	case lineprotocol.Bool:
		return boolValue(field.BoolV())
	}
	return Value{Kind: Text, Text: field.BytesV()}
}

// withoutPosition drops the library's line number, which is always 1, and keeps its text short.
func withoutPosition(err error) error {
	if fault, ok := errors.AsType[*lineprotocol.DecodeError](err); ok {
		return fmt.Errorf("at character %d, %.200s", fault.Column, fault.Err.Error())
	}
	return err
}

// discard is a sink that keeps nothing.
type discard struct{}

func (discard) Wants([]byte) bool          { return false }
func (discard) Set([]byte, Value)          {}
func (discard) EndRow() error              { return nil }
func (discard) Refuse([]byte, error) error { return nil }
