package datafile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// csvTable reads delimited text.
type csvTable struct {
	open   textOpener
	wanted wanted
	header header
	// indexes holds the place in a row of each wanted column.
	indexes []int
	// namedWidth is the width of the header without its empty last cells.
	namedWidth int

	// split is the current pass.
	split       *splitter
	headerCells [][]byte
	// firstWidth is the number of cells in the first row of data.
	firstWidth int
	// title, comments and repeats count the lines skipped above the header, as comments, and as repeats of the
	// header.
	title    occurrences
	comments occurrences
	repeats  occurrences
	// commentLike counts the rows of data that may have been meant as comments.
	commentLike occurrences
	// totals holds the rows at the end so far that look like totals, and totalWords counts their like.
	totals     occurrences
	totalWords map[string]int
	// hint is nil until a column has asked for it.
	hint *decimalHint
}

func openCSV(open textOpener, head []byte, w wanted, opts *Options) (*csvTable, error) {
	h, err := findHeader(head, w, opts)
	if err != nil {
		return nil, err
	}
	t := &csvTable{open: open, wanted: w, header: h, namedWidth: h.namedWidth(), totalWords: map[string]int{}}
	t.indexes, err = w.locate(h.names)
	return t, err
}

func (t *csvTable) columnNames() ([]string, error) { return t.header.names, nil }

func (t *csvTable) rewind() error {
	r, err := t.open()
	if err != nil {
		return err
	}
	t.split = newSplitter(r, t.header.delimiter)
	for t.split.line+1 < t.header.line {
		if err := t.split.nextLine(); err != nil {
			return err
		}
		if text := parse.Trim(t.split.raw); len(bytes.Trim(text, ",;\t|")) > 0 {
			t.title.add(place{"line", t.split.line}, text)
		}
	}
	_, err = t.split.next()
	t.headerCells = t.headerCells[:0]
	for _, c := range t.split.cells {
		t.headerCells = append(t.headerCells, bytes.Clone(c))
	}
	return err
}

func (t *csvTable) row(cells []cell) (place, error) {
	at, err := t.nextRow()
	if err != nil {
		return at, err
	}
	for i, index := range t.indexes {
		cells[i] = cell{text: t.split.cells[index]}
	}
	first := t.split.cells[0]
	if len(first) > 0 && first[0] == '#' && !slices.Contains(t.indexes, 0) {
		t.commentLike.add(at, t.split.raw)
	}
	t.watchTotals(at, cells)
	return at, nil
}

// nextRow leaves the next row of data in t.split.cells.
func (t *csvTable) nextRow() (place, error) {
	for {
		at, err := t.split.next()
		if err != nil {
			return at, err
		}
		row := t.split.cells
		switch {
		case firstText(row) == nil: // The row is blank.
		case t.isComment(row):
			t.comments.add(at, t.split.raw)
		case slices.EqualFunc(row, t.headerCells, bytes.Equal):
			t.repeats.add(at, t.split.raw)
		case t.fits(row):
			return at, nil
		case len(row) > t.namedWidth && t.header.delimiter == ',':
			return at, t.wrongWidth(at, " (a number or text with a comma needs quotes)")
		default:
			return at, t.wrongWidth(at, "")
		}
	}
}

// isComment reports whether a row is a comment or a Markdown code fence. A row of data may start with # too, as a
// channel's name or #N/A does, so a comment must also have fewer cells than the header.
func (t *csvTable) isComment(row [][]byte) bool {
	first := row[0]
	if len(first) == 0 || first[0] != '#' && !bytes.HasPrefix(first, []byte("```")) {
		return false
	}
	if t.namedWidth == 1 {
		return !parse.IsMissingMark(first) && !bytes.HasPrefix(first, []byte("###"))
	}
	return len(row) < t.namedWidth
}

