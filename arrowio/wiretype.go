package arrowio

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A wireType says how a Go type is written in Arrow and in JSON. Every snapshot codec walks snapshotType, so adding
// a field to Snapshot, or to a struct within it, takes nothing but the field and its json tag.
//
// A field may be a bool, int, int64, float64, string, time.Time, struct, slice, map with string keys, or a pointer
// to one of these, which is null when nil.
type wireType struct {
	name     string
	typ      arrow.DataType
	optional bool
	// children are a struct's fields, a list's element, or a map's entry: a struct of key and value.
	children []*wireType
}

var snapshotType = wireTypeOf("", reflect.TypeFor[Snapshot]())

// wireTypeOf describes t. It panics on a type that cannot be written, which every test of the package then shows.
func wireTypeOf(name string, t reflect.Type) *wireType {
	s := &wireType{name: name, optional: t.Kind() == reflect.Pointer}
	if s.optional {
		t = t.Elem()
	}
	switch kind := t.Kind(); {
	case kind == reflect.Bool:
		s.typ = arrow.FixedWidthTypes.Boolean
	case kind == reflect.Int || kind == reflect.Int64:
		s.typ = arrow.PrimitiveTypes.Int64
	case kind == reflect.Float64:
		s.typ = arrow.PrimitiveTypes.Float64
	case kind == reflect.String:
		s.typ = arrow.BinaryTypes.String
	case t == reflect.TypeFor[time.Time]():
		s.typ = timestampType
	case kind == reflect.Slice:
		s.children = []*wireType{wireTypeOf("item", t.Elem())}
		s.typ = arrow.ListOf(s.children[0].typ)
	case kind == reflect.Map && t.Key().Kind() == reflect.String:
		key, value := wireTypeOf("key", t.Key()), wireTypeOf("value", t.Elem())
		typ := arrow.MapOf(key.typ, value.typ)
		s.typ = typ
		s.children = []*wireType{{typ: typ.Elem(), children: []*wireType{key, value}}}
	case kind == reflect.Struct:
		s.setFields(t)
	default:
		panic(fmt.Sprintf("arrowio: field %q has type %s, which has no wire form", name, t))
	}
	return s
}

func (s *wireType) setFields(t reflect.Type) {
	var fields []arrow.Field
	for f := range t.Fields() {
		name := f.Tag.Get("json")
		if name == "" || strings.ContainsAny(name, ",-") {
			panic(fmt.Sprintf("arrowio: %s.%s needs a json tag that is a plain name", t, f.Name))
		}
		child := wireTypeOf(name, f.Type)
		s.children = append(s.children, child)
		fields = append(fields, arrow.Field{Name: name, Type: child.typ, Nullable: true})
	}
	s.typ = arrow.StructOf(fields...)
}

// The functions below hold the rules that both formats share.

// finiteValue refuses NaN and infinity, which JSON cannot hold.
func finiteValue(v reflect.Value) (float64, error) {
	x := v.Float()
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return 0, fmt.Errorf("%v is not a finite number", x)
	}
	return x, nil
}

// timeValue refuses a time that Arrow cannot hold. It accepts the zero time, which Arrow carries as null.
func timeValue(v reflect.Value) (time.Time, error) {
	t, _ := reflect.TypeAssert[time.Time](v)
	if !t.IsZero() && parse.UnixNanos(t) == NoTime {
		return t, fmt.Errorf("%s is outside the years 1678 to 2261", t.UTC().Format(time.RFC3339))
	}
	return t.UTC(), nil
}

// textValue replaces bytes that are not UTF-8, which neither format allows.
func textValue(v reflect.Value) string {
	return strings.ToValidUTF8(v.String(), "\uFFFD")
}

func sortedKeys(m reflect.Value) []reflect.Value {
	keys := m.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
	return keys
}

// inField adds a field's name to an error from inside it.
func inField(name string, err error) error {
	return fmt.Errorf("%s: %w", name, err)
}
