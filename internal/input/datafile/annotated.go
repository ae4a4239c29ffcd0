package datafile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/ballast-stream/ballast/internal/input/message"
)

// annotatedStart matches the first annotation of InfluxDB's CSV or, where there are none, its header. The group is the
// delimiter, which a spreadsheet may have changed.
var annotatedStart = regexp.MustCompile(`(?m)(?:^|\r)[ "]*(?:#(?:group|datatype|default)(?: \S+?)?[ "]*([,;\t|])|([,;\t|])[ "]*result[ "]*[,;\t|][ "]*table\b)`)

// annotatedDelimiter returns the delimiter of InfluxDB's annotated CSV, or false if the file is something else.
func annotatedDelimiter(head []byte) (byte, bool) {
	const titleBytes = 4 << 10
	m := annotatedStart.FindSubmatch(head[:min(len(head), titleBytes)])
	if m == nil {
		return 0, false
	}
	return slices.Concat(m[1], m[2])[0], true
}

// An annotatedTable reads InfluxDB's CSV. That is a series of tables, each with a header of its own, and above that
// perhaps rows that give each column's type and default. The tables may have different columns.
type annotatedTable struct {
	open      textOpener
	delimiter byte
	wanted    wanted

	split *splitter
	// These describe the current table. indexes holds the place of each wanted column in it, or -1.
	names, types, defaults []string
	indexes                []int
	// awaitsHeader is set between a table's annotations and its header.
	awaitsHeader bool
	// values holds the cells of the current row that the table says are text.
	values []message.Value

	// seen lists the columns of all tables so far, and skipped counts the other lines that are no rows.
	seen    []string
	skipped occurrences
}

func (t *annotatedTable) rewind() error {
	r, err := t.open()
	if err != nil {
		return err
	}
	t.split = newSplitter(r, t.delimiter)
	t.names, t.types, t.defaults = nil, nil, nil
	t.awaitsHeader = false
	t.values = make([]message.Value, len(t.wanted.names))
	return nil
}

func (t *annotatedTable) row(cells []cell) (place, error) {
	for {
		at, err := t.split.next()
		if err != nil {
			return at, err
		}
		row := t.split.cells
		switch {
		case firstText(row) == nil:
		case isCommentLine(row[0]):
			err = t.readAnnotation(at, row)
		case t.awaitsHeader || t.isHeader(row):
			if !t.awaitsHeader && !slices.Equal(cleanNames(row), t.names) {
				t.types, t.defaults = nil, nil // They were those of another table.
			}
			err = t.readHeader(at, row)
		case t.names == nil:
			t.skipped.add(at, t.split.raw)
		default:
			return at, t.fill(at, row, cells)
		}
		if err != nil {
			return at, err
		}
	}
}

func (t *annotatedTable) isHeader(row [][]byte) bool {
	return len(row) > 2 && string(row[1]) == "result" && string(row[2]) == "table"
}

// readAnnotation also reads the form for `influx write`, in which the first column's annotation follows a space.
func (t *annotatedTable) readAnnotation(at place, row [][]byte) error {
	cells := cleanNames(row)
	keyword, first, _ := bytes.Cut(row[0], []byte{' '})
	cells[0] = string(first)
	switch string(keyword) {
	case "#group", "#datatype", "#default":
	case "#constant", "#concat", "#timezone":
		return fmt.Errorf("%s: the annotation %s is not read; put what it says in the rows, or in input.time_zone", at, keyword)
	default:
		t.skipped.add(at, t.split.raw)
		return nil
	}
	if !t.awaitsHeader {
		t.types, t.defaults = nil, nil
		t.awaitsHeader = true
	}
	switch string(keyword) {
	case "#datatype":
		t.types = cells
	case "#default":
		t.defaults = cells
	}
	return nil
}

func (t *annotatedTable) readHeader(at place, row [][]byte) error {
	t.awaitsHeader = false
	t.names = cleanNames(row)
	t.indexes = t.indexes[:0]
	for _, name := range t.names {
		if name != "" && !slices.Contains(t.seen, name) && len(t.seen) < maxRememberedKeys {
			t.seen = append(t.seen, name)
		}
	}
	for _, name := range t.wanted.names {
		// A loose match could take one table's "value" for another's "_value", so it serves only if nothing is exact.
		found := matches(name, t.names)
		inexact := len(found) > 0 && t.names[found[0]] != name && slices.Contains(t.seen, name)
		switch {
		case len(found) == 0 || inexact:
			t.indexes = append(t.indexes, -1)
		case len(found) > 1:
			return fmt.Errorf("%s: columns %d and %d could both be %q; rename one", at, found[0]+1, found[1]+1, name)
		default:
			t.indexes = append(t.indexes, found[0])
		}
	}
	return nil
}

func (t *annotatedTable) fill(at place, row [][]byte, cells []cell) error {
	if len(t.names) > 2 && t.names[1] == "error" && t.names[2] == "reference" {
		return fmt.Errorf("%s: the query failed, so the file is not whole: %s; export it again", at, quote(string(firstText(row))))
	}
	width := header{names: t.names}.namedWidth()
	if len(row) < width || firstText(row[width:]) != nil {
		return &rowError{at, t.split.raw, fmt.Sprintf("the header has %d cells but this row has %d: %s", width, len(row), quote(string(t.split.raw)))}
	}
	for i, index := range t.indexes {
		cells[i] = cell{}
		if index < 0 {
			continue
		}
		text := row[index]
		if len(text) == 0 && index < len(t.defaults) {
			text = []byte(t.defaults[index])
		}
		cells[i].text = text
		// One table's _value may be text where another's is numbers, which is no fault of the file.
		if t.names[index] == "_value" && index < len(t.types) && t.types[index] == "string" {
			t.values[i] = message.Value{Kind: message.Text, Text: text}
			cells[i] = cell{value: &t.values[i]}
		}
	}
	return nil
}

// columnNames gives the columns of the tables in the first rows.
func (t *annotatedTable) columnNames() ([]string, error) {
	err := readFirstRows(t, len(t.wanted.names))
	return t.seen, err
}

// readFirstRows lets a table that learns its columns as it goes see a batch of rows.
func readFirstRows(t table, width int) error {
	err := t.rewind()
	cells := make([]cell, width)
	for rows := 0; rows < batchRows && (err == nil || errors.As(err, new(*rowError))); rows++ {
		_, err = t.row(cells)
	}
	if errors.Is(err, io.EOF) || errors.As(err, new(*rowError)) {
		return nil
	}
	return err
}

func (t *annotatedTable) finish(n *notes) error {
	for _, name := range t.wanted.names {
		if len(matches(name, t.seen)) == 0 {
			return noColumn(name, t.seen)
		}
	}
	n.count(t.skipped, "titles and comments skipped")
	return nil
}

func (t *annotatedTable) decimalHint() (decimalHint, error) {
	if t.delimiter == ',' {
		return decimalHint{likelihood: pointCertain}, nil
	}
	return decimalHint{likelihood: pointDoubtful}, nil
}
