package arrowio

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
	"github.com/apache/arrow/go/v17/arrow/memory"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
)

var snapshotFormats = map[string]func(*Snapshot) ([]byte, error){
	"arrow": (*Snapshot).EncodeArrow,
	"json":  (*Snapshot).EncodeJSON,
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
	record := must(must(arrowipc.NewReader(bytes.NewReader(must(s.EncodeArrow())))).Read())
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

func TestUnknownAndAbsentFields(t *testing.T) {
	param := arrow.StructOf(
		arrow.Field{Name: "skew", Type: arrow.FixedWidthTypes.MonthInterval, Nullable: true},
		arrow.Field{Name: "name", Type: arrow.BinaryTypes.LargeString, Nullable: true})
	schema := arrow.NewSchema([]arrow.Field{
		{Name: "later", Type: arrow.ListOf(arrow.PrimitiveTypes.Int8)},
		{Name: "params", Type: arrow.ListOf(param)},
		{Name: "schema_version", Type: arrow.PrimitiveTypes.Int32},
	}, nil)
	const object = `{"later": [1], "params": [{"skew": null, "name": "mu"}], "schema_version": 1}`
	record, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, strings.NewReader("["+object+"]"))
	want := &Snapshot{SchemaVersion: 1, Params: []Param{{Name: "mu"}}}
	for _, msg := range [][]byte{[]byte(object), writeRecord(must(record, err))} {
		if got := must(DecodeSnapshot(msg)); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v", got)
		}
	}
}

func TestDecodeSnapshotErrors(t *testing.T) {
	one := must(fullSnapshot().EncodeArrow())
	for msg, want := range map[string]string{
		`{"value": 1}`:                     "not a snapshot",
		string(floats()):                   "not a snapshot",
		`{"schema_version": 2, "n": "x"}`:  "upgrade",
		string(slices.Concat(one, one)):    "not one row",
		string(one[:len(one)/2]):           "cut off",
		"{" + strings.Repeat("{},", 2<<20): "too large",
	} {
		_, err := DecodeSnapshot([]byte(msg))
		wantError(t, err, want)
	}
}

// No snapshot field is a pointer or a map of numbers yet, though one may be.
func TestOptionalFields(t *testing.T) {
	type row struct {
		Absent  *Param             `json:"absent"`
		Present *Param             `json:"present"`
		Scores  map[string]float64 `json:"scores"`
	}
	want := row{Present: &Param{Name: "mu"}, Scores: map[string]float64{"a": 1}}
	s := wireTypeOf("", reflect.TypeFor[row]())
	if got, want := must(s.appendJSON(nil, reflect.ValueOf(want))), must(json.Marshal(want)); !bytes.Equal(got, want) {
		t.Errorf("got %s, want %s", got, want)
	}
	w := newRowWriter(s)
	w.root.reset()
	msg := must(w, w.root.add(reflect.ValueOf(want))).stream(must(schemaFrame(s)))
	scan := must(ipc.NewScanner(must(ipc.OpenMessage(msg, len(msg))), ipc.Limits(DefaultLimits()), func([]ipc.Field) ([]int, error) { return []int{0, 1, 2}, nil }))
	_, columns, err := scan.Next()
	var got row
	if err := s.readFields(reflect.ValueOf(&got).Elem(), must(columns, err), 0, scan.Budget()); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestEveryFieldIsDocumented(t *testing.T) {
	page := string(must(os.ReadFile(filepath.Join("..", "docs", "snapshots.md"))))
	var check func(*wireType)
	check = func(s *wireType) {
		for _, child := range s.children {
			if s.typ.ID() == arrow.STRUCT && !strings.Contains(page, "`"+child.name+"`") {
				t.Errorf("docs/snapshots.md does not describe `%s`", child.name)
			}
			if s.typ.ID() != arrow.MAP {
				check(child)
			}
		}
	}
	check(snapshotType)
}
