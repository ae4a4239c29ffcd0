package config

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

// decoder fills structs from YAML nodes by their key tags. It stands in for yaml.Unmarshal, which cannot
// name the nearest key or remember lines.
//
// A field may be a string, bool, integer, float64, time.Duration, *time.Location or struct, or a pointer,
// slice or string-keyed map of those. One value stands for a list of one. A tag may add an option:
//
//	commas      a list may also be one text with commas
//	unit        the duration is written as a bare unit, such as ms
//	rows=Field  the duration may be a number of rows, which goes to Field
type decoder struct {
	source *source
	nodes  int
}

// maxNodes bounds the work that aliases can multiply.
const maxNodes = 1 << 20

// A section with a shorthand method may be written as one value, which goes to the key that it returns.
type shorthander interface{ shorthand() string }

func (*Window) shorthand() string { return "size" }

// setDefaults sets the defaults of v, if it is a section, and of the sections in it.
func setDefaults(v reflect.Value) {
	if v.Kind() != reflect.Struct {
		return
	}
	for _, f := range keysOf(v.Type()) {
		setDefaults(v.Field(f.index))
	}
	if s, ok := v.Addr().Interface().(interface{ setDefaults() }); ok {
		s.setDefaults()
	}
}

func (d *decoder) decode(n *yaml.Node, v reflect.Value, key string) *Error {
	if d.nodes++; d.nodes > maxNodes {
		return faultf(key, "the configuration has over %d values", maxNodes)
	}
	if n = resolve(n); isNull(n) {
		return nil
	}
	switch {
	case v.Kind() == reflect.Struct:
		return d.section(n, v, key)
	case v.Kind() == reflect.Slice:
		return d.list(n, v, key)
	case v.Kind() == reflect.Map:
		return d.table(n, v, key)
	case v.Kind() == reflect.Pointer && v.Type() != reflect.TypeFor[*time.Location]():
		v.Set(reflect.New(v.Type().Elem()))
		setDefaults(v.Elem())
		return d.decode(n, v.Elem(), key)
	}
	return d.scalar(n, key, func(s string) error { return setScalar(v, s) })
}

func (d *decoder) section(n *yaml.Node, v reflect.Value, key string) *Error {
	if s, ok := v.Addr().Interface().(shorthander); ok && n.Kind == yaml.ScalarNode {
		name := &yaml.Node{Kind: yaml.ScalarNode, Value: s.shorthand(), Line: n.Line}
		n = &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{name, n}}
	}
	fields := keysOf(v.Type())
	if n.Kind != yaml.MappingNode {
		return &Error{Line: n.Line, Key: key, Message: fmt.Sprintf("expected keys with values, written key: value, but found %s; the keys are %s",
			describe(n), strings.Join(keyNames(fields), ", "))}
	}
	entries, fault := d.entries(n, key, 0)
	if fault != nil {
		return fault
	}
	for _, e := range entries {
		i := slices.Index(keyNames(fields), e.name)
		if i < 0 {
			return &Error{Line: e.line, Key: key, Message: unknownKey(e.name, v.Type())}
		}
		d.source.lines[joinKey(key, e.name)] = e.line
		if fault := d.field(e.value, v, fields[i], joinKey(key, e.name)); fault != nil {
			return fault
		}
	}
	return nil
}

// field decodes one key of a section, minding its tag's option.
func (d *decoder) field(n *yaml.Node, section reflect.Value, f keyField, key string) *Error {
	v := section.Field(f.index)
	rowsField, inRows := strings.CutPrefix(f.option, "rows=")
	switch {
	case isNull(n):
		return nil
	case inRows:
		return d.scalar(n, key, func(s string) error {
			length, rows, err := parseExtent(strings.TrimSpace(s))
			v.SetInt(int64(length))
			section.FieldByName(rowsField).SetInt(int64(rows))
			return err
		})
	case f.option == "unit":
		return d.scalar(n, key, func(s string) error { return set(v, s, parseTimeUnit) })
	}
	fault := d.decode(n, v, key)
	if f.option == "commas" {
		list := v.Addr().Interface().(*[]string)
		*list = strings.Fields(strings.ReplaceAll(strings.Join(*list, ","), ",", " "))
	}
	return fault
}

func (d *decoder) list(n *yaml.Node, v reflect.Value, key string) *Error {
	items := n.Content
	if n.Kind != yaml.SequenceNode {
		items = []*yaml.Node{n}
	}
	v.SetZero()
	for i, item := range items {
		itemKey := fmt.Sprintf("%s[%d]", key, i)
		d.source.lines[itemKey] = item.Line
		if isNull(resolve(item)) {
			return faultf(itemKey, "is empty; remove it, or put it in quotes if it is text")
		}
		if n.Kind == yaml.ScalarNode {
			itemKey = key
		}
		elem := reflect.New(v.Type().Elem()).Elem()
		setDefaults(elem)
		if fault := d.decode(item, elem, itemKey); fault != nil {
			return fault
		}
		v.Set(reflect.Append(v, elem))
	}
	return nil
}

