package config

import (
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func manual(t *testing.T) string {
	t.Helper()
	page, err := os.ReadFile("../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(page), "\r\n", "\n")
}

// defaultsAt returns the section that holds a key, with its defaults, and the key's field in it.
func defaultsAt(path string) (reflect.Value, keyField) {
	v := reflect.ValueOf(new(Config)).Elem()
	setDefaults(v)
	for {
		name, rest, nested := strings.Cut(path, ".")
		fields := keysOf(v.Type())
		f := fields[slices.Index(keyNames(fields), name)]
		if !nested {
			return v, f
		}
		path = rest
		v = v.Field(f.index)
		for v.Kind() != reflect.Struct { // Go from a list to a new element of it.
			v = reflect.New(v.Type().Elem()).Elem()
			setDefaults(v)
		}
	}
}

// Every key has a row. A default in backquotes must decode to the real one; for one in words, the field must be zero.
func TestManualListsEveryKeyAndDefault(t *testing.T) {
	paths := keyPaths(reflect.TypeFor[Config]())
	documented := map[string]bool{}
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z0-9_.]+\\.[a-z0-9_]+|[a-z_]+)` \\| (.+?) \\| .+ \\|$").FindAllStringSubmatch(manual(t), -1) {
		key, stated := row[1], row[2]
		if !slices.Contains(paths, key) || documented[key] {
			t.Errorf("the manual lists %s, which is repeated or no key", key)
			continue
		}
		documented[key] = true
		section, f := defaultsAt(key)
		got := reflect.New(section.Type()).Elem()
		if m := regexp.MustCompile("^`([^`]+)`$").FindStringSubmatch(stated); m != nil {
			node, fault := parseYAML([]byte(m[1]))
			if fault == nil {
				fault = (&decoder{source: &source{lines: map[string]int{}}}).field(node, got, f, key)
			}
			if fault != nil {
				t.Errorf("the default of %s: %v", key, fault)
			}
		}
		if want := section.Field(f.index).Interface(); !reflect.DeepEqual(got.Field(f.index).Interface(), want) {
			t.Errorf("the manual gives the default of %s as %s, but it is %v", key, stated, want)
		}
	}
	for _, key := range paths {
		isSection := slices.ContainsFunc(paths, func(p string) bool { return strings.HasPrefix(p, key+".") })
		if !isSection && !documented[key] {
			t.Errorf("docs/configuration.md has no row for %s", key)
		}
	}
}

func TestManualExamplesLoad(t *testing.T) {
	whole := 0
	for _, m := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(manual(t), -1) {
		text := m[1]
		if strings.Contains(text, "monitors:") {
			whole++
		} else {
			text += minimal
		}
		mustParse(t, text)
	}
	if whole == 0 {
		t.Error("the manual has no whole example")
	}
}
