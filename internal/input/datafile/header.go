package datafile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"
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
	utf8      bool
}

// findHeader finds the header and the delimiter together, by looking for the wanted columns. That is
// surer than counting characters, which titles and decimal commas upset.
func findHeader(head []byte, w wanted, opts *Options) (header, error) {
	delimiters := []byte{',', ';', '\t', '|'}
	switch {
	case opts.Delimiter == "tab":
		delimiters = []byte{'\t'}
	case opts.Delimiter != "":
		delimiters = []byte(opts.Delimiter)
	case len(head) > 5 && bytes.HasPrefix(head, []byte("sep=")) && indexLineEnd(head) == 5: // Excel's convention
		delimiters = head[4:5]
	}
	if len(w.names) == 0 {
		return guessHeader(head, delimiters)
	}
	var best header
	for line := int64(1); line <= maxTitleLines+1 && len(head) > 0 && !best.confirmed; line++ {
		for _, d := range delimiters {
			if h := readHeader(head, d, w); h.beats(best, line == best.line) {
				best, best.line = h, line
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
	for _, name := range w.names {
		h.found += min(len(matches(name, h.names)), 1)
	}
	if len(h.names) == 1 {
		h.delimiter, s.delimiter = noDelimiter, noDelimiter
	}
	indexes, err := w.locate(h.names)
	if err != nil {
		return h
	}
	for err == nil {
		if _, err = s.next(); firstText(s.cells) != nil {
			break
		}
	}
	i := max(w.number, w.time)
	h.confirmed = errors.Is(err, io.EOF) ||
		err == nil && len(s.cells) == len(h.names) && (i < 0 || bytes.ContainsAny(s.cells[indexes[i]], "0123456789"))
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
	case h.found == 0 && slices.ContainsFunc(h.names, func(name string) bool { return readNumber([]byte(name)).has(point) }):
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
