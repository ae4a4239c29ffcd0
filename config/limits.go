package config

import "time"

// Limits bound the memory that input can take.
type Limits struct {
	// MessageBytes bounds one message, and one Kafka record batch once decompressed.
	MessageBytes int `key:"message_bytes"`
	// DecodedBytes bounds the columns that are read from one message.
	DecodedBytes int `key:"decoded_bytes"`
	MessageRows  int `key:"message_rows"`
	// Nesting bounds the depth of nested types in a message's schema.
	Nesting int `key:"nesting"`
	// Series and BufferedRows bound what one engine holds, counted once for each monitor.
	Series       int `key:"series"`
	BufferedRows int `key:"buffered_rows"`
	// MemoryBytes bounds all that one instance of the service holds. Zero stands for its container's limit, if any.
	MemoryBytes int `key:"memory_bytes"`
	// ForgetAfter is the silence, by the wall clock, after which a series' state is deleted.
	ForgetAfter time.Duration `key:"forget_after"`
}

// The first four defaults are those of arrowio.DefaultLimits, which this package does not import because it would
// bring in all of Arrow. A test keeps them equal.
func (l *Limits) setDefaults() {
	l.MessageBytes = 64 << 20
	l.DecodedBytes = 256 << 20
	l.MessageRows = 5_000_000
	l.Nesting = 64
	l.Series = 500_000
	l.BufferedRows = 20_000_000
	l.ForgetAfter = 7 * 24 * time.Hour
}

const minMemoryBytes = 256 << 20

func (l *Limits) check() *Error {
	return firstFault(
		requirePositive("message_bytes", l.MessageBytes),
		requirePositive("decoded_bytes", l.DecodedBytes),
		requirePositive("message_rows", l.MessageRows),
		requirePositive("nesting", l.Nesting),
		requirePositive("series", l.Series),
		requirePositive("buffered_rows", l.BufferedRows),
		require(l.MemoryBytes == 0 || l.MemoryBytes >= minMemoryBytes, "memory_bytes", "%d is too small; it must be at least %d", l.MemoryBytes, minMemoryBytes),
		require(l.ForgetAfter > 0 && l.ForgetAfter <= maxDuration, "forget_after", "must be more than zero and at most 50 years"),
	)
}

func requirePositive(key string, n int) *Error {
	return require(n > 0, key, "%d is too small; it must be at least 1", n)
}
