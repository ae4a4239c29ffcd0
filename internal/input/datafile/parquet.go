package datafile

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// parquetTable reads the wanted columns of a Parquet file, a page at a time. It writes each value as
// exact text, so that Parquet and CSV go through one set of rules.
type parquetTable struct {
	file        *parquet.File
	names       []string
	columns     []parquetColumn
	rows, total int64
}

// A parquetColumn is the position of a pass in one column, whose values lie in pages within row groups.
type parquetColumn struct {
	column *parquet.Column
	write  valueWriter
	kind   cellKind

	// groups holds the row groups after the one that pages reads.
	groups []parquet.RowGroup
	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader
	// ready is the part of buffer that has not been returned yet.
	ready  []parquet.Value
	buffer [256]parquet.Value
	text   []byte
}

// recoverParquet turns the library's panics on damaged files into errors.
func recoverParquet(err *error) {
	if r := recover(); r != nil {
		*err = damaged("Parquet", fmt.Errorf("%v", r))
	}
}

func openParquet(in *input, w wanted) (_ table, err error) {
	defer recoverParquet(&err)
	file, err := parquet.OpenFile(in, in.size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, damaged("Parquet", err)
	}
	leaves := leavesOf(file.Root())
	names := make([]string, len(leaves))
	for i, leaf := range leaves {
		names[i] = cleanName([]byte(strings.Join(leaf.Path(), ".")))
		if leaf.MaxRepetitionLevel() > 0 {
			names[i] = leaf.Path()[0] // The user knows a list as tags, not as tags.list.element.
		}
	}
	indexes, err := w.locate(names)
	if err != nil {
		return nil, err
	}
	fromArrow := readArrowTypes(file)
	t := &parquetTable{file: file, names: names, columns: make([]parquetColumn, len(indexes))}
	for _, group := range file.RowGroups() {
		t.total += group.NumRows() // Some writers leave the file's own count at zero.
	}
	for i, index := range indexes {
		c := &t.columns[i]
		c.column = leaves[index]
		if c.column.MaxRepetitionLevel() > 0 {
			return nil, fmt.Errorf("column %q is a list or a map; name a column with one value in each row", w.names[i])
		}
		if err := checkPages(in, file, index, w.names[i]); err != nil {
			return nil, err
		}
		arrowType := fromArrow[pathKey(c.column.Path())]
		switch {
		case arrowType.durationUnit != 0:
			c.write, c.kind = durationWriter(arrowType.durationUnit), typedNumber
		case arrowType.isUUID:
			c.write, c.kind = writeUUID, typedText
		case isHalf(file, index):
			c.write, c.kind = writeHalf, typedNumber
		default:
			c.write, c.kind = writerFor(c.column.Type())
		}
		if c.write == nil {
			return nil, fmt.Errorf("column %q has the Parquet type %s, which cannot be read; cast it to a number, text or timestamp", w.names[i], c.column.Type())
		}
	}
	return t, nil
}

// leavesOf returns the columns that hold values, in the file's order.
func leavesOf(c *parquet.Column) []*parquet.Column {
	var leaves []*parquet.Column
	for _, child := range c.Columns() {
		if child.Leaf() {
			leaves = append(leaves, child)
		}
		leaves = append(leaves, leavesOf(child)...)
	}
	return leaves
}

func (t *parquetTable) columnNames() ([]string, error) { return t.names, nil }

func (t *parquetTable) rewind() error {
	t.rows = 0
	for i := range t.columns {
		c := &t.columns[i]
		*c = parquetColumn{column: c.column, write: c.write, kind: c.kind, groups: t.file.RowGroups()}
	}
	return nil
}

func (t *parquetTable) row(cells []cell) (at place, err error) {
	defer recoverParquet(&err)
	t.rows++
	at = place{"row", t.rows}
	ended := 0
	for i := range t.columns {
		cells[i], err = t.columns[i].next()
		if errors.Is(err, errColumnEnd) {
			ended++
		} else if err != nil {
			return at, damaged("Parquet", errors.New(err.Error())) // It is not wrapped, as an io.EOF must not pass for the end.
		}
	}
	switch past := t.rows > t.total; {
	case past && ended == len(t.columns):
		return at, io.EOF
	case past || ended > 0:
		return at, damaged("Parquet", fmt.Errorf("a column does not have the %d rows that the file states", t.total))
	}
	return at, nil
}

var errColumnEnd = errors.New("the column has ended")

func (c *parquetColumn) next() (cell, error) {
	for len(c.ready) == 0 {
		if err := c.refill(); err != nil {
			return cell{}, err
		}
	}
	v := c.ready[0]
	c.ready = c.ready[1:]
	if v.IsNull() {
		return cell{}, nil
	}
	c.text = c.write(c.text[:0], v)
	if c.kind == typedBinary || c.kind == typedText && !utf8.Valid(c.text) {
		return cell{text: c.text, kind: c.kind}, nil // Every byte counts.
	}
	return cell{text: parse.Trim(c.text), kind: c.kind}, nil
}

// refill takes one step towards more values: of the page, of the next page or of the next row group.
func (c *parquetColumn) refill() (err error) {
	switch {
	case c.values != nil:
		var n int
		n, err = c.values.ReadValues(c.buffer[:])
		c.ready = c.buffer[:n]
		if n == 0 || errors.Is(err, io.EOF) {
			c.values = nil
		}
	case c.pages != nil:
		parquet.Release(c.page)
		if c.page, err = c.pages.ReadPage(); err == nil {
			c.values = c.page.Values()
		} else if errors.Is(err, io.EOF) {
			err = c.pages.Close()
			c.pages = nil
		}
	case len(c.groups) > 0:
		c.pages = c.groups[0].ColumnChunks()[c.column.Index()].Pages()
		c.groups = c.groups[1:]
	default:
		return errColumnEnd
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (*parquetTable) finish(*notes) error { return nil }

func (*parquetTable) decimalHint() (decimalHint, error) {
	return decimalHint{likelihood: pointCertain}, nil
}
