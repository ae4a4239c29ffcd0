package arrowio

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/ipc"
)

var snapshotFormats = map[string]func(*Snapshot) ([]byte, error){
	"arrow": (*Snapshot).EncodeArrow,
	"json":  (*Snapshot).EncodeJSON,
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one with %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "\n") {
			t.Errorf("error %q, want one line with %q", err, part)
		}
	}
}

// populate gives every field below v a value of its own, so that new fields are tested unasked.
func populate(v reflect.Value, n *int) {
	*n++
	switch v.Kind() {
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Int, reflect.Int64:
		v.SetInt(int64(*n))
	case reflect.Float64:
		v.SetFloat(math.Pow(-1.7, float64(*n%200-100)))
	case reflect.String:
		v.SetString(fmt.Sprint([]string{"plain", "é\"\\\n<"}[*n%2], *n))
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		populate(v.Elem(), n)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		populate(v.Index(0), n)
		populate(v.Index(1), n)
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for range 3 {
			key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
			populate(key, n)
			populate(value, n)
			v.SetMapIndex(key, value)
		}
	default:
		if t, ok := v.Addr().Interface().(*time.Time); ok {
			*t = time.Unix(1700000000, int64(*n)*1000).UTC() // Python stops at microseconds
			return
		}
		for i := range v.NumField() {
			populate(v.Field(i), n)
		}
	}
}

func fullSnapshot() *Snapshot {
	s := new(Snapshot)
	populate(reflect.ValueOf(s).Elem(), new(int))
	s.SchemaVersion = SchemaVersion
	return s
}

func TestSnapshotRoundTrip(t *testing.T) {
	for name, encode := range snapshotFormats {
		t.Run(name, func(t *testing.T) {
			msg := must(encode(fullSnapshot()))
			if again := must(encode(fullSnapshot())); !bytes.Equal(msg, again) {
				t.Error("the same snapshot gave different bytes")
			}
			got := must(DecodeSnapshot(msg))
			clear(msg)
			if want := fullSnapshot(); !reflect.DeepEqual(got, want) {
				t.Errorf("got  %+v\nwant %+v", got, want)
			}
			empty := must(DecodeSnapshot(must(encode(new(Snapshot)))))
			if got, want := must(empty.EncodeJSON()), must(new(Snapshot).EncodeJSON()); !bytes.Equal(got, want) {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		})
	}
}

func checkNames(t *testing.T, path string, typ arrow.DataType, value any) {
	t.Helper()
	switch typ := typ.(type) {
	case *arrow.ListType:
		checkNames(t, path, typ.Elem(), value.([]any)[0])
	case *arrow.StructType:
		object := value.(map[string]any)
		var names []string
		for _, f := range typ.Fields() {
			names = append(names, f.Name)
			checkNames(t, path+"."+f.Name, f.Type, object[f.Name])
		}
		slices.Sort(names)
		if keys := slices.Sorted(maps.Keys(object)); !slices.Equal(names, keys) {
			t.Errorf("%s: Arrow has %q, JSON has %q", path, names, keys)
		}
	}
}

func TestFormatsShareFieldNames(t *testing.T) {
	s := fullSnapshot()
	var object any
	if err := json.Unmarshal(must(s.EncodeJSON()), &object); err != nil {
		t.Fatal(err)
	}
	record := must(must(ipc.NewReader(bytes.NewReader(must(s.EncodeArrow())))).Read())
	if record.NumRows() != 1 {
		t.Errorf("%d rows", record.NumRows())
	}
	checkNames(t, "snapshot", arrow.StructOf(record.Schema().Fields()...), object)
}

func TestJSONHasNoNullListsAndUTCTimes(t *testing.T) {
	s := &Snapshot{WindowEnd: time.Date(2024, 1, 1, 2, 0, 0, 0, time.FixedZone("", 7200)), Covariance: [][]float64{nil}}
	got := string(must(json.Marshal(s)))
	for _, want := range []string{`"series":{}`, `"params":[]`, `"draws":[]`, `"covariance":[[]]`, `"window_end":"2024-01-01T00:00:00Z"`} {
		if !strings.Contains(got, want) {
			t.Errorf("no %s in %s", want, got)
		}
	}
}

func TestSnapshotRefusesWhatCannotBeRead(t *testing.T) {
	for _, encode := range snapshotFormats {
		for want, s := range map[string]*Snapshot{
			"alpha: NaN":       {Alpha: math.NaN()},
			"params: sd: +Inf": {Params: []Param{{SD: math.Inf(1)}}},
			"draws: -Inf":      {Draws: [][]float64{{1, math.Inf(-1)}}},
			"window_end: 2300": {WindowEnd: time.Date(2300, 1, 1, 0, 0, 0, 0, time.UTC)},
		} {
			_, err := encode(s)
			wantError(t, err, want)
		}
	}
}

func TestKey(t *testing.T) {
	for want, s := range map[string]*Snapshot{
		`m{}`:                 {Monitor: "m"},
		`m{a="1",b="2"}`:      {Monitor: "m", Series: map[string]string{"b": "2", "a": "1"}},
		`m{a="1\",b=\"2"}`:    {Monitor: "m", Series: map[string]string{"a": `1",b="2`}},
		`"m{"{"a="="\u00e9"}`: {Monitor: "m{", Series: map[string]string{"a=": "é"}},
	} {
		if got := string(s.Key()); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func BenchmarkEncodeSnapshot(b *testing.B) {
	s := fullSnapshot()
	for name, encode := range snapshotFormats {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(encode(s))
			}
		})
	}
}
