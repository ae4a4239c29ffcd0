// Package message turns a message of the input topic into rows.
//
// Each format is one file with a [Decoder], and one line in the table of formats.
package message

import (
	"fmt"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A Decoder reads the messages of one format. It is for one goroutine at a time, so it may keep buffers and caches.
type Decoder interface {
	// Decode returns the rows of a message, in a batch that shares no memory with it. The batch has no Times if the
	// columns name no time. An error is one line with the cause and a remedy, and refuses the whole message. It wraps
	// arrowio.ErrLimit if the message is past a limit.
	Decode(value []byte) (*arrowio.Batch, error)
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

func (s labelSpeller) Decode(value []byte) (*arrowio.Batch, error) {
	b, err := s.format.Decode(value)
	if err != nil {
		return nil, err
	}
	for _, column := range b.Labels {
		parse.Labels(column)
	}
	return b, nil
}
