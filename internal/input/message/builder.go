package message

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// maxFaults bounds the dead letters of one message. Further faults join the last.
const maxFaults = 100

// A builder is the sink that makes a batch of the wanted columns.
type builder struct {
	wanted  arrowio.Columns
	limits  arrowio.Limits
	columns []*column
	byName  map[string]*column
	// rowBytes is what a row takes in a batch, without the text of its labels.
	rowBytes int

	// last is the column that was last given a value.
	last *column

	rows, spent int
	faults      []Fault
	// batch is reused from one small message to the next, as are the slices of the columns.
	batch *arrowio.Batch
}

// A column gathers the values of one name, in each role that it has.
type column struct {
	name                                string
	unit                                parse.ColumnUnit
	isTime, isNumber, isLabel, isEither bool

	// follower is the column that was given a value after this one, the last time.
	follower *column

	// current is the value in the row that is being read. Its text is the column's own copy.
	current Value
	buffer  []byte
	// spelled lets rows share a label. It holds labels by their text, and is emptied when it is full.
	spelled map[string]string

	times       []int64
	numbers     []float64
	labels      []string
	hasCategory bool
}

func newBuilder(wanted arrowio.Columns, limits arrowio.Limits) *builder {
	b := &builder{wanted: wanted, limits: limits, byName: map[string]*column{}}
	for _, name := range slices.Concat([]string{wanted.Time}, wanted.Numbers, wanted.Labels, wanted.Either) {
		if name == "" || b.byName[name] != nil {
			continue
		}
		c := &column{
			name: name, unit: parse.NewColumnUnit(name), spelled: map[string]string{},
			isTime: name == wanted.Time, isNumber: slices.Contains(wanted.Numbers, name),
			isLabel: slices.Contains(wanted.Labels, name), isEither: slices.Contains(wanted.Either, name),
		}
		b.columns = append(b.columns, c)
		b.byName[name] = c
	}
	const numberBytes, labelBytes = 8, 16
	b.rowBytes = numberBytes*(1+len(wanted.Numbers)+len(wanted.Either)) + labelBytes*(len(wanted.Labels)+len(wanted.Either))
	return b
}

func (b *builder) Wants(name []byte) bool { return b.byName[string(name)] != nil }

func (b *builder) Set(name []byte, v Value) {
	if c := b.find(name); c != nil {
		// Text that a resource gives to each of its rows is copied for each, so it is charged in every role.
		b.spent += len(v.Text)
		c.buffer = append(c.buffer[:0], v.Text...)
		c.current = Value{Kind: v.Kind, Number: v.Number, Int: v.Int, Text: c.buffer}
	}
}

// find returns the wanted column of a name, or nil. Rows mostly give their values in one order, so it first tries the
// column that followed the last one before.
func (b *builder) find(name []byte) *column {
	if b.last != nil && b.last.follower != nil && b.last.follower.name == string(name) {
		b.last = b.last.follower
		return b.last
	}
	c := b.byName[string(name)]
	if c == nil {
		return nil
	}
	if b.last != nil {
		b.last.follower = c
	}
	b.last = c
	return c
}

func (b *builder) EndRow() error {
	if b.rows == b.limits.Rows {
		return pastLimit(b.limits.Rows, "rows", "message_rows")
	}
	b.rows++
	b.spent += b.rowBytes
	for _, c := range b.columns {
		v := &c.current
		if c.isTime {
			c.times = append(c.times, v.AsTime(b.wanted.TimeUnit, b.wanted.Zone))
		}
		if c.isNumber || c.isEither {
			c.numbers = append(c.numbers, v.AsNumber(c.unit))
		}
		if c.isLabel || c.isEither {
			c.labels = append(c.labels, c.label(v))
		}
		c.hasCategory = c.hasCategory || c.isEither && v.IsCategory()
		*v = Value{}
	}
	return b.checkSpent()
}

func (b *builder) checkSpent() error {
	if b.spent > b.limits.DecodedBytes {
		return pastLimit(b.limits.DecodedBytes, "bytes once decoded", "decoded_bytes")
	}
	return nil
}

func (c *column) label(v *Value) string {
	const maxSpelled, maxSpelledBytes = 1 << 12, 256
	if !v.IsText() || len(v.Text) > maxSpelledBytes {
		return v.AsLabel()
	}
	label, known := c.spelled[string(v.Text)]
	if !known {
		if len(c.spelled) == maxSpelled {
			clear(c.spelled)
		}
		label = v.AsLabel()
		c.spelled[string(v.Text)] = label
	}
	return label
}

// Refuse charges for the fault, so that a message of nothing else costs no more time than one of rows.
func (b *builder) Refuse(part []byte, err error) error {
	const faultBytes = 256
	b.spent += faultBytes
	for _, c := range b.columns {
		c.current = Value{}
	}
	switch n := len(b.faults); {
	case n < maxFaults:
		b.faults = append(b.faults, Fault{part, err})
	case n == maxFaults:
		b.faults = append(b.faults, Fault{bytes.Clone(part), fmt.Errorf("this holds all the further bad parts of the message, of which the first is: %w", err)})
	default:
		rest := &b.faults[maxFaults]
		rest.Part = append(append(rest.Part, '\n'), part...)
	}
	return b.checkSpent()
}

// start empties the builder for a message.
func (b *builder) start() {
	b.rows, b.spent = 0, 0
	for _, c := range b.columns {
		clear(c.labels)
		c.times, c.numbers, c.labels = c.times[:0], c.numbers[:0], c.labels[:0]
		c.current = Value{}
		c.hasCategory = false
	}
	if b.batch == nil {
		b.batch = &arrowio.Batch{Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	}
}

// finish returns the batch and the faults.
func (b *builder) finish() (*arrowio.Batch, []Fault) {
	batch := b.batch
	batch.Rows = b.rows
	batch.Times = nil
	for _, c := range b.columns {
		if c.isTime {
			batch.Times = c.times
		}
		c.addTo(batch)
	}
	faults := b.faults
	b.faults = nil
	const maxReusedBytes = 128 << 10
	if b.spent > maxReusedBytes {
		b.batch = nil
		for _, c := range b.columns {
			c.times, c.numbers, c.labels, c.buffer = nil, nil, nil, nil
			c.current = Value{}
		}
	}
	return batch, faults
}

func (c *column) addTo(batch *arrowio.Batch) {
	if c.isEither { // It may have had the other role in the last message.
		delete(batch.Numbers, c.name)
		delete(batch.Labels, c.name)
	}
	if c.isNumber || c.isEither && !c.hasCategory {
		batch.Numbers[c.name] = c.numbers
	}
	if c.isLabel || c.hasCategory {
		batch.Labels[c.name] = c.labels
	}
}
