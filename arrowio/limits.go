package arrowio

import (
	"cmp"
	"math"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
)

// ErrLimit is wrapped by the error for input that is past a limit.
var ErrLimit = ipc.ErrLimit

// Limits bound what one message, or one record batch of a file, may cost. A zero field takes its
// default: see [DefaultLimits] and [NewReader].
type Limits struct {
	// MessageBytes bounds the encoded size.
	MessageBytes int
	// DecodedBytes bounds the size of the wanted columns: their decompressed buffers, 8 bytes for
	// each time and number, and 16 bytes and the text for each label.
	DecodedBytes int
	// Rows bounds the number of rows.
	Rows int
	// Depth bounds the nesting of types. A column of plain values has depth 1.
	Depth int
}

// DefaultLimits returns the limits of [Decode].
func DefaultLimits() Limits {
	return Limits{MessageBytes: 64 << 20, DecodedBytes: 256 << 20, Rows: 5_000_000, Depth: 64}
}

// fileLimits are the defaults of [NewReader].
var fileLimits = Limits{MessageBytes: math.MaxInt32, DecodedBytes: math.MaxInt32, Rows: math.MaxInt32}.withDefaults(DefaultLimits())

// withDefaults fills in the fields that are zero.
func (l Limits) withDefaults(defaults Limits) Limits {
	return Limits{
		MessageBytes: cmp.Or(l.MessageBytes, defaults.MessageBytes),
		DecodedBytes: cmp.Or(l.DecodedBytes, defaults.DecodedBytes),
		Rows:         cmp.Or(l.Rows, defaults.Rows),
		Depth:        cmp.Or(l.Depth, defaults.Depth),
	}
}