// fits reports whether a row has the header's width. It allows empty cells past the header only if the first row has
// them too. In a single row they may mean that a stray delimiter has shifted the cells.
func (t *csvTable) fits(row [][]byte) bool {
	width := len(t.header.names)
	if t.firstWidth == 0 {
		t.firstWidth = len(row)
	}
	if len(row) > width {
		return len(row) == t.firstWidth && firstText(row[width:]) == nil
	}
	return len(row) >= t.namedWidth
}

func (t *csvTable) wrongWidth(at place, advice string) error {
	return &rowError{at, t.split.raw, fmt.Sprintf("the header has %d cells but this row has %d%s: %s",
		len(t.header.names), len(t.split.cells), advice, quote(string(t.split.raw)))}
}

// totalWord matches what a spreadsheet calls its row of totals, in several languages.
var totalWord = regexp.MustCompile(`(?i)^(?:(?:grand |sub)?totals?|totale|totaal|sum|summe|suma|somme|gesamt|average|avg|mean|合計|合计|итого):?$`)

// watchTotals looks for a spreadsheet's totals below the data, which would pass for one more value.
func (t *csvTable) watchTotals(at place, cells []cell) {
	first := firstText(t.split.cells)
	dated := t.wanted.time >= 0 && len(cells[t.wanted.time].text) > 0 && parse.IsDigit(cells[t.wanted.time].text[0])
	if dated || !isTotalWord(first) {
		t.totals = occurrences{}
		return
	}
	// A word that has been seen before is the name of a series.
	t.totalWords[string(first)]++
	if t.totalWords[string(first)] == 1 {
		t.totals.add(at, first)
	} else {
		t.totals = occurrences{}
	}
}

func (t *csvTable) finish(n *notes) error {
	if t.totals.count > 0 {
		return fmt.Errorf("%s: the %s row below the data is not an observation; remove it", t.totals.at, t.totals.text)
	}
	n.count(t.title, "lines skipped above the header")
	n.count(t.comments, "comment lines skipped")
	n.count(t.commentLike, "rows that start with # but have every cell, taken as data")
	n.count(t.repeats, "repeats of the header skipped")
	return nil
}

// decimalHint reads the file again, for the columns that are not wanted too.
func (t *csvTable) decimalHint() (decimalHint, error) {
	if t.hint != nil {
		return *t.hint, nil
	}
	columns, err := t.readAllColumnsAsNumbers()
	t.hint = &decimalHint{likelihood: pointUsual}
	switch t.header.delimiter {
	case ',':
		t.hint.likelihood = pointCertain
	case ';':
		t.hint.likelihood = pointDoubtful
	}
	for _, c := range columns {
		for m := parse.Point; m <= parse.Comma; m++ {
			consistent := c.malformed.count == 0 && c.oneMark[m.Other()].count == 0
			if consistent && c.oneMark[m].count > t.hint.proof[m].count {
				t.hint.proof[m] = c.oneMark[m]
			}
		}
	}
	return *t.hint, err
}

// readAllColumnsAsNumbers makes a pass that gathers evidence on every column, until that column turns out to hold
// text.
func (t *csvTable) readAllColumnsAsNumbers() ([]*numberColumn, error) {
	columns := make([]*numberColumn, t.namedWidth)
	for i := range columns {
		columns[i] = newNumberColumn(column{opts: &Options{}}, false)
	}
	if err := t.rewind(); err != nil {
		return nil, err
	}
	for {
		at, err := t.nextRow()
		if _, skipped := errors.AsType[*rowError](err); skipped {
			continue
		}
		if errors.Is(err, io.EOF) {
			return columns, nil
		}
		if err != nil {
			return nil, err
		}
		for i, c := range columns {
			if c.malformed.count == 0 {
				c.read(at, cell{text: t.split.cells[i]})
			}
		}
	}
}

// isTotalWord tests the first letter before the pattern, which is too slow to run on every row.
func isTotalWord(text []byte) bool {
	mayMatch := text[0] >= utf8.RuneSelf || strings.IndexByte("gstamGSTAM", text[0]) >= 0
	return mayMatch && totalWord.Match(text)
}
