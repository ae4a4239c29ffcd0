package ipc

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/apache/arrow/go/v17/arrow/endian"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
)

// A Scanner turns frames into checked columns, and keeps the schema and dictionaries between them.
type Scanner struct {
	source Source
	limits Limits
	budget Budget
	// choose is given each new schema, and returns the positions of the columns to load.
	choose func([]Field) ([]int, error)

	// schema is a copy of the table that fields were parsed from. It has no buf if it was refused.
	schema       table
	fields       []Field
	chosen       []int
	foreignOrder bool
	dicts        map[int64]*dictionary // An entry is nil if no chosen column uses that dictionary.
	rows         int                   // These count against the limit.

	// schemaFrame is the whole frame of schema, if that opened a message in the stream format. The rest of the next
	// message that opens with it is read through stream, from unread.
	schemaFrame []byte
	stream      streamSource
	unread      memoryBytes

	// batch and columns, which has one for each chosen field, are reused for each record batch.
	batch   recordBatch
	columns []*Column
}

// NewScanner reads the first schema. It calls choose with that, and with every later one that differs from the one
// before it, for the positions of the columns to load.
func NewScanner(source Source, limits Limits, choose func([]Field) ([]int, error)) (*Scanner, error) {
	s := NewMessageScanner(limits, choose)
	return s, s.open(source)
}

// NewMessageScanner is NewScanner for a scanner that is given its data later, by OpenMessage.
func NewMessageScanner(limits Limits, choose func([]Field) ([]int, error)) *Scanner {
	return &Scanner{limits: limits, budget: Budget{limit: limits.DecodedBytes}, choose: choose}
}

func (s *Scanner) open(source Source) error {
	s.source = source
	f, err := source.next()
	if err != nil {
		return err
	}
	return s.setSchema(f.header)
}

// OpenMessage turns to a message, with fresh limits, and reads its first schema. Any last message must have been released.
func (s *Scanner) OpenMessage(msg []byte) error {
	s.rows, s.budget.spent = 0, 0
	if s.schemaFrame != nil && bytes.HasPrefix(msg, s.schemaFrame) && len(msg) <= s.limits.MessageBytes {
		s.unread.rest = msg[len(s.schemaFrame):]
		s.stream = streamSource{in: &s.unread, limit: s.limits.MessageBytes, started: true, last: arrowipc.MessageSchema}
		s.source = &s.stream
		return nil
	}
	source, err := OpenMessage(msg, s.limits.MessageBytes)
	if err != nil {
		return err
	}
	if err := s.open(source); err != nil {
		return err
	}
	if stream, ok := source.(*streamSource); ok {
		s.schemaFrame = bytes.Clone(msg[:len(msg)-len(stream.in.(*memoryBytes).rest)])
	}
	return nil
}

// Release lets go of the data, so that a scanner which waits for a message holds only its schema.
func (s *Scanner) Release() {
	s.source = nil
	s.unread.rest = nil
	s.stream.metadata.data = nil
	s.emptyDictionaries()
	s.releaseBatch()
}

func (s *Scanner) releaseBatch() {
	clear(s.batch.columns[:cap(s.batch.columns)])
	s.batch.body = nil
	for _, c := range s.columns {
		*c = Column{}
	}
}

func (s *Scanner) emptyDictionaries() {
	if len(s.dicts) == 0 {
		return // Even a range over an empty map has a cost.
	}
	for _, d := range s.dicts {
		if d != nil {
			*d = dictionary{values: d.values}
		}
	}
}

// SchemaBytes returns the size of the current schema as it was sent.
func (s *Scanner) SchemaBytes() int { return len(s.schema.buf.data) }

// Budget returns the budget that loading has drawn on, for the caller to charge its own copies to.
func (s *Scanner) Budget() *Budget { return &s.budget }

// Next returns the chosen columns of the next record batch that has rows, or io.EOF. They are valid until the next call.
func (s *Scanner) Next() (rows int, columns []*Column, err error) {
	for rows == 0 && err == nil {
		var f frame
		f, err = s.source.next()
		if err != nil {
			break
		}
		switch f.kind {
		case arrowipc.MessageSchema:
			err = s.setSchema(f.header)
		case arrowipc.MessageDictionaryBatch:
			err = s.addDictionary(&f)
		default:
			rows, columns, err = s.loadRecord(&f)
		}
	}
	return rows, columns, err
}

// ResetLimits lets go of the last record batch, and counts rows and decoded bytes from zero again, apart from the
// dictionaries that are still held.
func (s *Scanner) ResetLimits() {
	s.releaseBatch()
	s.rows, s.budget.spent = 0, 0
	for _, d := range s.dicts {
		if d != nil {
			s.budget.spent += d.bytes
		}
	}
}

