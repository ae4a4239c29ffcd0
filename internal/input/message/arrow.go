package message

import (
	"context"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

// An arrowDecoder reads Arrow IPC, in the stream or the file format.
type arrowDecoder struct {
	columns arrowio.Columns
	limits  arrowio.Limits
}

func newArrowDecoder(cfg *config.Config, columns arrowio.Columns) Decoder {
	return &arrowDecoder{columns: columns, limits: arrowio.Limits{
		MessageBytes: cfg.Limits.MessageBytes,
		DecodedBytes: cfg.Limits.DecodedBytes,
		Rows:         cfg.Limits.MessageRows,
		Depth:        cfg.Limits.Nesting,
	}}
}

// Decode has no faults to give, as an Arrow message is used whole or not at all.
func (d *arrowDecoder) Decode(_ context.Context, value []byte) (*arrowio.Batch, []Fault, error) {
	b, err := arrowio.Decode(value, d.columns, d.limits)
	return b, nil, err
}
