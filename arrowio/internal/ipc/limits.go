package ipc

import (
	"errors"
	"fmt"
	"math/bits"
)

// ErrLimit is wrapped by the error for input that is past a limit.
var ErrLimit = errors.New("past a limit")

// Limits is arrowio.Limits, with no field left at zero.
type Limits struct {
	MessageBytes, DecodedBytes, Rows, Depth int
}

// maxFields bounds the columns of a schema, with those nested in others.
const maxFields = 100_000

func pastLimit(limit int, what string) error {
	return fmt.Errorf("%w: more than %d %s; write smaller batches", ErrLimit, limit, what)
}

// A Budget counts decoded bytes against a limit. Memory whose size the input dictates is spent before it is allocated.
type Budget struct {
	limit, spent int
}

// Spent returns the bytes that have been taken.
func (b *Budget) Spent() int { return b.spent }

// Spend takes count items of size bytes each, or fails with ErrLimit and takes nothing.
func (b *Budget) Spend(count, size int) error {
	overflow, bytes := bits.Mul(uint(count), uint(size))
	if overflow != 0 || bytes > uint(max(b.limit-b.spent, 0)) {
		return pastLimit(b.limit, "bytes once decoded")
	}
	b.spent += count * size
	return nil
}
