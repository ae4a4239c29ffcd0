package datafile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// maxTitleLines is how many lines may stand above the header.
const maxTitleLines = 200

var errNoHeader = errors.New("has no header row; put the names of the columns in its first line")

// A header is a row that may be the one that names the columns.
type header struct {
	line      int64
	delimiter byte
	names     []string
	// found counts the wanted columns among the names.
	found int
	// confirmed is set if all are there and the next row has digits where a value belongs.
	confirmed bool
	// utf8 says that the row's bytes are valid UTF-8.
	utf8 bool
}

// findHeader finds the header and the delimiter together, by looking for the wanted columns. That is surer than
// counting characters, which titles and decimal commas upset.
//
// It splits each of the first lines by each delimiter in turn, and keeps the candidate that names the most wanted
// columns. It stops at one that names them all and is followed by a row that looks like data.
func findHeader(head []byte, w wanted, opts *Options) (header, error) {
	delimiters := []byte{',', ';', '\t', '|'}
	switch {
	case opts.Delimiter == "tab":
		delimiters = []byte{'\t'}
	case opts.Delimiter != "":
		delimiters = []byte(opts.Delimiter)
	case bytes.HasPrefix(head, []byte("sep=")) && indexLineEnd(head) == len("sep=;"): // Excel names its delimiter so.
		delimiters = head[len("sep="):len("sep=;")]
	}
	if len(w.names) == 0 {
		return guessHeader(head, delimiters)
	}
	var best header
	for line := int64(1); line <= maxTitleLines+1 && len(head) > 0 && !best.confirmed; line++ {
		for _, d := range delimiters {
			if h := readHeader(head, d, w); h.beats(best, line == best.line) {
				best = h
				best.line = line
			}
		}
		advance, _, _ := scanLine(head, true)
		head = head[advance:]
	}
	if best.line == 0 {
		return best, errNoHeader
	}
	if _, err := w.locate(best.names); err != nil {
		return best, fmt.Errorf("line %d: %w%s", best.line, err, best.advice(opts))
	}
	return best, nil
}

// readHeader takes the first row of text as a header.
func readHeader(text []byte, delimiter byte, w wanted) header {
	s := newSplitter(bytes.NewReader(text), delimiter)
	if _, err := s.next(); err != nil || firstText(s.cells) == nil {
		return header{}
	}
	h := header{delimiter: delimiter, names: cleanNames(s.cells), utf8: utf8.Valid(s.raw)}
	present := map[string]bool{}
	for _, name := range h.names {
		present[looseName(name)] = true
	}
	for _, name := range w.names {
		if present[looseName(name)] {
			h.found++
		}
	}
	if len(h.names) == 1 {
		h.delimiter, s.delimiter = noDelimiter, noDelimiter
	}
	if h.found < len(w.names) {
		return h
	}
	indexes, err := w.locate(h.names)
	if err != nil {
		return h
	}
	for err == nil {
		_, err = s.next()
		if firstText(s.cells) != nil {
			break
		}
	}
	if err != nil {
		h.confirmed = errors.Is(err, io.EOF)
	} else if len(s.cells) == len(h.names) {
		numeric := max(w.number, w.time)
		h.confirmed = numeric < 0 || bytes.ContainsAny(s.cells[indexes[numeric]], "0123456789")
	}
	return h
}

// beats reports whether h is a likelier header than an earlier candidate.
func (h header) beats(old header, sameLine bool) bool {
	switch {
	case h.found != old.found:
		return h.found > old.found
	case h.found > 0 && !sameLine:
		// A title may be the name of a column, but a repeat of the header must not hide the rows before it.
		return h.confirmed && !slices.Equal(h.names, old.names)
	}
	return len(h.names) > len(old.names)
}

// advice guesses why the wanted columns are not in h.
func (h header) advice(opts *Options) string {
	switch {
	case !h.utf8:
		return "; the header is not UTF-8, so set " + opts.setting("encoding", "NAME") + " if these look wrong"
	case h.found == 0 && slices.ContainsFunc(h.names, func(name string) bool { return parse.Number([]byte(name)).Has(parse.Point) }):
		return "; if these are values, add a header row above them"
	case len(h.names) == 1 && len(h.names[0]) > 0 && opts.Delimiter == "":
		return "; if that is several columns, set " + opts.setting("delimiter", "CHARACTER")
	}
	return ""
}

func cleanNames(cells [][]byte) []string {
	names := make([]string, len(cells))
	for i, c := range cells {
		names[i] = cleanName(c)
	}
	return names
}

// firstText returns the first cell that is not empty, or nil.
func firstText(cells [][]byte) []byte {
	for _, c := range cells {
		if len(c) > 0 {
			return c
		}
	}
	return nil
}

// namedWidth is the width of the header without its empty last cells.
func (h header) namedWidth() int {
	width := len(h.names)
	for width > 1 && h.names[width-1] == "" {
		width--
	}
	return width
}
