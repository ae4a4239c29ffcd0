package parse

import (
	"encoding/hex"
	"slices"
	"strings"
)

// Respellings returns every label that today's readers may give for the value behind a saved one. Labels in version 1
// of the state and shuffle topics may be untrimmed and uncomposed, and may hold a UUID as plain bytes.
//
// The first result is always the label's spelling as text. There are more where the text alone does not tell what
// type its column had: 32 hexadecimal digits may be a checksum, which stays as it is, or a UUID, which gains dashes.
func Respellings(saved string) []string {
	labels := []string{Label(saved)}
	if binary := Label(BinaryText(saved)); !slices.Contains(labels, binary) {
		labels = append(labels, binary)
	}
	if id, ok := savedUUID(saved); ok {
		labels = append(labels, UUIDLabel(id))
	}
	return labels
}

// savedUUID returns the bytes of the UUID that a saved label may stand for. These were saved in hexadecimal, unless
// they happened to be valid UTF-8. No real UUID is all printable ASCII, while many a host name is 16 bytes long.
func savedUUID(saved string) (id string, ok bool) {
	if len(saved) == UUIDBytes {
		return saved, strings.ContainsFunc(saved, func(r rune) bool { return r < ' ' || r > '~' })
	}
	if len(saved) != 2*UUIDBytes || saved != strings.ToLower(saved) {
		return "", false
	}
	decoded, err := hex.DecodeString(saved)
	return string(decoded), err == nil
}
