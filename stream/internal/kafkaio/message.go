package kafkaio

import (
	"slices"
)

// Header is one header of a message.
type Header struct {
	Key   string
	Value []byte
}

// Message is what a producer writes. A nil Value is a tombstone.
type Message struct {
	Key, Value []byte
	Headers    []Header
}

// Header returns the value of the last header with the given key, or nil.
func (m *Message) Header(key string) []byte {
	for _, h := range slices.Backward(m.Headers) {
		if h.Key == key {
			return h.Value
		}
	}
	return nil
}

// Record is a message as read. Its bytes are shared with its whole batch, so clone those that are kept.
type Record struct {
	Message
	Offset int64
	// UnixMilli is the record's timestamp, or negative if it has none.
	UnixMilli int64
	// Fault, if set, says why a batch cannot be opened. The record then stands for that whole batch: Value is the
	// batch as stored, or empty if it was too large to fetch, and Offset is its last offset.
	Fault error
	// Missing, if not zero, makes the record stand for that many offsets, up to its own, that were removed.
	Missing int64
}
