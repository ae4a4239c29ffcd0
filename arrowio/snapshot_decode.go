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

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
)

var errNotSnapshot = errors.New("not a snapshot, as it has no schema_version; check that this is the output topic")

// DecodeSnapshot reads a snapshot in either format, within [DefaultLimits]. It skips fields that it
// does not know, and leaves those that are absent zero. The result shares no memory with msg.
func DecodeSnapshot(msg []byte) (_ *Snapshot, err error) {
	defer ipc.Recover(&err)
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
	// The three bytes "{}," become a whole struct in memory, so the length of the text is not enough of a bound.
	const structSize = 256
	lim := DefaultLimits()
	objects, values := bytes.Count(msg, []byte("{")), bytes.Count(msg, []byte(","))
	if len(msg) > lim.MessageBytes || objects > lim.DecodedBytes/structSize || values > lim.Rows {
		return fmt.Errorf("%w: the JSON is too large; publish fewer draws", ErrLimit)
	}
	return json.Unmarshal(msg, s)
}

func (s *Snapshot) decodeArrow(msg []byte) error {
	lim := DefaultLimits()
	source, err := ipc.OpenMessage(msg, lim.MessageBytes)
	if err != nil {
		return err
	}
	scan, err := ipc.NewScanner(source, ipc.Limits(lim), snapshotFields)
	if err != nil {
		return err
	}
	rows, columns, err := scan.Next()
	if rows == 1 {
		if err := snapshotType.readFields(reflect.ValueOf(s).Elem(), columns, 0, scan.Budget()); err != nil {
			return err
		}
		_, _, err = scan.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return errors.New("it is not one row; send one snapshot a message")
}

// snapshotFields chooses the columns that Snapshot has a field for.
func snapshotFields(fields []ipc.Field) (chosen []int, _ error) {
	if !slices.ContainsFunc(fields, func(f ipc.Field) bool { return string(f.Name()) == "schema_version" }) {
		return nil, errNotSnapshot
	}
	for _, child := range snapshotType.children {
		if i := slices.IndexFunc(fields, func(f ipc.Field) bool { return string(f.Name()) == child.name }); i >= 0 {
			chosen = append(chosen, i)
		}
	}
	return chosen, nil
}

// readFields sets the fields of the struct v from one row of the columns of the same names.
func (s *wireType) readFields(v reflect.Value, columns []*ipc.Column, row int, b *ipc.Budget) error {
	// The search is charged to the budget, so that many rows of a very wide struct cannot take long.
	if err := b.Spend(len(columns), 1); err != nil {
		return err
	}
	for i, child := range s.children {
		at := slices.IndexFunc(columns, func(c *ipc.Column) bool { return string(c.Field().Name()) == child.name })
		if at < 0 {
			continue
		}
		if err := child.read(v.Field(i), columns[at], row, b); err != nil {
			return inField(child.name, err)
		}
	}
	return nil
}

// read sets v from one row of c.
func (s *wireType) read(v reflect.Value, c *ipc.Column, row int, b *ipc.Budget) error {
	if c.IsNull(row) {
		return nil
	}
	if !c.Holds(s.typ.ID()) {
		return fmt.Errorf("it holds %s where a snapshot has %s", c.LayoutName(), s.typ.Name())
	}
	if s.optional {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	switch s.typ.ID() {
	case arrow.BOOL:
		v.SetBool(c.Numbers()(row) != 0)
	case arrow.INT64:
		get := c.Integers()
		if get == nil {
			return errors.New("it has more than 64 bits")
		}
		v.SetInt(get(row))
	case arrow.FLOAT64:
		v.SetFloat(c.Numbers()(row))
		_, err := finiteValue(v)
		return err
	case arrow.STRING:
		text := c.Labels()(row)
		if err := b.Spend(len(text), 1); err != nil {
			return err
		}
		v.SetString(strings.Clone(text))
	case arrow.TIMESTAMP:
		if t := c.Times(0, nil)(row); t != NoTime {
			v.Set(reflect.ValueOf(time.Unix(0, t).UTC()))
		}
	case arrow.STRUCT:
		return s.readFields(v, c.Children(), row, b)
	default:
		return s.readElements(v, c, row, b)
	}
	return nil
}

// readElements sets the slice or map v from one row of a column of lists.
func (s *wireType) readElements(v reflect.Value, c *ipc.Column, row int, b *ipc.Budget) error {
	offset := c.Integers()
	start, n := int(offset(row)), int(offset(row+1)-offset(row))
	if v.Kind() == reflect.Map {
		return s.children[0].readEntries(v, c.Children()[0], start, n, b)
	}
	if err := b.Spend(n, int(v.Type().Elem().Size())); err != nil {
		return err
	}
	v.Set(reflect.MakeSlice(v.Type(), n, n))
	for i := range n {
		if err := s.children[0].read(v.Index(i), c.Children()[0], start+i, b); err != nil {
			return err
		}
	}
	return nil
}

// readEntries sets the map m from n rows of a struct of key and value.
func (s *wireType) readEntries(m reflect.Value, entries *ipc.Column, start, n int, b *ipc.Budget) error {
	const entrySize = 256 // This is a generous guess at the memory of one entry.
	if !entries.Holds(arrow.STRUCT) || len(entries.Children()) != 2 {
		return errors.New("it is not a map")
	}
	if err := b.Spend(n, entrySize); err != nil {
		return err
	}
	m.Set(reflect.MakeMap(m.Type()))
	for row := start; row < start+n; row++ {
		entry := [...]reflect.Value{reflect.New(m.Type().Key()).Elem(), reflect.New(m.Type().Elem()).Elem()}
		for i, v := range entry {
			if err := s.children[i].read(v, entries.Children()[i], row, b); err != nil {
				return err
			}
		}
		m.SetMapIndex(entry[0], entry[1])
	}
	return nil
}
