package datafile

import "bytes"

// An objectSplitter finds the objects of JSON Lines, of a JSON array, and of either when it is indented. It treats
// them all alike: between objects it skips spaces, commas and square brackets, and an object runs to its matching
// brace.
type objectSplitter struct {
	// line is where the last token began, and passed counts the line ends up to its end.
	line, passed int64
	// arrays counts the brackets that are open around the objects.
	arrays int
}

// scan is a bufio.SplitFunc. A token is an object, or the rest of a line that holds something else.
func (f *objectSplitter) scan(data []byte, atEOF bool) (advance int, token []byte, err error) {
	start := 0
	for start < len(data) && liesBetweenObjects(data[start]) {
		start++
	}
	length := -1
	switch {
	case start == len(data):
	case data[start] == '{':
		length = objectLength(data[start:])
	default:
		length = indexLineEnd(data[start:])
	}
	if length < 0 && !atEOF {
		return 0, nil, nil
	}
	if length < 0 {
		length = len(data) - start
	}
	f.arrays += bytes.Count(data[:start], []byte{'['}) - bytes.Count(data[:start], []byte{']'})
	f.line = f.passed + lineEnds(data[:start]) + 1
	if length == 0 {
		return start, nil, nil
	}
	token = data[start : start+length]
	f.passed = f.line - 1 + lineEnds(token)
	return start + length, token, nil
}

func liesBetweenObjects(c byte) bool { return c <= ' ' || c == ',' || c == '[' || c == ']' }

// lineEnds counts LF or, where there is none, CR.
func lineEnds(data []byte) int64 {
	if n := bytes.Count(data, []byte{'\n'}); n > 0 {
		return int64(n)
	}
	return int64(bytes.Count(data, []byte{'\r'}))
}

// objectLength returns the length of the object or array that data starts with, or -1 if more is needed.
// One that was cut short ends with its line, so that it does not swallow the next.
func objectLength(data []byte) int {
	depth := 0
	for i := 0; i < len(data); i++ {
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
		for n < len(data) && data[n] > ' ' && data[n] != ',' && data[n] != '}' && data[n] != '"' {
			n++
		}
	}
	if n <= 0 {
		return nil, data
	}
	return data[:n], skipSpace(data[n:])
}