// setSchema starts a stream, and forgets the dictionaries of the one before. A producer sends the same schema in every
// message, so the last one is not parsed again.
func (s *Scanner) setSchema(schema table) error {
	if s.schema.buf != nil && s.schema.at == schema.at && bytes.Equal(s.schema.buf.data, schema.buf.data) {
		s.emptyDictionaries()
		return nil
	}
	s.schema = table{}
	s.schemaFrame = nil
	schema = schema.clone() // The fields point into it, and outlive the message.
	if err := s.parseAndChoose(schema); err != nil {
		return err
	}
	s.schema = schema
	s.columns = make([]*Column, len(s.chosen))
	for i := range s.columns {
		s.columns[i] = new(Column)
	}
	return nil
}

func (s *Scanner) parseAndChoose(schema table) (err error) {
	s.fields, err = parseSchema(schema, s.limits.Depth)
	if err != nil {
		return err
	}
	bigEndian := schema.scalar(schemaEndianness, 2, 0) != 0
	s.foreignOrder = bigEndian != endian.IsBigEndian
	s.dicts = map[int64]*dictionary{}
	s.chosen, err = s.choose(s.fields)
	for _, i := range s.chosen {
		err = cmp.Or(err, s.expectDictionaries(&s.fields[i]))
	}
	s.ignoreOtherDictionaries(s.fields)
	return cmp.Or(schema.buf.err(), err)
}

// ignoreOtherDictionaries notes the dictionaries that no chosen column uses, so that they can be told from one that
// belongs to no column at all.
func (s *Scanner) ignoreOtherDictionaries(fields []Field) {
	for i := range fields {
		if f := &fields[i]; f.hasDictionary && s.dicts[f.dictionaryID()] == nil {
			s.dicts[f.dictionaryID()] = nil
		}
		s.ignoreOtherDictionaries(fields[i].children)
	}
}

// expectDictionaries makes an empty dictionary for each that a chosen field uses. It leaves out dictionaries of
// nested values, which could refer to themselves.
func (s *Scanner) expectDictionaries(f *Field) error {
	if !f.hasDictionary {
		for i := range f.children {
			if err := s.expectDictionaries(&f.children[i]); err != nil {
				return err
			}
		}
		return nil
	}
	typ, width := f.plainType()
	if typ == nil {
		return nil
	}
	d, shared := s.dicts[f.dictionaryID()]
	if !shared {
		s.dicts[f.dictionaryID()] = &dictionary{values: Field{name: f.name, id: f.id, params: f.params}}
		return nil
	}
	other, otherWidth := d.values.plainType()
	if other.Fingerprint() != typ.Fingerprint() || otherWidth != width {
		return damaged("columns %.60q and %.60q share a dictionary but not a type", d.values.name, f.name)
	}
	return nil
}

func (s *Scanner) openBatch(f *frame, batch *table, fields []Field) (*recordBatch, error) {
	s.batch.foreignOrder = s.foreignOrder
	s.batch.budget = &s.budget
	return &s.batch, s.batch.parse(f, batch, fields)
}

// addDictionary replaces a dictionary or, if the frame is a delta, adds to it.
func (s *Scanner) addDictionary(f *frame) error {
	d, known := s.dicts[f.header.scalar(dictionaryID, 8, 0)]
	isDelta := f.header.scalar(dictionaryIsDelta, 1, 0) != 0
	batch, _ := f.header.table(dictionaryData)
	if !known {
		return damaged("a dictionary belongs to no column")
	}
	if d == nil {
		return f.header.buf.err()
	}
	r, err := s.openBatch(f, &batch, []Field{d.values})
	if err != nil {
		return err
	}
	const partOverhead = 512 // A part takes about this many bytes, even if it is empty.
	before := s.budget.spent
	part := new(Column)
	err = r.load(part, &d.values, &r.columns[0], nil)
	if err = cmp.Or(err, s.budget.Spend(1, partOverhead)); err != nil {
		return inColumn(&d.values, err)
	}
	if !isDelta {
		d.parts, d.ends, d.bytes = nil, nil, 0
	}
	d.parts = append(d.parts, part)
	d.ends = append(d.ends, d.size()+part.rows)
	d.bytes += s.budget.spent - before
	return nil
}

func (s *Scanner) loadRecord(f *frame) (rows int, columns []*Column, err error) {
	r, err := s.openBatch(f, &f.header, s.fields)
	if err != nil || r.rows == 0 {
		return 0, nil, err
	}
	if r.rows > s.limits.Rows-s.rows {
		return 0, nil, pastLimit(s.limits.Rows, "rows")
	}
	s.rows += r.rows
	for i, at := range s.chosen {
		if err := r.load(s.columns[i], &s.fields[at], &r.columns[at], s.dicts); err != nil {
			return 0, nil, inColumn(&s.fields[at], err)
		}
	}
	return r.rows, s.columns, nil
}

func inColumn(f *Field, err error) error {
	return fmt.Errorf("column %.60q: %w", f.name, err)
}