func (d *decoder) table(n *yaml.Node, v reflect.Value, key string) *Error {
	if n.Kind != yaml.MappingNode {
		return faultf(key, "expected names with values, such as {metric: http}, but found %s", describe(n))
	}
	entries, fault := d.entries(n, key, 0)
	if fault != nil {
		return fault
	}
	v.Set(reflect.MakeMap(v.Type()))
	for _, e := range entries {
		d.source.lines[joinKey(key, e.name)] = e.line
		elem := reflect.New(v.Type().Elem()).Elem()
		setDefaults(elem)
		if fault := d.decode(e.value, elem, joinKey(key, e.name)); fault != nil {
			return fault
		}
		v.SetMapIndex(reflect.ValueOf(e.name), elem)
	}
	return nil
}

type entry struct {
	name  string
	line  int
	value *yaml.Node
}

// entries lists a mapping, followed by what it takes over from others through "<<".
func (d *decoder) entries(n *yaml.Node, key string, depth int) ([]entry, *Error) {
	if d.nodes += len(n.Content) + 1; n.Kind != yaml.MappingNode || depth > 16 || d.nodes > maxNodes {
		return nil, &Error{Line: n.Line, Key: key, Message: "<< must name other mappings, which do not name this one"}
	}
	var entries []entry
	var bases []*yaml.Node
	lines := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		e := entry{showBraces.Replace(resolve(pair[0]).Value), pair[0].Line, resolve(pair[1])}
		switch {
		case pair[0].Tag == "!!merge" && e.value.Kind == yaml.SequenceNode:
			bases = append(bases, e.value.Content...)
		case pair[0].Tag == "!!merge":
			bases = append(bases, e.value)
		case lines[e.name] > 0:
			return nil, &Error{Line: e.line, Key: key, Message: fmt.Sprintf("key %q is already set on line %d; keep one", e.name, lines[e.name])}
		default:
			entries, lines[e.name] = append(entries, e), e.line
		}
	}
	for _, base := range bases {
		inherited, fault := d.entries(resolve(base), key, depth+1)
		if fault != nil {
			return nil, fault
		}
		for _, e := range inherited {
			if lines[e.name] == 0 {
				entries, lines[e.name] = append(entries, e), e.line
			}
		}
	}
	return entries, nil
}

// scalar hands the text of n, with variables expanded, to store.
func (d *decoder) scalar(n *yaml.Node, key string, store func(string) error) *Error {
	if n.Kind != yaml.ScalarNode {
		return faultf(key, "expected one value, but found %s", describe(n))
	}
	if n.Style == 0 && strings.IndexAny(n.Value, "“”„‘’") == 0 {
		return faultf(key, `the value is in curly quotes, which YAML would keep as text; use straight ones (")`)
	}
	s, err := expand(n.Value)
	if err != nil && strings.HasPrefix(key, "kafka.") {
		d.source.unsetForKafka = first(d.source.unsetForKafka, faultf(key, "%v", err))
		return nil
	}
	if err == nil {
		err = store(s)
	}
	if err != nil {
		return faultf(key, "%v", err)
	}
	return nil
}

func setScalar(v reflect.Value, s string) error {
	switch v.Interface().(type) {
	case time.Duration:
		return set(v, s, parseDuration)
	case *time.Location:
		return set(v, s, parseZone)
	}
	switch v.Kind() {
	case reflect.String:
		v.SetString(s)
		return nil
	case reflect.Bool:
		return set(v, s, parseBool)
	case reflect.Int, reflect.Int64:
		return set(v, s, parseInt)
	case reflect.Float64:
		return set(v, s, parseFloat)
	case reflect.Uint64:
		if set(v, s, func(s string) (uint64, error) { return strconv.ParseUint(s, 10, 64) }) != nil {
			return fmt.Errorf("%q is not a whole number of zero or more", s)
		}
		return nil
	}
	return errors.New("no rule reads the type " + v.Type().String())
}

func set[T any](v reflect.Value, s string, parse func(string) (T, error)) error {
	x, err := parse(strings.TrimSpace(s))
	if err == nil {
		v.Set(reflect.ValueOf(x).Convert(v.Type()))
	}
	return err
}

// describe never quotes a value, which could be a secret.
func describe(n *yaml.Node) string {
	switch n.Kind {
	case yaml.SequenceNode:
		return "a list"
	case yaml.MappingNode:
		return "keys with values"
	}
	return "a single value"
}
