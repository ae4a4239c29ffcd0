package datafile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/internal/input/jsonscan"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// jsonTable reads JSON objects as rows.
type jsonTable struct {
	open   textOpener
	wanted wanted
	// root is the tree of the keys met so far, which spares matching each key of each row anew. It holds keys of
	// them, and names lists their paths for a message.
	root  jsonKey
	keys  int
	names []string
	// found says, for each wanted column, whether any row has had it.
	found []bool

	objects  *bufio.Scanner
	splitter jsonscan.Splitter
	comments occurrences
	// matches holds, for each cell of the current row, how well its key matched.
	matches []matchQuality
}

// A matchQuality says how well a key matches a wanted column. A better match in the same row replaces a worse one.
type matchQuality uint8

const (
	unmatched matchQuality = iota
	looseMatch
	exactMatch
)

// A jsonKey is a key at some depth. Its path joins the keys down to it with dots.
type jsonKey struct {
	path string
	// matches says how well the path matches each wanted column, and is nil if it matches none.
	matches []matchQuality
	// children is nil unless a wanted column lies within this key.
	children map[string]*jsonKey
}

// These bound the tree of keys, for files whose keys are data. A key past them is matched anew in every row.
const (
	maxRememberedKeys = 1 << 12
	maxKeyBytes       = 256
)

func newJSONTable(open textOpener, w wanted) *jsonTable {
	n := len(w.names)
	return &jsonTable{open: open, wanted: w, root: jsonKey{children: map[string]*jsonKey{}}, found: make([]bool, n), matches: make([]matchQuality, n)}
}

func (t *jsonTable) rewind() error {
	r, err := t.open()
	if err != nil {
		return err
	}
	t.splitter = jsonscan.Splitter{}
	t.objects = newScanner(r, t.splitter.Scan)
	return nil
}

func (t *jsonTable) row(cells []cell) (place, error) {
	for t.objects.Scan() {
		at := place{"line", t.splitter.Line}
		text := parse.Trim(t.objects.Bytes())
		switch {
		case len(text) == 0:
			continue
		case isCommentLine(text):
			t.comments.add(at, text)
			continue
		}
		clear(cells)
		clear(t.matches)
		err := t.walk(text, &t.root, cells)
		switch {
		case err == nil:
			return at, nil
		case bytes.Contains(text, []byte("\n{")): // This is no rowError, as skipping it would lose the rows that it ran into.
			return at, fmt.Errorf("%s: %w; correct it", at, err)
		}
		return at, &rowError{at, text, fmt.Sprintf("%v: %s", err, quote(string(text)))}
	}
	return place{}, scanError(t.objects, t.splitter.Passed+1)
}

// isCommentLine also takes a Markdown code fence for a comment.
func isCommentLine(text []byte) bool {
	return bytes.HasPrefix(text, []byte("#")) || bytes.HasPrefix(text, []byte("//")) || bytes.HasPrefix(text, []byte("```"))
}

// walk stores the members of an object that are wanted, and descends into those that hold a wanted one.
func (t *jsonTable) walk(object []byte, parent *jsonKey, cells []cell) error {
	return jsonscan.EachMember(object, func(key, value []byte) error { return t.store(t.key(parent, key), value, cells) })
}

// key returns the node for a key of parent, given as it stands in the file.
func (t *jsonTable) key(parent *jsonKey, quoted []byte) *jsonKey {
	if k, ok := parent.children[string(quoted)]; ok {
		return k
	}
	name, _ := jsonscan.Unquote(quoted) // A key with a bad escape matches nothing.
	k := &jsonKey{path: cleanName(name)}
	if parent != &t.root {
		k.path = parent.path + "." + k.path
	}
	matches := make([]matchQuality, len(t.wanted.names))
	for i, w := range t.wanted.names {
		switch {
		case w == k.path:
			matches[i] = exactMatch
			k.matches = matches
		case looseName(w) == looseName(k.path):
			matches[i] = looseMatch
			k.matches = matches
		case strings.HasPrefix(looseName(w), looseName(k.path)+"."):
			k.children = map[string]*jsonKey{}
		}
	}
	if t.keys < maxRememberedKeys && len(quoted) <= maxKeyBytes {
		t.keys++
		parent.children[string(quoted)] = k
		t.names = append(t.names, k.path)
	}
	return k
}

// store puts a member's value in the cell of each wanted column that its key matches best so far.
func (t *jsonTable) store(k *jsonKey, value []byte, cells []cell) (err error) {
	for i, r := range k.matches {
		if r == unmatched || r < t.matches[i] {
			continue
		}
		if r == t.matches[i] {
			return fmt.Errorf("two keys could be %q", t.wanted.names[i])
		}
		t.matches[i] = r
		t.found[i] = true
		cells[i], err = jsonCell(value)
		if err != nil {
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
		text, err := jsonscan.Unquote(value)
		return cell{text: parse.Trim(text)}, err
	case string(value) == "null" || string(value) == "NaN":
		return cell{}, nil
	case value[0] == '-' || parse.IsDigit(value[0]) || string(value) == "Infinity":
		return cell{text: value, kind: typedNumber}, nil
	}
	return cell{text: value}, nil
}

func (t *jsonTable) finish(n *notes) error {
	if t.splitter.Arrays > 0 {
		return fmt.Errorf("line %d: the JSON array is not closed, so the file may be cut short; save it again", t.splitter.Line)
	}
	if i := slices.Index(t.found, false); i >= 0 {
		return fmt.Errorf("%w (each row must be one object; name a nested key as outer.inner)", noColumn(t.wanted.names[i], t.names))
	}
	n.count(t.comments, "comment lines skipped")
	return nil
}

func (*jsonTable) decimalHint() (decimalHint, error) {
	return decimalHint{likelihood: pointCertain}, nil
}

// columnNames gives the paths of the plain values in the first rows.
func (t *jsonTable) columnNames() (names []string, _ error) {
	if err := t.rewind(); err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	for rows := 0; rows < batchRows && t.objects.Scan(); rows++ {
		eachPath(parse.Trim(t.objects.Bytes()), "", func(path string) {
			if !seen[path] {
				seen[path] = true
				names = append(names, path)
			}
		})
	}
	if err := scanError(t.objects, t.splitter.Passed+1); !errors.Is(err, io.EOF) {
		return nil, err
	}
	return names, nil
}

// eachPath visits the path of each value in an object that is neither an object nor an array. The bound on the length
// of a path also bounds the depth of the recursion.
func eachPath(object []byte, prefix string, visit func(string)) {
	// A damaged object still shows the keys before the damage.
	_ = jsonscan.EachMember(object, func(key, value []byte) error {
		name, _ := jsonscan.Unquote(key) // A key with a bad escape has no name.
		switch path := prefix + cleanName(name); {
		case len(path) > maxKeyBytes || value[0] == '[':
		case value[0] == '{':
			eachPath(value, path+".", visit)
		default:
			visit(path)
		}
		return nil
	})
}
