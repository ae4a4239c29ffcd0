package ipc

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

var (
	// ErrCutOff is the error for data that ends too soon.
	ErrCutOff = errors.New("the Arrow data is cut off; close the writer before taking its bytes, and send all of them")
	// ErrUnforeseen is wrapped by the error for a panic. None is known, and the fuzz targets fail on one.
	ErrUnforeseen = errors.New("unforeseen fault")
)

// quotedBytes is how much of some unexpected data an error shows.
const quotedBytes = 24

// damaged returns the error for data that contradicts itself.
func damaged(format string, args ...any) error {
	return fmt.Errorf("damaged Arrow data: %w; write it again, and pass it on as binary, not text", fmt.Errorf(format, args...))
}

// Recover turns a panic into an error. Callers defer it, so that a gap in the checks costs one message and not the
// process.
func Recover(err *error) {
	if p := recover(); p != nil {
		*err = damaged("%w: %v", ErrUnforeseen, p)
	}
}

const sendArrow = "send an Arrow IPC stream"

// otherFormats lists what is often sent in place of Arrow, by the bytes that it starts with.
var otherFormats = []struct{ magic, name, remedy string }{
	{"PAR1", "Parquet", sendArrow + ", or convert the file with `pipeline produce`"},
	{"FEA1", "Feather version 1", "write version 2, which is the Arrow file format"},
	{"Obj\x01", "Avro", sendArrow},
	{"\x1f\x8b", "gzip", "use Kafka's compression or Arrow's own instead"},
	{"\x28\xb5\x2f\xfd", "a ZSTD frame", "use Kafka's compression or Arrow's own instead"},
	{"\x04\x22\x4d\x18", "an LZ4 frame", "use Kafka's compression or Arrow's own instead"},
	{"/////", "Arrow in base64", "send the bytes themselves"},
	{"QVJST1cx", "Arrow in base64", "send the bytes themselves"},
	{"\uFFFD\uFFFD", "Arrow that was decoded as text", "send the bytes themselves"},
	{"\x00\x00\x00", "a Schema Registry record (Avro or Protobuf)", sendArrow},
}

// notArrow returns the error for data that starts with head, and says what that data seems to be.
func notArrow(head []byte) error {
	name, remedy := guessFormat(head)
	return fmt.Errorf("not Arrow: it looks like %s (starts %q); %s", name, head[:min(len(head), quotedBytes)], remedy)
}

func guessFormat(head []byte) (name, remedy string) {
	for _, f := range otherFormats {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return f.name, f.remedy
		}
	}
	text := strings.TrimSpace(strings.TrimPrefix(string(head), "\uFEFF"))
	remedy = sendArrow + ", or convert a file of it with `pipeline produce`"
	switch {
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }):
		return "some other binary format", sendArrow
	case strings.HasPrefix(text, "{") || strings.HasPrefix(text, "["):
		return "JSON", remedy
	case strings.ContainsAny(text, ",;\t"):
		return "CSV", remedy
	}
	return "plain text", sendArrow
}
