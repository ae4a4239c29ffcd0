package message

import (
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

func (d *arrowDecoder) Decode(value []byte) (*arrowio.Batch, error) {
	return arrowio.Decode(value, d.columns, d.limits)
}
