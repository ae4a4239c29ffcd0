package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/internal/input/spelling"
)

// keyField is a struct field with a key tag.
type keyField struct {
	name, option string // the tag, before and after its comma
	index        int    // of the field in its struct
}

// keysOf lists the keys of a section's type.
func keysOf(t reflect.Type) []keyField {
	var fields []keyField
	for i := range t.NumField() {
		if tag, ok := t.Field(i).Tag.Lookup("key"); ok {
			name, option, _ := strings.Cut(tag, ",")
			fields = append(fields, keyField{name, option, i})
		}
	}
	return fields
}

func keyNames(fields []keyField) []string {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.name
	}
	return names
}

// keyPaths lists every key under t, sections included, such as monitors.window.size.
func keyPaths(t reflect.Type) []string {
	for t.Kind() == reflect.Slice || t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return nil
	}
	var paths []string
	for _, f := range keysOf(t) {
		paths = append(paths, f.name)
		for _, p := range keyPaths(t.Field(f.index).Type) {
			paths = append(paths, joinKey(f.name, p))
		}
	}
	return paths
}

// unknownKey explains a key that section does not have: misspelt, run together with its value, or misplaced.
func unknownKey(name string, section reflect.Type) string {
	known := keyNames(keysOf(section))
	if before, _, ok := strings.Cut(name, ":"); ok && slices.Contains(known, before) {
		return fmt.Sprintf("put a space after the colon of %q", before+":")
	}
	near, isTypo := spelling.Nearest(name, known)
	if isTypo {
		return fmt.Sprintf("unknown key %q; did you mean %q?", name, near)
	}
	var places []string
	for _, path := range keyPaths(reflect.TypeFor[Config]()) {
		if parent, ok := strings.CutSuffix(path, "."+name); ok {
			places = append(places, "under "+parent)
		} else if path == name {
			places = append(places, "at the top level")
		}
	}
	if len(places) > 0 {
		return fmt.Sprintf("unknown key %q; it belongs %s, so check the indentation", name, strings.Join(places, " or "))
	}
	return fmt.Sprintf("unknown key %q; the nearest is %q, and the keys here are %s", name, near, strings.Join(known, ", "))
}
