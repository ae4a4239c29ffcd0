package arrowio

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"
)

// Decode reads the wanted columns of one message: Arrow IPC in the stream or the file format, with
// any number of record batches. Streams that are joined end to end are all read.
//
// It returns every row or an error, which is one line that gives the cause and a remedy. A time that
// cannot be read is not an error, but NoTime. Durations are read in seconds, and booleans as 0 and 1.
func Decode(msg []byte, cols Columns, lim Limits) (_ *Batch, err error) {
	defer contain(&err)
	lim = lim.or(DefaultLimits())
	source, err := openMessage(msg, lim.MessageBytes)
	if err != nil {
		return nil, err
	}
	p := &plan{cols: cols}
	s, err := newScanner(source, lim, p.choose)
	if err != nil {
		return nil, err
	}
	b := newBuilder(p, &s.budget)
	for {
		rows, columns, err := s.next()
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

// A builder copies rows out of columns into a Batch.
type builder struct {
	plan    *plan
	targets []target // those of batch
	batch   *Batch
	budget  *budget
	// known lets the rows of a series share one string.
	known map[string]string
}

func newBuilder(p *plan, b *budget) *builder {
	out := &builder{plan: p, budget: b, known: map[string]string{}}
	out.start()
	return out
}

func (b *builder) start() {
	b.batch, b.targets = newBatch(0), b.plan.targets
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

// add appends the rows from start up to end.
func (b *builder) add(columns []*column, start, end int) error {
	if !slices.Equal(b.targets, b.plan.targets) {
		if b.batch.Rows > 0 {
			return errors.New("a column is numeric in one stream of the message and not in another; send them as separate messages")
		}
		b.start()
	}
	if err := b.budget.spend(end-start, b.rowSize()); err != nil {
		return err
	}
	out, cols := b.batch, b.plan.cols
	for i, t := range b.targets {
		switch t.role {
		case roleTime:
			out.Times = appendRows(out.Times, times(columns[i], cols.TimeUnit, cols.Zone), start, end)
		case roleNumber:
			out.Numbers[t.name] = appendRows(out.Numbers[t.name], numbers(columns[i]), start, end)
		default:
			if err := b.addLabels(t.name, labels(columns[i]), start, end); err != nil {
				return fmt.Errorf("column %q: %w", t.name, err)
			}
		}
	}
	out.Rows += end - start
	return nil
}

func (b *builder) rowSize() (size int) {
	for _, t := range b.targets {
		size += [...]int{roleTime: 8, roleNumber: 8, roleLabel: 16}[t.role]
	}
	return size
}

func appendRows[T any](to []T, get getter[T], start, end int) []T {
	to = slices.Grow(to, end-start)
	for row := start; row < end; row++ {
		to = append(to, get(row))
	}
	return to
}

// addLabels charges for a label in every row that has it, shared or not, since each costs its length
// in time, here and wherever it goes next.
func (b *builder) addLabels(name string, get getter[string], start, end int) error {
	out := slices.Grow(b.batch.Labels[name], end-start)
	var last, owned string
	for row := start; row < end; row++ {
		if text := get(row); text != last {
			last, owned = text, b.own(text)
		}
		if err := b.budget.spend(len(owned), 1); err != nil {
			return err
		}
		out = append(out, owned)
	}
	b.batch.Labels[name] = out
	return nil
}

// own returns a copy of text, in hexadecimal if it is not UTF-8.
func (b *builder) own(text string) string {
	const maxKnown = 1 << 14
	if owned, ok := b.known[text]; ok {
		return owned
	}
	var owned string
	if utf8.ValidString(text) {
		owned = strings.Clone(text)
	} else {
		owned = hex.EncodeToString([]byte(text))
	}
	if len(b.known) < maxKnown {
		b.known[text] = owned
	}
	return owned
}
