package message

import (
	"bytes"
	"context"
	"math"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// An arrowParser hands over every column of plain values. It serves init, as a Decoder has a quicker way.
type arrowParser struct{ limits arrowio.Limits }

func newArrowParser(cfg *config.Config) (Parser, error) { return arrowParser{limitsOf(cfg)}, nil }

func (p arrowParser) Parse(_ context.Context, value []byte, sink Sink) error {
	all, err := arrowio.Decode(value, arrowio.Columns{}, p.limits)
	if err != nil {
		return err
	}
	names, err := arrowio.ColumnNames(bytes.NewReader(value))
	if err != nil {
		return err
	}
	names = names[:min(len(names), maxSampledColumns)]
	for _, name := range names {
		// A column of lists or the like gives an error, and is left out. Labels keep all the digits of an integer.
		if b, err := arrowio.Decode(value, arrowio.Columns{Either: []string{name}, Labels: []string{name}}, p.limits); err == nil {
			all.Numbers[name] = b.Numbers[name]
			all.Labels[name] = b.Labels[name]
		}
	}
	for row := range all.Rows {
		for _, name := range names {
			numbers, labels := all.Numbers[name], all.Labels[name]
			switch {
			case labels == nil || labels[row] == "":
			case numbers == nil:
				sink.Set([]byte(name), Value{Kind: Text, Text: []byte(labels[row])})
			case math.Abs(numbers[row]) > parse.MaxExactInteger:
				sink.Set([]byte(name), Value{Kind: Digits, Text: []byte(labels[row])})
			default:
				sink.Set([]byte(name), floatValue(numbers[row]))
			}
		}
		if err := sink.EndRow(); err != nil {
			return err
		}
	}
	return nil
}
