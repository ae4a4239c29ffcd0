// Package message turns a message of the input topic into rows.
//
// Each format is one file with a [Decoder], and one line in the table of formats.
package message

import (
	"context"
	"fmt"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A Decoder reads the messages of one format. It is for one goroutine at a time, so it may keep buffers and caches.
type Decoder interface {
	// Decode returns the rows of a message, in a batch that shares no memory with it. The batch has no Times if the
	// columns name no time. In a format whose parts stand alone, such as lines, a part that cannot be read is a Fault,
	// and the other parts are still read.
	//
	// An error refuses the whole message. It is one line with the cause and a remedy, and wraps arrowio.ErrLimit if the
	// message is past a limit. A decoder that must wait for something gives up only when ctx ends, and its error then
	// says nothing of the message.
	Decode(ctx context.Context, value []byte) (*arrowio.Batch, []Fault, error)
}

// A Fault is a part of a message that cannot be read, and the reason.
type Fault struct {
	Part []byte
	Err  error
}

// Arrow is the name of the native format.
const Arrow = "arrow"

// formats holds, by its name, the function that makes each format's decoder for some columns.
var formats = map[string]func(*config.Config, arrowio.Columns) Decoder{
	Arrow: newArrowDecoder,
}

// NewDecoder returns a decoder of the given columns, within the configuration's limits. Whatever the format, its labels
// have the spelling of [parse.Label].
func NewDecoder(format string, cfg *config.Config, columns arrowio.Columns) (Decoder, error) {
	newDecoder, ok := formats[format]
	if !ok {
		return nil, fmt.Errorf("there is no input format %q", format)
	}
	return labelSpeller{newDecoder(cfg, columns)}, nil
}

// A labelSpeller spells the labels of another decoder, so that no format has to.
type labelSpeller struct{ format Decoder }

func (s labelSpeller) Decode(ctx context.Context, value []byte) (*arrowio.Batch, []Fault, error) {
	b, faults, err := s.format.Decode(ctx, value)
	if err != nil {
		return nil, nil, err
	}
	for _, column := range b.Labels {
		parse.Labels(column)
	}
	return b, faults, nil
}
