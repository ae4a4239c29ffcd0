package datafile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

const (
	// maxRowBytes bounds a row of text, so that a file with no line ends is not read into memory whole.
	maxRowBytes = 16 << 20
	// noDelimiter is in no line, so a table of one column may have decimal commas.
	noDelimiter = '\n'
)

// splitter splits delimited text into rows of trimmed cells. It stands in for encoding/csv, which knows
// neither CR line ends nor spaces around quotes, and allocates for every row.
type splitter struct {
	lines     *bufio.Scanner
	delimiter byte
	// line is the number of the last line read, and raw its text.
	line int64
	raw  []byte

	cells [][]byte
	// For a row with quotes, unquoted holds the text of all the cells, and ends where each ends in it.
	unquoted []byte
	ends     []int
}

func newSplitter(r io.Reader, delimiter byte) *splitter {
	return &splitter{lines: newScanner(r, scanLine), delimiter: delimiter}
}

// newScanner returns a scanner of rows. After a read error it does not give the unfinished row before it, as bufio's
// would.
func newScanner(r io.Reader, split bufio.SplitFunc) *bufio.Scanner {
	s := bufio.NewScanner(r)
	s.Buffer(make([]byte, 64<<10), maxRowBytes)
	s.Split(func(data []byte, atEOF bool) (int, []byte, error) { return split(data, atEOF && s.Err() == nil) })
	return s
}

// scanError says why s has stopped, at the given line.
func scanError(s *bufio.Scanner, line int64) error {
	switch err := s.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d: the row is over %d MiB; check that the file is a table", line, maxRowBytes>>20)
	case err != nil:
		return err
	}
	return io.EOF
}

// scanLine ends a line at LF, CRLF or CR.
func scanLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	i := indexLineEnd(data)
	switch {
	case i < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case i < 0, data[i] == '\r' && i+1 == len(data) && !atEOF:
		return 0, nil, nil
	case data[i] == '\r' && i+1 < len(data) && data[i+1] == '\n':
		return i + 2, data[:i], nil
	}
	return i + 1, data[:i], nil
}

// indexLineEnd searches in steps, so that a file with no LF is not searched to its end for every line.
func indexLineEnd(data []byte) int {
	const step = 256
	for from := 0; from < len(data); from += step {
		part := data[from:min(from+step, len(data))]
		lf := bytes.IndexByte(part, '\n')
		if lf >= 0 {
			part = part[:lf]
		}
		if cr := bytes.IndexByte(part, '\r'); cr >= 0 {
			return from + cr
		}
		if lf >= 0 {
			return from + lf
		}
	}
	return -1
}

func (s *splitter) nextLine() error {
	if !s.lines.Scan() {
		return scanError(s.lines, s.line+1)
	}
	s.line++
	s.raw = s.lines.Bytes()
	return nil
}

// next splits the next row into s.cells, which are good until the next call.
func (s *splitter) next() (place, error) {
	err := s.nextLine()
	at := place{"line", s.line}
	if err != nil {
		return at, err
	}
	s.cells = s.cells[:0]
	if bytes.IndexByte(s.raw, '"') >= 0 {
		return at, s.splitQuoted(at)
	}
	for rest := s.raw; ; {
		i := bytes.IndexByte(rest, s.delimiter)
		if i < 0 {
			s.cells = append(s.cells, parse.Trim(rest))
			return at, nil
		}
		s.cells = append(s.cells, parse.Trim(rest[:i]))
		rest = rest[i+1:]
	}
}

// splitQuoted is the slower way, for a row that has a quote. A quote counts only at the start of a cell, so 5" disk
// is plain text.
func (s *splitter) splitQuoted(at place) error {
	s.unquoted, s.ends = s.unquoted[:0], s.ends[:0]
	for rest, more := s.raw, true; more; {
		var text []byte
		inside, quoted := bytes.CutPrefix(s.skipPadding(rest), []byte{'"'})
		if quoted {
			var err error
			if rest, err = s.readQuoted(at, inside); err != nil {
				return err
			}
		}
		text, rest, more = bytes.Cut(rest, []byte{s.delimiter})
		switch {
		case !quoted:
			s.unquoted = append(s.unquoted, text...)
		case len(parse.Trim(text)) > 0 && s.line > at.n:
			return unclosedQuote(at) // This is no rowError, as skipping it would lose the lines in between.
		case len(parse.Trim(text)) > 0:
			return &rowError{at, s.raw, `text follows a closing quote (a quote inside quotes is written "")`}
		}
		s.ends = append(s.ends, len(s.unquoted))
	}
	start := 0
	for _, end := range s.ends {
		s.cells = append(s.cells, parse.Trim(s.unquoted[start:end]))
		start = end
	}
	return nil
}

// skipPadding skips what may stand before an opening quote: spaces, and the byte-order mark of a file that was
// appended.
func (s *splitter) skipPadding(b []byte) []byte {
	b = bytes.TrimPrefix(b, []byte("\ufeff"))
	for len(b) > 0 && b[0] != s.delimiter && (b[0] == ' ' || b[0] == '\t') {
		b = b[1:]
	}
	return b
}

// readQuoted copies text up to the closing quote, which may be on a later line, and returns what follows.
func (s *splitter) readQuoted(at place, text []byte) ([]byte, error) {
	for {
		before, after, found := bytes.Cut(text, []byte{'"'})
		s.unquoted = append(s.unquoted, before...)
		switch {
		case found && len(after) > 0 && after[0] == '"':
			s.unquoted = append(s.unquoted, '"')
			text = after[1:]
		case found:
			return after, nil
		default:
			err := s.nextLine()
			if errors.Is(err, io.EOF) || len(s.unquoted) > maxRowBytes {
				return nil, unclosedQuote(at)
			}
			if err != nil {
				return nil, err
			}
			s.unquoted = append(s.unquoted, '\n')
			text = s.raw
		}
	}
}

func unclosedQuote(at place) error {
	return fmt.Errorf("%s: a quote opens and is not closed; close it or remove it", at)
}
