package arrowio

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
)

// DecodeSnapshot reads a snapshot in either format. It skips fields that it does not know, and
// leaves those that are absent zero. The result shares no memory with msg.
func DecodeSnapshot(msg []byte) (*Snapshot, error) {
	const absent = -1
	s := &Snapshot{SchemaVersion: absent}
	var err error
	if bytes.HasPrefix(bytes.TrimSpace(msg), []byte("{")) {
		err = json.Unmarshal(msg, s)
	} else {
		err = s.decodeArrow(msg)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("reading a snapshot: %w", err)
	case s.SchemaVersion == absent:
		return nil, errors.New("not a snapshot, as it has no schema_version; check that this is the output topic")
	case s.SchemaVersion > SchemaVersion:
		return nil, fmt.Errorf("the snapshot has schema_version %d and this build reads %d; upgrade it", s.SchemaVersion, SchemaVersion)
	}
	return s, nil
}

func (s *Snapshot) decodeArrow(msg []byte) error {
	columns, err := snapshotColumns(msg)
	if err != nil {
		return err
	}
	return snapshotShape.readFields(reflect.ValueOf(s).Elem(), 0, func(name string) arrow.Array { return columns[name] })
}

func (s *shape) readFields(v reflect.Value, row int, column func(name string) arrow.Array) error {
	for i, child := range s.children {
		if a := column(child.name); a != nil {
			if err := child.read(v.Field(i), a, row); err != nil {
				return within(child.name, err)
			}
		}
	}
	return nil
}

// read sets v from one row of a.
func (s *shape) read(v reflect.Value, a arrow.Array, row int) error {
	if a.DataType().ID() != s.typ.ID() {
		return fmt.Errorf("its type is %s, not %s", a.DataType().Name(), s.typ.Name())
	}
	if a.IsNull(row) {
		return nil
	}
	if s.optional {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	switch a := a.(type) {
	case *array.Boolean:
		v.SetBool(a.Value(row))
	case *array.Int64:
		v.SetInt(a.Value(row))
	case *array.Float64:
		v.SetFloat(a.Value(row))
		_, err := finiteValue(v)
		return err
	case *array.String:
		v.SetString(strings.Clone(a.Value(row)))
	case *array.Timestamp:
		if t := plainTimes(a, 0, nil)(row); t != NoTime {
			v.Set(reflect.ValueOf(time.Unix(0, t).UTC()))
		}
	case *array.Map:
		return s.readMap(v, a, row)
	case *array.List:
		return s.readList(v, a, row)
	case *array.Struct:
		return s.readFields(v, row, func(name string) arrow.Array {
			if i, ok := a.DataType().(*arrow.StructType).FieldIdx(name); ok {
				return a.Field(i)
			}
			return nil
		})
	}
	return nil
}

func (s *shape) readList(v reflect.Value, a *array.List, row int) error {
	start, end := a.ValueOffsets(row)
	v.Set(reflect.MakeSlice(v.Type(), int(end-start), int(end-start)))
	for i := range v.Len() {
		if err := s.children[0].read(v.Index(i), a.ListValues(), int(start)+i); err != nil {
			return err
		}
	}
	return nil
}

func (s *shape) readMap(v reflect.Value, a *array.Map, row int) error {
	start, end := a.ValueOffsets(row)
	entry := s.children[0].children
	v.Set(reflect.MakeMap(v.Type()))
	for i := int(start); i < int(end); i++ {
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := entry[0].read(key, a.Keys(), i); err != nil {
			return err
		}
		if err := entry[1].read(value, a.Items(), i); err != nil {
			return err
		}
		v.SetMapIndex(key, value)
	}
	return nil
}
