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
//	commas      a list may also be one text with commas, and is not nil if it is given empty
//	unit        the duration is written as a bare unit, such as ms
//	rows=Field  the duration may be a number of rows, which goes to Field
type decoder struct {
	source *source
	// visited counts the nodes that have been decoded, once for each alias that leads to them.
	visited int
}

const (
	// maxNodes bounds the work for a small file whose aliases expand to a vast one.
	maxNodes = 1 << 20
	// maxMergeDepth bounds a chain of "<<", which could otherwise be a loop.
	maxMergeDepth = 16
)

// hasShorthand is a section that may be written as one value. Its method returns the key that gets the value, so
// window: 10m stands for window: {size: 10m}.
type hasShorthand interface{ shorthand() string }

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

// decode stores the node n in v. Key is the path of n, for messages. A null node leaves the default in place.
func (d *decoder) decode(n *yaml.Node, v reflect.Value, key string) *Error {
	d.visited++
	if d.visited > maxNodes {
		return faultf(key, "the configuration has over %d values", maxNodes)
	}
	n = resolveAlias(n)
	if isNull(n) {
		return nil
	}
	switch {
	case v.Kind() == reflect.Struct:
		return d.section(n, v, key)
	case v.Kind() == reflect.Slice:
		return d.list(n, v, key)
	case v.Kind() == reflect.Map:
		return d.mapping(n, v, key)
	case v.Kind() == reflect.Pointer && v.Type() != reflect.TypeFor[*time.Location]():
		v.Set(reflect.New(v.Type().Elem()))
		setDefaults(v.Elem())
		return d.decode(n, v.Elem(), key)
	}
	return d.scalar(n, key, func(s string) error { return setScalar(v, s) })
}

