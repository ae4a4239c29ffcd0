package kafkaio

import (
	"encoding/binary"
	"errors"
)

var errCutShort = errors.New("a length points past the end")

// cursor reads Kafka's primitive types. After a read past the end it sets overrun and returns zeros, so that a
// parser needs to check only once, when it is done.
type cursor struct {
	rest    []byte
	overrun bool
}

func (c *cursor) take(n int64) []byte {
	if n < 0 || n > int64(len(c.rest)) {
		c.rest = nil
		c.overrun = true
		return nil
	}
	taken := c.rest[:n:n]
	c.rest = c.rest[n:]
	return taken
}

// int reads a big-endian signed integer of the given size in bytes.
func (c *cursor) int(size int64) int64 {
	var v uint64
	for _, b := range c.take(size) {
		v = v<<8 | uint64(b)
	}
	unused := 64 - 8*size
	return int64(v<<unused) >> unused // The shifts extend the sign.
}

func (c *cursor) varint() int64 {
	const continues = 0x80
	if len(c.rest) > 0 && c.rest[0] < continues { // Most of a record's numbers take one byte.
		zigzag := int64(c.rest[0])
		c.rest = c.rest[1:]
		return zigzag>>1 ^ -(zigzag & 1)
	}
	v, n := binary.Varint(c.rest)
	if n <= 0 {
		n = -1 // The varint is cut short or too long, and this makes take fail.
	}
	c.take(int64(n))
	return v
}

// nullable reads n bytes, where -1 stands for nil.
func (c *cursor) nullable(n int64) []byte {
	if n == -1 {
		return nil
	}
	return c.take(n)
}
