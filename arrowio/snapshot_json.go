package arrowio

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
)

// EncodeJSON writes s as a JSON object on one line, with no newline. Nil lists and maps are written
// as empty ones, and times in UTC. A number that is not finite is an error.
func (s *Snapshot) EncodeJSON() ([]byte, error) {
	out, err := snapshotType.appendJSON(make([]byte, 0, 2048), reflect.ValueOf(s).Elem())
	if err != nil {
		return nil, fmt.Errorf("encoding a snapshot: %w", err)
	}
	return out, nil
}

// MarshalJSON makes encoding/json follow the rules of EncodeJSON.
func (s *Snapshot) MarshalJSON() ([]byte, error) { return s.EncodeJSON() }

// appendJSON appends v, which has the type that s describes.
func (s *wireType) appendJSON(out []byte, v reflect.Value) ([]byte, error) {
	v = reflect.Indirect(v)
	if !v.IsValid() {
		return append(out, "null"...), nil
	}
	switch s.typ.ID() {
	case arrow.BOOL:
		return strconv.AppendBool(out, v.Bool()), nil
	case arrow.INT64:
		return strconv.AppendInt(out, v.Int(), 10), nil
	case arrow.FLOAT64:
		x, err := finiteValue(v)
		return appendJSONNumber(out, x), err
	case arrow.STRING:
		return appendJSONString(out, textValue(v)), nil
	case arrow.TIMESTAMP:
		t, err := timeValue(v)
		return append(t.AppendFormat(append(out, '"'), time.RFC3339Nano), '"'), err
	case arrow.LIST:
		return s.appendJSONList(out, v)
	case arrow.MAP:
		keys := sortedKeys(v)
		value := s.children[0].children[1]
		return appendJSONObject(out, len(keys), func(i int) (string, *wireType, reflect.Value) {
			return textValue(keys[i]), value, v.MapIndex(keys[i])
		})
	}
	return appendJSONObject(out, len(s.children), func(i int) (string, *wireType, reflect.Value) {
		return s.children[i].name, s.children[i], v.Field(i)
	})
}

func (s *wireType) appendJSONList(out []byte, v reflect.Value) (_ []byte, err error) {
	out = append(out, '[')
	for i := range v.Len() {
		if i > 0 {
			out = append(out, ',')
		}
		if out, err = s.children[0].appendJSON(out, v.Index(i)); err != nil {
			return nil, err
		}
	}
	return append(out, ']'), nil
}

// appendJSONObject appends an object of n members. The function member gives the name, type and value of each.
func appendJSONObject(out []byte, n int, member func(int) (string, *wireType, reflect.Value)) (_ []byte, err error) {
	out = append(out, '{')
	for i := range n {
		if i > 0 {
			out = append(out, ',')
		}
		name, s, v := member(i)
		if out, err = s.appendJSON(append(appendJSONString(out, name), ':'), v); err != nil {
			return nil, inField(name, err)
		}
	}
	return append(out, '}'), nil
}

// appendJSONNumber uses an exponent for the same very small and very large numbers as encoding/json does.
func appendJSONNumber(out []byte, x float64) []byte {
	if size := math.Abs(x); size != 0 && (size < 1e-6 || size >= 1e21) {
		return strconv.AppendFloat(out, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(out, x, 'f', -1, 64)
}

func appendJSONString(out []byte, text string) []byte {
	if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		quoted, _ := json.Marshal(text) // Marshalling a string cannot fail.
		return append(out, quoted...)
	}
	return append(append(append(out, '"'), text...), '"')
}
