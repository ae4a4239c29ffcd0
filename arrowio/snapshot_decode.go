package arrowio

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
)

var errNotSnapshot = errors.New("not a snapshot, as it has no schema_version; check that this is the output topic")

// DecodeSnapshot reads a snapshot in either format, within [DefaultLimits]. It skips fields that it
// does not know, and leaves those that are absent zero. The result shares no memory with msg.
func DecodeSnapshot(msg []byte) (_ *Snapshot, err error) {
	defer contain(&err)
	const absent = -1
	s := &Snapshot{SchemaVersion: absent}
	if bytes.HasPrefix(bytes.TrimSpace(msg), []byte("{")) {
		err = s.decodeJSON(msg)
	} else {
		err = s.decodeArrow(msg)
	}
	switch {
	case s.SchemaVersion > SchemaVersion:
		return nil, fmt.Errorf("the snapshot has schema_version %d and this build reads %d; upgrade it", s.SchemaVersion, SchemaVersion)
	case err != nil:
		return nil, fmt.Errorf("reading a snapshot: %w", err)
	case s.SchemaVersion == absent:
		return nil, fmt.Errorf("reading a snapshot: %w", errNotSnapshot)
	}
	return s, nil
}

func (s *Snapshot) decodeJSON(msg []byte) error {
	// Three bytes, "{},", become a whole struct.
	const structSize = 256
	lim := DefaultLimits()
	if len(msg) > lim.MessageBytes || bytes.Count(msg, []byte("{")) > lim.DecodedBytes/structSize || bytes.Count(msg, []byte(",")) > lim.Rows {
		return fmt.Errorf("%w: the JSON is too large; publish fewer draws", ErrLimit)
	}
	return json.Unmarshal(msg, s)
}

func (s *Snapshot) decodeArrow(msg []byte) error {
	lim := DefaultLimits()
	source, err := openMessage(msg, lim.MessageBytes)
	if err != nil {
		return err
	}
	scan, err := newScanner(source, lim, snapshotFields)
	if err != nil {
		return err
	}
	rows, columns, err := scan.next()
	if rows == 1 {
		if err := snapshotShape.readFields(reflect.ValueOf(s).Elem(), columns, 0, &scan.budget); err != nil {
			return err
		}
		if _, _, err = scan.next(); errors.Is(err, io.EOF) {
			return nil
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return errors.New("it is not one row; send one snapshot a message")
}

func snapshotFields(fields []field) (chosen []int, _ error) {
	if !slices.ContainsFunc(fields, func(f field) bool { return string(f.name) == "schema_version" }) {
		return nil, errNotSnapshot
	}
	for _, child := range snapshotShape.children {
		if i := slices.IndexFunc(fields, func(f field) bool { return string(f.name) == child.name }); i >= 0 {
			chosen = append(chosen, i)
		}
	}
	return chosen, nil
}

func (s *shape) readFields(v reflect.Value, columns []*column, row int, b *budget) error {
	// Charged so that many rows of a very wide struct cannot take long.
	if err := b.spend(len(columns), 1); err != nil {
		return err
	}
	for i, child := range s.children {
		at := slices.IndexFunc(columns, func(c *column) bool { return string(c.field.name) == child.name })
		if at < 0 {
			continue
		}
		if err := child.read(v.Field(i), columns[at], row, b); err != nil {
			return within(child.name, err)
		}
	}
	return nil
}

// storedAs lists the Arrow types that each shape is read from.
var storedAs = map[arrow.Type][]typeID{
	arrow.BOOL:      {typeBool},
	arrow.INT64:     {typeInt},
	arrow.FLOAT64:   {typeFloat},
	arrow.STRING:    {typeUTF8, typeLargeUTF8, typeUTF8View},
	arrow.TIMESTAMP: {typeTimestamp},
	arrow.LIST:      {typeList, typeLargeList},
	arrow.MAP:       {typeMap, typeList, typeLargeList},
	arrow.STRUCT:    {typeStruct},
}

// read sets v from one row of c.
func (s *shape) read(v reflect.Value, c *column, row int, b *budget) error {
	if c.isNull(row) || c.field.id == typeNull {
		return nil
	}
	if !slices.Contains(storedAs[s.typ.ID()], c.field.id) || c.field.encoded || c.plain == nil && c.field.id != typeStruct {
		return fmt.Errorf("it holds %s where a snapshot has %s", layouts[c.field.id].name, s.typ.Name())
	}
	if s.optional {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	switch s.typ.ID() {
	case arrow.BOOL:
		v.SetBool(plainNumbers(c.plain)(row) != 0)
	case arrow.INT64:
		get := integers[int64](c.plain)
		if get == nil {
			return errors.New("it has more than 64 bits")
		}
		v.SetInt(get(row))
	case arrow.FLOAT64:
		v.SetFloat(plainNumbers(c.plain)(row))
		_, err := finiteValue(v)
		return err
	case arrow.STRING:
		text := plainLabels(c.plain)(row)
		if err := b.spend(len(text), 1); err != nil {
			return err
		}
		v.SetString(strings.Clone(text))
	case arrow.TIMESTAMP:
		if t := plainTimes(c.plain, 0, nil)(row); t != NoTime {
			v.Set(reflect.ValueOf(time.Unix(0, t).UTC()))
		}
	case arrow.STRUCT:
		return s.readFields(v, c.children, row, b)
	default:
		return s.readElements(v, c, row, b)
	}
	return nil
}

func (s *shape) readElements(v reflect.Value, c *column, row int, b *budget) error {
	offset := integers[int64](c.plain)
	start, n := int(offset(row)), int(offset(row+1)-offset(row))
	if v.Kind() == reflect.Map {
		return s.children[0].readEntries(v, c.children[0], start, n, b)
	}
	if err := b.spend(n, int(v.Type().Elem().Size())); err != nil {
		return err
	}
	v.Set(reflect.MakeSlice(v.Type(), n, n))
	for i := range n {
		if err := s.children[0].read(v.Index(i), c.children[0], start+i, b); err != nil {
			return err
		}
	}
	return nil
}

func (s *shape) readEntries(m reflect.Value, entries *column, start, n int, b *budget) error {
	const entrySize = 256
	if entries.field.id != typeStruct || len(entries.children) != 2 {
		return errors.New("it is not a map")
	}
	if err := b.spend(n, entrySize); err != nil {
		return err
	}
	m.Set(reflect.MakeMap(m.Type()))
	for row := start; row < start+n; row++ {
		entry := [...]reflect.Value{reflect.New(m.Type().Key()).Elem(), reflect.New(m.Type().Elem()).Elem()}
		for i, v := range entry {
			if err := s.children[i].read(v, entries.children[i], row, b); err != nil {
				return err
			}
		}
		m.SetMapIndex(entry[0], entry[1])
	}
	return nil
}
