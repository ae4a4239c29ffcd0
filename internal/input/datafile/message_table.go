package datafile

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/jsonscan"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A messageTable reads a file of messages, such as lines of line protocol, with the service's own parser. Its rows may be
// of many kinds, so a column need be in only one of them.
type messageTable struct {
	open   textOpener
	parser message.Parser
	// splitsLines is set for line protocol. The other formats are JSON objects.
	splitsLines bool
	wanted      wanted

	messages *bufio.Scanner
	// line is where the current message starts, and linesRead where it ends.
	line, linesRead int64
	// pending holds what the current message has given, and next is the first of it that row has not returned.
	pending []messageRow
	next    int
	// current is the row that the parser is filling, and seen holds the name of each column so far.
	current []message.Value
	seen    map[string]bool
}

// A messageRow is the wanted values of a row, or else the reason why it cannot be read.
type messageRow struct {
	values []message.Value
	fault  *rowError
}

// fileFormat returns the input.format of a file of line protocol or OTLP JSON, and "" for any other.
func fileFormat(head []byte) string {
	for isCommentLine(head) {
		advance, _, _ := scanLine(head, true)
		head = head[advance:]
	}
	format := message.Recognise(head)
	if format == config.InputInflux || format == config.InputOTLPMetrics || format == config.InputOTLPTraces {
		return format
	}
	return ""
}

func newMessageTable(open textOpener, format string, parser message.Parser, w wanted) *messageTable {
	return &messageTable{
		open: open, parser: parser, splitsLines: format == config.InputInflux, wanted: w,
		current: make([]message.Value, len(w.names)), seen: map[string]bool{},
	}
}

func (t *messageTable) rewind() error {
	r, err := t.open()
	if err != nil {
		return err
	}
	t.pending, t.next = nil, 0
	t.line, t.linesRead = 0, 0
	var objects jsonscan.Splitter
	t.messages = newScanner(r, func(data []byte, atEOF bool) (advance int, token []byte, err error) {
		if !t.splitsLines {
			advance, token, err = objects.Scan(data, atEOF)
			t.line, t.linesRead = objects.Line, objects.Passed
			return advance, token, err
		}
		advance, token, err = message.ScanInfluxLine(data, atEOF)
		t.line = t.linesRead + 1
		t.linesRead += int64(bytes.Count(data[:advance], []byte{'\n'}))
		return advance, token, err
	})
	return nil
}

func (t *messageTable) row(cells []cell) (place, error) {
	for t.next == len(t.pending) {
		if !t.messages.Scan() {
			return place{}, scanError(t.messages, t.linesRead+1)
		}
		t.pending, t.next = t.pending[:0], 0
		if isCommentLine(t.messages.Bytes()) {
			continue
		}
		if err := t.parser.Parse(context.Background(), t.messages.Bytes(), t); err != nil {
			t.pending = t.pending[:0]
			t.addFault(t.messages.Bytes(), err)
		}
	}
	row := t.pending[t.next]
	t.next++
	if row.fault != nil {
		return row.fault.at, row.fault
	}
	for i := range row.values {
		cells[i] = cell{value: &row.values[i]}
	}
	return place{"line", t.line}, nil
}

// Wants, Set, EndRow and Refuse make the table the sink of its parser.
func (t *messageTable) Wants(name []byte) bool { return t.find(name) >= 0 }

func (t *messageTable) find(name []byte) int {
	index := slices.Index(t.wanted.names, string(name))
	if !t.seen[string(name)] && (index >= 0 || len(t.seen) < maxRememberedKeys) {
		t.seen[string(name)] = true
	}
	return index
}

func (t *messageTable) Set(name []byte, v message.Value) {
	if i := t.find(name); i >= 0 {
		v.Text = bytes.Clone(v.Text)
		t.current[i] = v
	}
}

func (t *messageTable) EndRow() error {
	t.pending = append(t.pending, messageRow{values: slices.Clone(t.current)})
	clear(t.current)
	return nil
}

func (t *messageTable) Refuse(part []byte, reason error) error {
	t.addFault(part, reason)
	return nil
}

func (t *messageTable) addFault(part []byte, err error) {
	t.pending = append(t.pending, messageRow{fault: &rowError{place{"line", t.line}, part, err.Error()}})
	clear(t.current)
}

func (t *messageTable) seenNames() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(t.seen)), message.IsHidden)
}

// columnNames gives the columns of the first rows.
func (t *messageTable) columnNames() ([]string, error) {
	err := readFirstRows(t, len(t.wanted.names))
	return t.seenNames(), err
}

func (t *messageTable) finish(*notes) error {
	for _, name := range t.wanted.names {
		if !t.seen[name] && !slices.Contains(parse.TotalsColumns, name) {
			return noColumn(name, t.seenNames())
		}
	}
	return nil
}

func (*messageTable) decimalHint() (decimalHint, error) {
	return decimalHint{likelihood: pointCertain}, nil
}

// sample passes the first messages to a sample, until it is full.
func (t *messageTable) sample(sample *message.Sample) error {
	if err := t.rewind(); err != nil {
		return err
	}
	for t.messages.Scan() {
		kept := len(sample.Rows)
		err := t.parser.Parse(context.Background(), t.messages.Bytes(), sample)
		if errors.Is(err, message.ErrSampleFull) {
			return nil
		}
		if err != nil {
			sample.Discard(kept, fmt.Errorf("line %d: %w", t.line, err))
		}
	}
	return t.messages.Err()
}
