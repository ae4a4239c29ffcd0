package arrowio

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Key returns the Kafka key of s, such as latency{host="a",zone="eu"}: the monitor, then the series
// in the order of its column names. Different series never share a key.
func (s *Snapshot) Key() []byte {
	key := appendKeyName(make([]byte, 0, 64), s.Monitor)
	key = append(key, '{')
	for i, name := range slices.Sorted(maps.Keys(s.Series)) {
		if i > 0 {
			key = append(key, ',')
		}
		key = append(appendKeyName(key, name), '=')
		key = strconv.AppendQuoteToASCII(key, s.Series[name])
	}
	return append(key, '}')
}

// appendKeyName appends a name, in quotes if it could be mistaken for the key's own punctuation. Quoted text is all
// ASCII, because Go releases differ in which other characters they escape, and a key must never change.
func appendKeyName(key []byte, name string) []byte {
	if strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`{}=,"`, r) }) {
		return strconv.AppendQuoteToASCII(key, name)
	}
	return append(key, name...)
}
