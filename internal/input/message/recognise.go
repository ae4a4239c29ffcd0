package message

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/ballast-stream/ballast/config"
)

// Recognise returns the name of the format that a message or the start of a file seems to be in, or "" for none.
func Recognise(value []byte) string {
	signal := otlpSignal(value)
	switch {
	case isArrow(value):
		return config.InputArrow
	case signal == otlpLogs:
		return ""
	case signal != "":
		return signal
	case hasRegistryFrame(value):
		return config.InputAvro
	case isBinary(value):
		return ""
	case startsObject.Match(value[:min(len(value), sniffBytes)]):
		return config.InputJSON
	case isLineProtocol(value):
		return config.InputInflux
	}
	return ""
}

// sniffBytes is how much of the start of a message tells text from binary data.
const sniffBytes = 256

var startsObject = regexp.MustCompile(`^\x{feff}?\s*(\[\s*)?\{\s*["}]`)

// UnreadFormat names what a message seems to be if no setting reads it, with a remedy, or else returns "".
func UnreadFormat(value []byte) string {
	switch {
	case otlpSignal(value) == otlpLogs:
		return "OTLP logs, which are not read; have the Collector export their bodies with encoding: raw, and set input.format: json"
	case bytes.HasPrefix(value, []byte("Obj\x01")):
		return "an Avro container file; send each record in the Schema Registry's framing"
	case bytes.HasPrefix(value, []byte("\x1f\x8b")), bytes.HasPrefix(value, []byte("\x28\xb5\x2f\xfd")):
		return "compressed data; use Kafka's own compression instead"
	}
	return ""
}

// isArrow knows the two framings since Arrow 0.15.
func isArrow(value []byte) bool {
	return bytes.HasPrefix(value, []byte("ARROW1\x00")) || bytes.HasPrefix(value, []byte("\xff\xff\xff\xff"))
}

// isBinary looks for a control character in the first line. Later lines can be refused one by one.
func isBinary(value []byte) bool {
	if isArrow(value) || otlpProtobufSignal(value) != "" {
		return true
	}
	line, _, _ := bytes.Cut(bytes.TrimSpace(value[:min(len(value), sniffBytes)]), []byte{'\n'})
	const lastNonText = 8 // Tabs, line ends and the escapes of a terminal lie above it.
	return slices.ContainsFunc(line, func(c byte) bool { return c <= lastNonText })
}

// isLineProtocol reports whether at least half of the first few lines can be read as line protocol.
func isLineProtocol(value []byte) bool {
	const enoughLines = 8
	good, bad := 0, 0
	for rest := bytes.TrimPrefix(value, byteOrderMark); len(rest) > 0 && good+bad < enoughLines; {
		advance, line, _ := ScanInfluxLine(rest, true)
		rest = rest[advance:]
		line = bytes.TrimSpace(line)
		switch {
		case len(line) == 0 || line[0] == '#':
		case readLine(line, discard{}) == nil:
			good++
		default:
			bad++
		}
	}
	return good > 0 && good >= bad
}
