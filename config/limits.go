package config

// Limits bound the memory that input can take.
type Limits struct {
	// MessageBytes bounds one message, and one Kafka record batch once decompressed.
	MessageBytes int `key:"message_bytes"`
	// DecodedBytes bounds the columns that are read from one message.
	DecodedBytes int `key:"decoded_bytes"`
	MessageRows  int `key:"message_rows"`
	Nesting      int `key:"nesting"`
}

func (l *Limits) setDefaults() {
	l.MessageBytes = 64 << 20
	l.DecodedBytes = 256 << 20
	l.MessageRows = 5_000_000
	l.Nesting = 64
}

func (l *Limits) check() *Error {
	return first(
		positive("message_bytes", l.MessageBytes),
		positive("decoded_bytes", l.DecodedBytes),
		positive("message_rows", l.MessageRows),
		positive("nesting", l.Nesting),
	)
}

func positive(key string, n int) *Error {
	return require(n > 0, key, "%d is too small; it must be at least 1", n)
}
