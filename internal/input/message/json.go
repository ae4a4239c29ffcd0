package message

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/jsonscan"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

var byteOrderMark = []byte("\ufeff")

// A jsonParser reads an object, an array of them, or lines of them. It joins nested keys with dots.
type jsonParser struct {
	maxDepth int
	// path holds the keys down to the member that is being read.
	path []byte
}

func newJSONParser(cfg *config.Config) (Parser, error) {
	return &jsonParser{maxDepth: limitsOf(cfg).Depth}, nil
}

func (p *jsonParser) Parse(_ context.Context, value []byte, sink Sink) error {
	// Binary data may hold a pair of braces by chance, and OTLP would pass for one row with no columns.
	if isBinary(value) || otlpJSONSignal(value) != "" {
		return errors.New("not JSON rows; send an object, an array of objects, or lines of them")
	}
	text := bytes.TrimPrefix(value, byteOrderMark)
	// Only an error needs a line number, so lines holds the line ends up to counted, where the last bad object began.
	var lines int64
	counted := 0
	for end := 0; end < len(text); {
		skipped, length := jsonscan.FindToken(text[end:])
		start := end + skipped
		end = start + length
		if length < 0 {
			end = len(text)
		}
		object := text[start:end]
		if len(object) == 0 {
			continue
		}
		p.path = p.path[:0]
		err := p.walk(object, 1, sink)
		if err != nil {
			lines += jsonscan.LineEnds(text[counted:start])
			counted = start
			err = sink.Refuse(object, fmt.Errorf("%w (line %d starts %.40q)", err, lines+1, object))
		} else {
			err = sink.EndRow()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *jsonParser) walk(object []byte, depth int, sink Sink) error {
	if depth > p.maxDepth {
		return pastLimit(p.maxDepth, "levels of nesting", "nesting")
	}
	prefix := len(p.path)
	return jsonscan.EachMember(object, func(key, value []byte) error {
		name, err := jsonscan.Unquote(key)
		if err != nil {
			return err
		}
		p.path = append(p.path[:prefix], parse.Trim(name)...)
		switch {
		case len(p.path) > maxNameBytes:
			return nil
		case value[0] == '{':
			p.path = append(p.path, '.')
			return p.walk(value, depth+1, sink)
		case value[0] == '[':
			sink.Set(p.path, Value{Kind: Text, Text: value})
			return nil
		}
		v, err := jsonValue(value)
		sink.Set(p.path, v)
		return err
	})
}

// maxNameBytes is the longest name of a column. Without a bound, one long key could be read again for each of its members.
const maxNameBytes = 1 << 10

// jsonValue reads a plain value. Like a file, it may be one of Python's NaN and Infinity.
func jsonValue(text []byte) (Value, error) {
	switch string(text) {
	case "null", "NaN":
		return Value{}, nil
	case "true", "false":
		return boolValue(text[0] == 't'), nil
	}
	switch {
	case text[0] == '"':
		unquoted, err := jsonscan.Unquote(text)
		return Value{Kind: Untyped, Text: unquoted}, err
	case text[0] == '-' || parse.IsDigit(text[0]) || string(text) == "Infinity":
		return Value{Kind: Digits, Text: text}, nil
	}
	return Value{}, jsonscan.ErrNotObject
}
