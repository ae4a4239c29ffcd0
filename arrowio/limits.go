package arrowio

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// ErrLimit is wrapped by the error for input that is past a limit.
var ErrLimit = errors.New("past a limit")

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

// maxFields bounds the columns of a schema, with those nested in others.
const maxFields = 100_000

// DefaultLimits returns the limits of [Decode].
func DefaultLimits() Limits {
	return Limits{MessageBytes: 64 << 20, DecodedBytes: 256 << 20, Rows: 5_000_000, Depth: 64}
}

var fileLimits = Limits{MessageBytes: math.MaxInt32, DecodedBytes: math.MaxInt32, Rows: math.MaxInt32}.or(DefaultLimits())

func (l Limits) or(defaults Limits) Limits {
	return Limits{
		MessageBytes: cmp.Or(l.MessageBytes, defaults.MessageBytes),
		DecodedBytes: cmp.Or(l.DecodedBytes, defaults.DecodedBytes),
		Rows:         cmp.Or(l.Rows, defaults.Rows),
		Depth:        cmp.Or(l.Depth, defaults.Depth),
	}
}

func pastLimit(limit int, what string) error {
	return fmt.Errorf("%w: more than %d %s; write smaller batches", ErrLimit, limit, what)
}

// A budget counts decoded bytes. Memory whose size the input dictates is spent before it is allocated.
type budget struct {
	limit, spent int
}

func (b *budget) spend(count, size int) error {
	if size > 0 && count > (b.limit-b.spent)/size {
		return pastLimit(b.limit, "bytes once decoded")
	}
	b.spent += count * size
	return nil
}
