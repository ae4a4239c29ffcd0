// Package jsonscan walks JSON in place, for the readers of files and of messages. It stands in for encoding/json, which
// is several times slower, refuses the NaN and Infinity that Python writes, and cannot go on after a damaged line.
package jsonscan

import (
	"bytes"
	"encoding/json"
	"errors"
	"iter"
	"unicode/utf8"

	"github.com/ballast-stream/ballast/internal/input/charset"
)

// ErrNotObject is the error for anything but an object.
var ErrNotObject = errors.New("not a whole, valid JSON object")

// A Splitter finds the objects of JSON Lines, of a JSON array, and of either when it is indented. It treats
// them all alike: between objects it skips spaces, commas and square brackets, and an object runs to its matching
// brace.
type Splitter struct {
	// Line is where the last token began, and Passed counts the line ends up to its end.
	Line, Passed int64
	// Arrays counts the brackets that are open around the objects.
	Arrays int
}

// Scan is a bufio.SplitFunc. A token is an object, or the rest of a line that holds something else.
func (f *Splitter) Scan(data []byte, atEOF bool) (advance int, token []byte, err error) {
	start, length := FindToken(data)
	if length < 0 && !atEOF {
		return 0, nil, nil
	}
	if length < 0 {
		length = len(data) - start
	}
	f.Arrays += bytes.Count(data[:start], []byte{'['}) - bytes.Count(data[:start], []byte{']'})
	f.Line = f.Passed + LineEnds(data[:start]) + 1
	if length == 0 {
		return start, nil, nil
	}
	token = data[start : start+length]
	f.Passed = f.Line - 1 + LineEnds(token)
	return start + length, token, nil
}

// FindToken returns where the first token of data starts, and its length. That is -1 if it may run past the end.
func FindToken(data []byte) (start, length int) {
	for start < len(data) && liesBetweenObjects(data[start]) {
		start++
	}
	switch {
	case start == len(data):
		return start, -1
	case data[start] == '{':
		return start, objectLength(data[start:])
	}
	return start, bytes.IndexAny(data[start:], "\r\n")
}

func liesBetweenObjects(c byte) bool { return c <= ' ' || c == ',' || c == '[' || c == ']' }

// LineEnds counts LF or, where there is none, CR.
func LineEnds(data []byte) int64 {
	if n := bytes.Count(data, []byte{'\n'}); n > 0 {
		return int64(n)
	}
	return int64(bytes.Count(data, []byte{'\r'}))
}

// These tables let a loop pass over most bytes with one test.
var (
	matterInObject = byteSet("\"{}[]\n\r")
	matterInString = byteSet("\"\\\n\r")
	endsPlainValue = byteSet(",}]\"")
)

func byteSet(members string) (set [256]bool) {
	for _, c := range []byte(members) {
		set[c] = true
	}
	return set
}

// objectLength returns the length of the object or array that data starts with, or -1 if more is needed.
// One that was cut short ends with its line, so that it does not swallow the next.
func objectLength(data []byte) int {
	depth := 0
	for i := 0; i < len(data); i++ {
		if !matterInObject[data[i]] {
			continue
		}
		switch data[i] {
		case '"':
			n, closed := stringLength(data[i:])
			if !closed && i+n < len(data) {
				return i + n
			}
			i += n - 1
		case '{', '[':
			depth++
		case '}', ']':
			depth--
			if depth == 0 {
				return i + 1
			}
		case '\n', '\r':
			nextLineOpens := i+1 < len(data) && data[i+1] == '{'
			if nextLineOpens && (depth == 1 || !awaitsValue(data[:i])) {
				return len(bytes.TrimRight(data[:i], "\r"))
			}
		}
	}
	return -1
}

// awaitsValue reports whether data ends where JSON needs a value, so that a brace on the next line may belong to it.
func awaitsValue(data []byte) bool {
	data = bytes.TrimSpace(data)
	return bytes.ContainsAny(data[len(data)-1:], "[,:")
}

// stringLength returns the length of the string that data starts with, or of its part before a line end.
func stringLength(data []byte) (n int, closed bool) {
	for i := 1; i < len(data); i++ {
		if !matterInString[data[i]] {
			continue
		}
		switch data[i] {
		case '\\':
			if i+1 < len(data) && data[i+1] >= ' ' {
				i++
			}
		case '"':
			return i + 1, true
		case '\n', '\r':
			return i, false
		}
	}
	return len(data), false
}

func skipSpace(data []byte) []byte {
	for len(data) > 0 && data[0] <= ' ' {
		data = data[1:]
	}
	return data
}

// cutValue splits off the value that data starts with. It is nil if there is none.
func cutValue(data []byte) (value, rest []byte) {
	data = skipSpace(data)
	n := 0
	switch {
	case len(data) == 0:
	case data[0] == '"':
		if length, closed := stringLength(data); closed {
			n = length
		}
	case data[0] == '{' || data[0] == '[':
		n = objectLength(data)
	default:
		for n < len(data) && data[n] > ' ' && !endsPlainValue[data[n]] {
			n++
		}
	}
	if n <= 0 {
		return nil, data
	}
	return data[:n], skipSpace(data[n:])
}

// EachMember visits the members of an object, and stops at the first error. It gives the key as it stands, in its quotes.
func EachMember(object []byte, visit func(key, value []byte) error) error {
	rest, ok := bytes.CutPrefix(object, []byte{'{'})
	for ok {
		rest = skipSpace(rest)
		if string(rest) == "}" {
			return nil
		}
		var key, value []byte
		key, value, rest = cutMember(rest)
		if value == nil {
			break
		}
		if err := visit(key, value); err != nil {
			return err
		}
		if string(rest) != "}" {
			rest, ok = bytes.CutPrefix(rest, []byte{','})
		}
	}
	return ErrNotObject
}

// cutMember cuts "key": value from the start of data. The value is nil if that is not there.
func cutMember(data []byte) (key, value, rest []byte) {
	if len(data) == 0 || data[0] != '"' {
		return nil, nil, nil
	}
	keyLength, closed := stringLength(data)
	rest = skipSpace(data[keyLength:])
	if !closed || len(rest) == 0 || rest[0] != ':' {
		return nil, nil, nil
	}
	value, rest = cutValue(rest[1:])
	return data[:keyLength], value, rest
}

// Items yields each item of an array, with true. If the array is damaged, it ends by yielding false.
func Items(array []byte) iter.Seq2[[]byte, bool] {
	return func(yield func([]byte, bool) bool) {
		rest, ok := bytes.CutPrefix(array, []byte{'['})
		for ok {
			if string(skipSpace(rest)) == "]" {
				return
			}
			var item []byte
			item, rest = cutValue(rest)
			if item == nil {
				break
			}
			if !yield(item, true) {
				return
			}
			if string(rest) != "]" {
				rest, ok = bytes.CutPrefix(rest, []byte{','})
			}
		}
		yield(nil, false)
	}
}

// Unquote returns the text of a JSON string. Only one with an escape is copied.
func Unquote(quoted []byte) ([]byte, error) {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1], nil
	}
	if !utf8.Valid(quoted) {
		text, _ := charset.Western(quoted)
		quoted = []byte(text)
	}
	var s string
	if json.Unmarshal(quoted, &s) != nil {
		return nil, ErrNotObject
	}
	return []byte(s), nil
}
