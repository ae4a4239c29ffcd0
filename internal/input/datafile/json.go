package datafile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// jsonTable reads JSON objects as rows. It walks them itself because encoding/json is several times
// slower, and refuses the NaN and Infinity that Python writes.
type jsonTable struct {
	open   textOpener
	wanted wanted
	// root holds the keys met so far, and names their paths for a message.
	root  jsonKey
	keys  int
	names []string
	found []bool

	objects  *bufio.Scanner
	frames   framer
	comments tally
	// ranks holds, for each cell of the current row, how well its key matched.
	ranks []rank
}

type rank uint8

const (
	unmatched rank = iota
	looseMatch
	exactMatch
)

// A jsonKey is a key at some depth. Its path joins the keys down to it with dots.
type jsonKey struct {
	path string
	// ranks says how well the path matches each wanted column, and is nil if it matches none.
	ranks []rank
	// children is nil unless a wanted column lies within this key.
	children map[string]*jsonKey
}

const maxRememberedKeys = 1 << 12

func newJSONTable(open textOpener, w wanted) *jsonTable {
	n := len(w.names)
	return &jsonTable{open: open, wanted: w, root: jsonKey{children: map[string]*jsonKey{}}, found: make([]bool, n), ranks: make([]rank, n)}
}

func (t *jsonTable) rewind() error {
	r, err := t.open()
	if err != nil {
		return err
	}
	t.frames = framer{}
	t.objects = newScanner(r, t.frames.scan)
	return nil
}

func (t *jsonTable) row(cells []cell) (place, error) {
	for t.objects.Scan() {
		at, text := place{"line", t.frames.line}, trim(t.objects.Bytes())
		switch {
		case len(text) == 0:
			continue
		case text[0] == '#' || bytes.HasPrefix(text, []byte("//")) || bytes.HasPrefix(text, []byte("```")):
			t.comments.add(at, text)
			continue
		}
		clear(cells)
		clear(t.ranks)
		err := t.walk(text, &t.root, cells)
		switch {
		case err == nil:
			return at, nil
		case bytes.Contains(text, []byte("\n{")): // not a rowError: skipping it would lose the rows that it ran into
			return at, fmt.Errorf("%s: %w; correct it", at, err)
		}
		return at, &rowError{at, text, fmt.Sprintf("%v: %s", err, quote(string(text)))}
	}
	return place{}, scanError(t.objects, t.frames.passed+1)
}

var errNotObject = errors.New("not a whole, valid JSON object")

func (t *jsonTable) walk(object []byte, parent *jsonKey, cells []cell) error {
	rest, ok := bytes.CutPrefix(object, []byte{'{'})
	for ok {
		if rest = skipSpace(rest); string(rest) == "}" {
			return nil
		}
		var name, value []byte
		if name, value, rest = cutMember(rest); value == nil {
			break
		}
		if err := t.store(t.key(parent, name), value, cells); err != nil {
			return err
		}
		if string(rest) != "}" {
			rest, ok = bytes.CutPrefix(rest, []byte{','})
		}
	}
	return errNotObject
}

// cutMember cuts "name": value from the start of data. The value is nil if that is not there.
func cutMember(data []byte) (name, value, rest []byte) {
	if name, rest = cutValue(data); name == nil || name[0] != '"' || len(rest) == 0 || rest[0] != ':' {
		return nil, nil, nil
	}
	value, rest = cutValue(rest[1:])
	return name, value, rest
}

func (t *jsonTable) key(parent *jsonKey, quoted []byte) *jsonKey {
	if k, ok := parent.children[string(quoted)]; ok {
		return k
	}
	name, _ := unquote(quoted) // a key with a bad escape matches nothing
	k := &jsonKey{path: cleanName(name)}
	if parent != &t.root {
		k.path = parent.path + "." + k.path
	}
	ranks := make([]rank, len(t.wanted.names))
	for i, w := range t.wanted.names {
		switch {
		case w == k.path:
			ranks[i], k.ranks = exactMatch, ranks
		case fold(w) == fold(k.path):
			ranks[i], k.ranks = looseMatch, ranks
		case strings.HasPrefix(fold(w), fold(k.path)+"."):
			k.children = map[string]*jsonKey{}
		}
	}
	if t.keys < maxRememberedKeys && len(quoted) <= 256 {
		t.keys++
		parent.children[string(quoted)] = k
		t.names = append(t.names, k.path)
	}
	return k
}

func (t *jsonTable) store(k *jsonKey, value []byte, cells []cell) (err error) {
	for i, r := range k.ranks {
		if r == unmatched || r < t.ranks[i] {
			continue
		}
		if r == t.ranks[i] {
			return fmt.Errorf("two keys could be %q", t.wanted.names[i])
		}
		t.ranks[i], t.found[i] = r, true
		if cells[i], err = jsonCell(value); err != nil {
			return err
		}
	}
	if k.children != nil && value[0] == '{' {
		return t.walk(value, k, cells)
	}
	return nil
}

func jsonCell(value []byte) (cell, error) {
	switch {
	case value[0] == '"':
		text, err := unquote(value)
		return cell{text: trim(text)}, err
	case string(value) == "null" || string(value) == "NaN":
		return cell{}, nil
	case value[0] == '-' || isDigit(value[0]):
		return cell{value, typedNumber}, nil
	}
	return cell{text: value}, nil
}

func unquote(quoted []byte) ([]byte, error) {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1], nil
	}
	var s string
	if json.Unmarshal([]byte(cleanName(quoted)), &s) != nil {
		return nil, errNotObject
	}
	return []byte(s), nil
}

func (t *jsonTable) finish(n *notes) error {
	if t.frames.arrays > 0 {
		return fmt.Errorf("line %d: the JSON array is not closed, so the file may be cut short; save it again", t.frames.line)
	}
	if i := slices.Index(t.found, false); i >= 0 {
		return fmt.Errorf("%w (each row must be one object; name a nested key as outer.inner)", noColumn(t.wanted.names[i], t.names))
	}
	n.count(t.comments, "comment lines skipped")
	return nil
}

func (*jsonTable) decimalHint() (decimalHint, error) { return decimalHint{custom: pointCertain}, nil }
