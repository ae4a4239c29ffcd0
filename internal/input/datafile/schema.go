package datafile

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
)

func (c *converter) columnNames() ([]string, error)    { return c.table.columnNames() }
func (t *csvTable) columnNames() ([]string, error)     { return t.header.names, nil }
func (t *parquetTable) columnNames() ([]string, error) { return t.names, nil }

func (s *arrowSource) columnNames() ([]string, error) {
	r, _, err := s.in.stream()
	if err != nil {
		return nil, err
	}
	return arrowio.ColumnNames(r)
}

// columnNames gives the paths of the plain values in the first rows.
func (t *jsonTable) columnNames() (names []string, _ error) {
	if err := t.rewind(); err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	for rows := 0; rows < batchRows && t.objects.Scan(); rows++ {
		eachPath(trim(t.objects.Bytes()), "", func(path string) {
			if !seen[path] {
				seen[path], names = true, append(names, path)
			}
		})
	}
	if err := scanError(t.objects, t.frames.passed+1); !errors.Is(err, io.EOF) {
		return nil, err
	}
	return names, nil
}

func eachPath(object []byte, prefix string, visit func(string)) {
	const longest = 256 // bounds the depth too
	for rest, ok := bytes.CutPrefix(object, []byte{'{'}); ok; rest, ok = bytes.CutPrefix(rest, []byte{','}) {
		var key, value []byte
		if key, value, rest = cutMember(skipSpace(rest)); value == nil {
			return
		}
		name, _ := unquote(key) // a key with a bad escape has no name
		switch path := prefix + cleanName(name); {
		case len(path) > longest || value[0] == '[':
		case value[0] == '{':
			eachPath(value, path+".", visit)
		default:
			visit(path)
		}
	}
}

// guessHeader finds the header when no column is known: of the rows as wide as most of those below them, the one with
// the most words.
func guessHeader(head []byte, delimiters []byte) (header, error) {
	var best header
	var bestRank []int
	for line := int64(1); line <= maxTitleLines+1 && len(head) > 0; line++ {
		for _, d := range delimiters {
			if h, rank := rankHeader(head, d); slices.Compare(rank, bestRank) > 0 {
				best, bestRank, best.line = h, rank, line
			}
		}
		advance, _, _ := scanLine(head, true)
		head = head[advance:]
	}
	words, numbers, dates := countKinds(best.names)
	if words <= numbers || dates > 0 {
		return best, errNoHeader
	}
	return best, nil
}

// unitCell matches a cell of the row of units that instruments write below the header.
var unitCell = regexp.MustCompile(`^([mµun]?s|sec|%|°[CF]|UTC|-|\[.*\]|\(.*\)|)$`)

// rankHeader says how much the first row of text looks like a header. A higher rank is likelier, and nil is impossible.
func rankHeader(text []byte, delimiter byte) (h header, rank []int) {
	const probes = 12
	s := newSplitter(bytes.NewReader(text), delimiter)
	if _, err := s.next(); err != nil || firstText(s.cells) == nil {
		return h, nil
	}
	h = header{delimiter: delimiter, names: cleanNames(s.cells)}
	if len(h.names) > 1 && !slices.ContainsFunc(h.names, func(name string) bool { return !unitCell.MatchString(name) }) {
		return h, nil
	}
	if len(h.names) == 1 {
		h.delimiter, s.delimiter = noDelimiter, noDelimiter
	}
	named := len(h.names)
	for h.names[named-1] == "" && named > 1 {
		named--
	}
	rows, fitting, dataNext := 0, 0, 0
	for rows < probes {
		if _, err := s.next(); err != nil && !errors.As(err, new(*rowError)) {
			break
		} else if firstText(s.cells) == nil {
			continue
		}
		_, numbers, dates := countKinds(cleanNames(s.cells))
		if rows++; rows == 1 && numbers+dates > 0 {
			dataNext = 1
		}
		if n := len(s.cells); n >= named && firstText(s.cells[min(n, len(h.names)):]) == nil {
			fitting++
		}
	}
	if 2*fitting < rows || rows == 0 && len(h.names) == 1 {
		return h, nil
	}
	words, _, _ := countKinds(h.names)
	return h, []int{min(rows, 1), words, dataNext, len(h.names)}
}

func countKinds(cells []string) (words, numbers, dates int) {
	for _, c := range cells {
		r := readNumber([]byte(c))
		s, isStamp := parseStamp([]byte(c))
		_, dayFirst := s.wall(dmy)
		_, monthFirst := s.wall(mdy)
		switch {
		case c == "":
		case r.has(point) || r.has(comma):
			numbers++
		case isStamp && (dayFirst || monthFirst):
			dates++
		default:
			words++
		}
	}
	return words, numbers, dates
}
