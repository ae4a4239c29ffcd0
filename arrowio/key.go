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
	key := append(appendKeyName(make([]byte, 0, 64), s.Monitor), '{')
	for i, name := range slices.Sorted(maps.Keys(s.Series)) {
		if i > 0 {
			key = append(key, ',')
		}
		key = strconv.AppendQuoteToASCII(append(appendKeyName(key, name), '='), s.Series[name])
	}
	return append(key, '}')
}

// appendKeyName quotes to ASCII, as which other runes count as printable changes between Go releases.
func appendKeyName(key []byte, name string) []byte {
	if strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`{}=,"`, r) }) {
		return strconv.AppendQuoteToASCII(key, name)
	}
	return append(key, name...)
}
