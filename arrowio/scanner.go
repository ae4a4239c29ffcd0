package arrowio

import (
	"cmp"
	"fmt"

	"github.com/apache/arrow/go/v17/arrow/endian"
	"github.com/apache/arrow/go/v17/arrow/ipc"
)

// A scanner turns frames into checked columns, and keeps the schema and dictionaries between them.
type scanner struct {
	source frameSource
	limits Limits
	budget budget
	// choose is given each schema, and returns the positions of the columns to load.
	choose func([]field) ([]int, error)

	fields  []field
	chosen  []int
	swapped bool
	dicts   map[int64]*dictionary // nil for one that no chosen column uses
	rows    int                   // counted against the limit
}

func newScanner(source frameSource, limits Limits, choose func([]field) ([]int, error)) (*scanner, error) {
	s := &scanner{source: source, limits: limits, budget: budget{limit: limits.DecodedBytes}, choose: choose}
	f, err := source.next()
	if err != nil {
		return nil, err
	}
	return s, s.setSchema(f.header)
}

// next returns the chosen columns of the next record batch that has rows, or io.EOF.
func (s *scanner) next() (rows int, columns []*column, err error) {
	for rows == 0 && err == nil {
		var f frame
		if f, err = s.source.next(); err != nil {
			break
		}
		switch f.kind {
		case ipc.MessageSchema:
			err = s.setSchema(f.header)
		case ipc.MessageDictionaryBatch:
			err = s.addDictionary(f)
		default:
			rows, columns, err = s.loadRecord(f)
		}
	}
	return rows, columns, err
}

// renew starts the limits afresh, but for the dictionaries that are still held.
func (s *scanner) renew() {
	s.rows, s.budget.spent = 0, 0
	for _, d := range s.dicts {
		if d != nil {
			s.budget.spent += d.bytes
		}
	}
}

func (s *scanner) setSchema(schema table) (err error) {
	if s.fields, err = parseSchema(schema, s.limits.Depth); err != nil {
		return err
	}
	bigEndian := schema.scalar(schemaEndianness, 2, 0) != 0
	s.swapped = bigEndian != endian.IsBigEndian
	s.dicts = map[int64]*dictionary{}
	s.chosen, err = s.choose(s.fields)
	for _, i := range s.chosen {
		err = cmp.Or(err, s.expectDictionaries(&s.fields[i]))
	}
	s.ignoreOtherDictionaries(s.fields)
	return cmp.Or(schema.buf.err(), err)
}

func (s *scanner) ignoreOtherDictionaries(fields []field) {
	for i := range fields {
		if f := &fields[i]; f.encoded && s.dicts[f.dictionaryID()] == nil {
			s.dicts[f.dictionaryID()] = nil
		}
		s.ignoreOtherDictionaries(fields[i].children)
	}
}

// expectDictionaries leaves out dictionaries of nested values, which could refer to themselves.
func (s *scanner) expectDictionaries(f *field) error {
	if !f.encoded {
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
		s.dicts[f.dictionaryID()] = &dictionary{values: field{name: f.name, id: f.id, params: f.params}}
		return nil
	}
	if other, otherWidth := d.values.plainType(); other.Fingerprint() != typ.Fingerprint() || otherWidth != width {
		return damaged("columns %.60q and %.60q share a dictionary but not a type", d.values.name, f.name)
	}
	return nil
}

func (s *scanner) open(f frame, batch table, fields []field) (*record, error) {
	r, err := parseRecord(f, batch, fields)
	if err != nil {
		return nil, err
	}
	r.swapped, r.budget = s.swapped, &s.budget
	return r, nil
}

func (s *scanner) addDictionary(f frame) error {
	d, known := s.dicts[f.header.scalar(dictionaryID, 8, 0)]
	isDelta := f.header.scalar(dictionaryIsDelta, 1, 0) != 0
	batch, _ := f.header.table(dictionaryData)
	if !known {
		return damaged("a dictionary belongs to no column")
	}
	if d == nil {
		return f.header.buf.err()
	}
	r, err := s.open(f, batch, []field{d.values})
	if err != nil {
		return err
	}
	const partOverhead = 512
	before := s.budget.spent
	part, err := r.load(&d.values, &r.columns[0], nil)
	if err = cmp.Or(err, s.budget.spend(1, partOverhead)); err != nil {
		return inColumn(&d.values, err)
	}
	if !isDelta {
		d.parts, d.ends, d.bytes = nil, nil, 0
	}
	d.parts, d.ends = append(d.parts, part), append(d.ends, d.size()+part.rows)
	d.bytes += s.budget.spent - before
	return nil
}

func (s *scanner) loadRecord(f frame) (rows int, columns []*column, err error) {
	r, err := s.open(f, f.header, s.fields)
	if err != nil || r.rows == 0 {
		return 0, nil, err
	}
	if r.rows > s.limits.Rows-s.rows {
		return 0, nil, pastLimit(s.limits.Rows, "rows")
	}
	s.rows += r.rows
	columns = make([]*column, len(s.chosen))
	for i, at := range s.chosen {
		if columns[i], err = r.load(&s.fields[at], &r.columns[at], s.dicts); err != nil {
			return 0, nil, inColumn(&s.fields[at], err)
		}
	}
	return r.rows, columns, nil
}

func inColumn(f *field, err error) error {
	return fmt.Errorf("column %.60q: %w", f.name, err)
}