// section decodes into a struct.
func (d *decoder) section(n *yaml.Node, v reflect.Value, key string) *Error {
	if s, ok := v.Addr().Interface().(hasShorthand); ok && n.Kind == yaml.ScalarNode {
		name := &yaml.Node{Kind: yaml.ScalarNode, Value: s.shorthand(), Line: n.Line}
		n = &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{name, n}}
	}
	fields := keysOf(v.Type())
	if n.Kind != yaml.MappingNode {
		message := fmt.Sprintf("expected keys with values, written key: value, but found %s; the keys are %s",
			describeKind(n), strings.Join(keyNames(fields), ", "))
		return &Error{Line: n.Line, Key: key, Message: message}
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

// field decodes one key of a section, as its tag's option says.
func (d *decoder) field(n *yaml.Node, section reflect.Value, f keyField, key string) *Error {
	v := section.Field(f.index)
	rowsField, mayBeRows := strings.CutPrefix(f.option, "rows=")
	switch {
	case isNull(n):
		return nil
	case mayBeRows:
		return d.scalar(n, key, func(s string) error {
			length, rows, err := parseDurationOrRows(strings.TrimSpace(s))
			v.SetInt(int64(length))
			section.FieldByName(rowsField).SetInt(int64(rows))
			return err
		})
	case f.option == "unit":
		return d.scalar(n, key, func(s string) error { return setParsed(v, s, parseTimeUnit) })
	}
	fault := d.decode(n, v, key)
	if f.option == "commas" {
		list := v.Addr().Interface().(*[]string)
		*list = strings.Fields(strings.ReplaceAll(strings.Join(*list, ","), ",", " "))
	}
	return fault
}

// list decodes into a slice. A node that is not a list stands for a list of one.
func (d *decoder) list(n *yaml.Node, v reflect.Value, key string) *Error {
	items := n.Content
	if n.Kind != yaml.SequenceNode {
		items = []*yaml.Node{n}
	}
	v.SetZero()
	for i, item := range items {
		itemKey := fmt.Sprintf("%s[%d]", key, i)
		d.source.lines[itemKey] = item.Line
		if isNull(resolveAlias(item)) {
			return faultf(itemKey, "is empty; remove it, or put it in quotes if it is text")
		}
		if n.Kind == yaml.ScalarNode {
			itemKey = key // The user wrote no list, so a message should show no index.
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

// mapping decodes into a Go map, whose keys the user chooses.
func (d *decoder) mapping(n *yaml.Node, v reflect.Value, key string) *Error {
	if n.Kind != yaml.MappingNode {
		return faultf(key, "expected names with values, such as {metric: http}, but found %s", describeKind(n))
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

// entry is one key of a YAML mapping, with its value.
type entry struct {
	name  string
	line  int
	value *yaml.Node
}

// entries lists the keys of a mapping, followed by those that it inherits from others through "<<" and does not set.
func (d *decoder) entries(n *yaml.Node, key string, depth int) ([]entry, *Error) {
	d.visited += len(n.Content) + 1
	if n.Kind != yaml.MappingNode || depth > maxMergeDepth || d.visited > maxNodes {
		return nil, &Error{Line: n.Line, Key: key, Message: "<< must name other mappings, which do not name this one"}
	}
	var entries []entry
	var bases []*yaml.Node
	lines := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		keyNode, valueNode := pair[0], pair[1]
		e := entry{name: showBraces.Replace(resolveAlias(keyNode).Value), line: keyNode.Line, value: resolveAlias(valueNode)}
		isMerge := keyNode.Tag == "!!merge"
		switch {
		case isMerge && e.value.Kind == yaml.SequenceNode:
			bases = append(bases, e.value.Content...)
		case isMerge:
			bases = append(bases, e.value)
		case lines[e.name] > 0:
			return nil, &Error{Line: e.line, Key: key, Message: fmt.Sprintf("key %q is already set on line %d; keep one", e.name, lines[e.name])}
		default:
			entries = append(entries, e)
			lines[e.name] = e.line
		}
	}
	for _, base := range bases {
		inherited, fault := d.entries(resolveAlias(base), key, depth+1)
		if fault != nil {
			return nil, fault
		}
		for _, e := range inherited {
			if lines[e.name] == 0 {
				entries = append(entries, e)
				lines[e.name] = e.line
			}
		}
	}
	return entries, nil
}

// scalar hands the text of n, with variables expanded, to store.
func (d *decoder) scalar(n *yaml.Node, key string, store func(string) error) *Error {
	if n.Kind != yaml.ScalarNode {
		return faultf(key, "expected one value, but found %s", describeKind(n))
	}
	unquoted := n.Style == 0
	if unquoted && strings.IndexAny(n.Value, "“”„‘’") == 0 {
		return faultf(key, `the value is in curly quotes, which YAML would keep as text; use straight ones (")`)
	}
	s, err := expandVariables(n.Value)
	if err != nil && isOnlyForService(key) {
		d.source.unsetKafkaVariable = firstFault(d.source.unsetKafkaVariable, faultf(key, "%v", err))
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

// setScalar parses s according to the type of v, and stores it there.
func setScalar(v reflect.Value, s string) error {
	switch v.Interface().(type) {
	case time.Duration:
		return setParsed(v, s, parseDuration)
	case *time.Location:
		return setParsed(v, s, parseZone)
	}
	switch v.Kind() {
	case reflect.String:
		v.SetString(s)
		return nil
	case reflect.Bool:
		return setParsed(v, s, parseBool)
	case reflect.Int, reflect.Int64:
		return setParsed(v, s, parseInt)
	case reflect.Float64:
		return setParsed(v, s, parseFloat)
	case reflect.Uint64:
		n, err := strconv.ParseUint(strings.TrimSpace(s), 10, 64)
		if err != nil {
			return fmt.Errorf("%q is not a whole number of zero or more", s)
		}
		v.SetUint(n)
		return nil
	}
	return errors.New("no rule reads the type " + v.Type().String())
}

func setParsed[T any](v reflect.Value, s string, parse func(string) (T, error)) error {
	x, err := parse(strings.TrimSpace(s))
	if err == nil {
		v.Set(reflect.ValueOf(x).Convert(v.Type()))
	}
	return err
}

// describeKind says what kind of node n is. It never quotes the value, which could be a secret.
func describeKind(n *yaml.Node) string {
	switch n.Kind {
	case yaml.SequenceNode:
		return "a list"
	case yaml.MappingNode:
		return "keys with values"
	}
	return "a single value"
}
