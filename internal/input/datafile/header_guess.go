package datafile

import (
	"bytes"
	"errors"
	"regexp"
	"slices"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// guessHeader finds the header when no column is known: of the rows as wide as most of those below them, the one with
// the most words.
func guessHeader(head []byte, delimiters []byte) (header, error) {
	var best header
	var bestRank []int
	for line := int64(1); line <= maxTitleLines+1 && len(head) > 0; line++ {
		for _, d := range delimiters {
			if h, rank := rankHeader(head, d); slices.Compare(rank, bestRank) > 0 {
				best, bestRank = h, rank
				best.line = line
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

// rankHeader says how much the first row of text looks like a header. Ranks are compared item by item: having rows
// below it, then its number of words, then having data right below it, then its width. Nil means that it cannot be one.
func rankHeader(text []byte, delimiter byte) (h header, rank []int) {
	s := newSplitter(bytes.NewReader(text), delimiter)
	if _, err := s.next(); err != nil || firstText(s.cells) == nil {
		return h, nil
	}
	h = header{delimiter: delimiter, names: cleanNames(s.cells)}
	allUnits := !slices.ContainsFunc(h.names, func(name string) bool { return !unitCell.MatchString(name) })
	if len(h.names) > 1 && allUnits {
		return h, nil
	}
	if len(h.names) == 1 {
		h.delimiter, s.delimiter = noDelimiter, noDelimiter
	}
	rows, fitting, dataNext := sampleRowsBelow(h, s)
	if 2*fitting < rows || rows == 0 && len(h.names) == 1 {
		return h, nil
	}
	words, _, _ := countKinds(h.names)
	return h, []int{min(rows, 1), words, dataNext, len(h.names)}
}

// sampleRowsBelow reads a few rows, and counts them and those that have the header's width. dataNext is 1 if the
// first holds a number or a date, and otherwise 0.
func sampleRowsBelow(h header, s *splitter) (rows, fitting, dataNext int) {
	const sampleRows = 12
	width := h.namedWidth()
	for rows < sampleRows {
		if _, err := s.next(); err != nil && !errors.As(err, new(*rowError)) {
			break
		}
		if firstText(s.cells) == nil {
			continue
		}
		rows++
		if rows == 1 {
			_, numbers, dates := countKinds(cleanNames(s.cells))
			dataNext = min(numbers+dates, 1)
		}
		surplus := s.cells[min(len(s.cells), len(h.names)):]
		if len(s.cells) >= width && firstText(surplus) == nil {
			fitting++
		}
	}
	return rows, fitting, dataNext
}

// countKinds sorts the cells that are not empty into words, numbers and dates.
func countKinds(cells []string) (words, numbers, dates int) {
	for _, c := range cells {
		r := parse.Number([]byte(c))
		s, isDate := parse.ReadDate([]byte(c))
		_, dayFirst := s.Wall(parse.DMY)
		_, monthFirst := s.Wall(parse.MDY)
		switch {
		case c == "":
		case r.Has(parse.Point) || r.Has(parse.Comma):
			numbers++
		case isDate && (dayFirst || monthFirst):
			dates++
		default:
			words++
		}
	}
	return words, numbers, dates
}
