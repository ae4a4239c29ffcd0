package arrowio

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A batchBuilder copies rows out of columns into a Batch. Each batch reuses the memory of the last.
type batchBuilder struct {
	plan   *columnPlan
	budget *ipc.Budget
	batch  *Batch
	// targets are the columns that batch has, and cells holds their values until the batch is finished.
	targets []target
	cells   []cells
	// copies lets the rows of a series share one string. copiedBytes is the memory that it takes.
	copies      map[string]string
	copiedBytes int
}

// cells are the values of one target, in the slice for its role.
type cells struct {
	times   []int64
	numbers []float64
	labels  []string
}

// labelBytes is the size of a string without its text.
const labelBytes = 16

func newBatchBuilder(p *columnPlan, b *ipc.Budget) *batchBuilder {
	return &batchBuilder{plan: p, budget: b, copies: map[string]string{}}
}

func (b *batchBuilder) followsPlan() bool {
	return slices.EqualFunc(b.targets, b.plan.targets, target.fillsSame)
}

// start begins an empty batch, with the columns that the plan has now.
func (b *batchBuilder) start() {
	if b.batch == nil || !b.followsPlan() {
		b.batch = newBatch(0)
		b.targets = b.plan.targets
		b.cells = slices.Repeat([]cells{{[]int64{}, []float64{}, []string{}}}, len(b.targets))
	}
	b.batch.Rows = 0
	for i := range b.cells {
		c := &b.cells[i]
		clear(c.labels)
		c.times, c.numbers, c.labels = c.times[:0], c.numbers[:0], c.labels[:0]
	}
}

func (b *batchBuilder) finish() *Batch {
	b.batch.Times = nil
	for i, t := range b.targets {
		switch t.role {
		case roleTime:
			b.batch.Times = b.cells[i].times
		case roleNumber:
			b.batch.Numbers[t.name] = b.cells[i].numbers
		default:
			b.batch.Labels[t.name] = b.cells[i].labels
		}
	}
	return b.batch
}

// add appends the rows from start up to end. The plan may have changed since the last call, as each stream of a
// message has its own schema.
func (b *batchBuilder) add(columns []*ipc.Column, start, end int) error {
	if !b.followsPlan() {
		if b.batch.Rows > 0 {
			return errors.New("a column is numeric in one stream of the message and not in another; send them as separate messages")
		}
		b.start()
	}
	if err := b.budget.Spend(end-start, b.rowSize()); err != nil {
		return err
	}
	for i, t := range b.plan.targets {
		out := &b.cells[i]
		switch {
		case t.column == absent:
			out.addNulls(t.role, end-start)
		case t.role == roleTime:
			out.times = columns[t.column].AppendTimes(out.times, start, end, b.plan.cols.TimeUnit, b.plan.cols.Zone)
		case t.role == roleNumber:
			out.numbers = columns[t.column].AppendNumbers(out.numbers, start, end)
		default:
			if err := b.addLabels(out, columns[t.column], start, end); err != nil {
				return fmt.Errorf("column %q: %w", t.name, err)
			}
		}
	}
	b.batch.Rows += end - start
	return nil
}

func (c *cells) addNulls(r role, rows int) {
	switch r {
	case roleTime:
		c.times = appendCopies(c.times, NoTime, rows)
	case roleNumber:
		c.numbers = appendCopies(c.numbers, math.NaN(), rows)
	default:
		c.labels = appendCopies(c.labels, "", rows)
	}
}

// rowSize returns the bytes that a row takes in a Batch, without the text of its labels.
func (b *batchBuilder) rowSize() (size int) {
	for _, t := range b.targets {
		size += [...]int{roleTime: 8, roleNumber: 8, roleLabel: labelBytes}[t.role]
	}
	return size
}

func appendCopies[T any](to []T, value T, n int) []T {
	to = slices.Grow(to, n)
	for range n {
		to = append(to, value)
	}
	return to
}

// addLabels appends to a column of labels. It charges the budget for a label in every row that has it, even though
// the rows share one string, since each row costs that length in time, here and wherever it goes next.
func (b *batchBuilder) addLabels(out *cells, column *ipc.Column, start, end int) (err error) {
	var last, label string
	out.labels, err = column.AppendLabels(out.labels, start, end, func(text string) (string, error) {
		if text != last {
			last = text
			label = b.copyLabel(text)
		}
		return label, b.budget.Spend(len(label), 1)
	})
	return err
}

// copyLabel returns a copy of text, in hexadecimal if it is not UTF-8.
func (b *batchBuilder) copyLabel(text string) string {
	if label, ok := b.copies[text]; ok {
		return label
	}
	copied := strings.Clone(text)
	label := copied
	if !utf8.ValidString(copied) {
		label = parse.BinaryText(copied)
	}
	if len(b.copies) < ipc.MaxCachedLabels {
		b.copies[copied] = label
		b.copiedBytes += 2*labelBytes + len(label)
	}
	return label
}
