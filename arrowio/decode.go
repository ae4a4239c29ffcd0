package arrowio

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// Decode reads the wanted columns of one message: Arrow IPC in the stream or the file format, with
// any number of record batches. Streams that are joined end to end are all read.
//
// It returns every row or an error, which is one line that gives the cause and a remedy. A time that
// cannot be read is not an error, but NoTime. Durations are read in seconds, and booleans as 0 and 1.
// Text is given as it was sent, with any spaces around it.
func Decode(msg []byte, cols Columns, lim Limits) (_ *Batch, err error) {
	defer ipc.Recover(&err)
	lim = lim.withDefaults(DefaultLimits())
	source, err := ipc.OpenMessage(msg, lim.MessageBytes)
	if err != nil {
		return nil, err
	}
	p := &columnPlan{cols: cols}
	s, err := ipc.NewScanner(source, ipc.Limits(lim), p.choose)
	if err != nil {
		return nil, err
	}
	b := newBatchBuilder(p, s.Budget())
	for {
		rows, columns, err := s.Next()
		if errors.Is(err, io.EOF) {
			return b.batch, nil
		}
		if err != nil {
			return nil, err
		}
		if err := b.add(columns, 0, rows); err != nil {
			return nil, err
		}
	}
}

// A batchBuilder copies rows out of columns into a Batch.
type batchBuilder struct {
	plan    *columnPlan
	targets []target // These are the columns that batch has.
	batch   *Batch
	budget  *ipc.Budget
	// copies lets the rows of a series share one string.
	copies map[string]string
}

func newBatchBuilder(p *columnPlan, b *ipc.Budget) *batchBuilder {
	out := &batchBuilder{plan: p, budget: b, copies: map[string]string{}}
	out.start()
	return out
}

// start begins an empty batch, with the columns that the plan has now.
func (b *batchBuilder) start() {
	b.batch = newBatch(0)
	b.targets = b.plan.targets
	for _, t := range b.targets {
		switch t.role {
		case roleTime:
			b.batch.Times = []int64{}
		case roleNumber:
			b.batch.Numbers[t.name] = []float64{}
		default:
			b.batch.Labels[t.name] = []string{}
		}
	}
}

// add appends the rows from start up to end. The plan may have changed since the last call, as each stream of a
// message has its own schema.
func (b *batchBuilder) add(columns []*ipc.Column, start, end int) error {
	if !slices.EqualFunc(b.targets, b.plan.targets, target.fillsSame) {
		if b.batch.Rows > 0 {
			return errors.New("a column is numeric in one stream of the message and not in another; send them as separate messages")
		}
		b.start()
	}
	if err := b.budget.Spend(end-start, b.rowSize()); err != nil {
		return err
	}
	out := b.batch
	cols := b.plan.cols
	for _, t := range b.plan.targets {
		if t.column == absent {
			b.addNulls(t, end-start)
			continue
		}
		column := columns[t.column]
		switch t.role {
		case roleTime:
			out.Times = appendRows(out.Times, column.Times(cols.TimeUnit, cols.Zone), start, end)
		case roleNumber:
			out.Numbers[t.name] = appendRows(out.Numbers[t.name], column.Numbers(), start, end)
		default:
			if err := b.addLabels(t.name, column.Labels(), start, end); err != nil {
				return fmt.Errorf("column %q: %w", t.name, err)
			}
		}
	}
	out.Rows += end - start
	return nil
}

func (b *batchBuilder) addNulls(t target, rows int) {
	out := b.batch
	switch t.role {
	case roleTime:
		out.Times = appendRows(out.Times, func(int) int64 { return NoTime }, 0, rows)
	case roleNumber:
		out.Numbers[t.name] = appendRows(out.Numbers[t.name], func(int) float64 { return math.NaN() }, 0, rows)
	default:
		out.Labels[t.name] = appendRows(out.Labels[t.name], func(int) string { return "" }, 0, rows)
	}
}

// rowSize returns the bytes that a row takes in a Batch, without the text of its labels.
func (b *batchBuilder) rowSize() (size int) {
	for _, t := range b.targets {
		size += [...]int{roleTime: 8, roleNumber: 8, roleLabel: 16}[t.role]
	}
	return size
}

func appendRows[T any](to []T, get ipc.Getter[T], start, end int) []T {
	to = slices.Grow(to, end-start)
	for row := start; row < end; row++ {
		to = append(to, get(row))
	}
	return to
}

// addLabels appends to a column of labels. It charges the budget for a label in every row that has it, even though
// the rows share one string, since each row costs that length in time, here and wherever it goes next.
func (b *batchBuilder) addLabels(name string, get ipc.Getter[string], start, end int) error {
	out := slices.Grow(b.batch.Labels[name], end-start)
	var last, label string
	for row := start; row < end; row++ {
		if text := get(row); text != last {
			last = text
			label = b.copyLabel(text)
		}
		if err := b.budget.Spend(len(label), 1); err != nil {
			return err
		}
		out = append(out, label)
	}
	b.batch.Labels[name] = out
	return nil
}

// copyLabel returns a copy of text, in hexadecimal if it is not UTF-8.
func (b *batchBuilder) copyLabel(text string) string {
	if label, ok := b.copies[text]; ok {
		return label
	}
	var label string
	if utf8.ValidString(text) {
		label = strings.Clone(text)
	} else {
		label = parse.BinaryText(text)
	}
	if len(b.copies) < ipc.MaxCachedLabels {
		b.copies[text] = label
	}
	return label
}
