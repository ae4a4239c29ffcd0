package arrowio

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
)

func fixture(name string) []byte {
	return must(os.ReadFile(filepath.Join("testdata", "producers", name)))
}

func fixtureNames() (names []string) {
	for _, entry := range must(os.ReadDir(filepath.Join("testdata", "producers"))) {
		names = append(names, entry.Name())
	}
	return names
}

// columnNames returns none if msg has no readable schema.
func columnNames(msg []byte) []string {
	names, _ := ColumnNames(bytes.NewReader(msg))
	return names
}

// readAll joins a Reader's batches.
func readAll(in io.Reader, cols Columns, lim Limits) (*Batch, error) {
	r, err := NewReader(in, cols, lim)
	all := newBatch(0)
	for err == nil {
		var b *Batch
		if b, err = r.Next(); err != nil {
			break
		}
		all.Rows += b.Rows
		all.Times = append(all.Times, b.Times...)
		for name, values := range b.Numbers {
			all.Numbers[name] = append(all.Numbers[name], values...)
		}
		for name, values := range b.Labels {
			all.Labels[name] = append(all.Labels[name], values...)
		}
	}
	if errors.Is(err, io.EOF) {
		return all, nil
	}
	return nil, err
}

// expectation returns how to ask for a column of the fixtures, and what the generators put in it.
func expectation(name string) (Columns, *Batch) {
	const second, day = int64(1e9), 1709251200 * int64(1e9)
	nan := math.NaN()
	names := []string{name}
	b := newBatch(6)
	switch kind, _, _ := strings.Cut(name, "_"); kind {
	case "value":
		b.Numbers[name], b.Labels[name] = []float64{1.5, nan, -2.25, 0, 100, 100}, []string{"1.5", "", "-2.25", "0", "100", "100"}
	case "count":
		b.Numbers[name], b.Labels[name] = []float64{1, nan, 2, 0, 100, 100}, []string{"1", "", "2", "0", "100", "100"}
	case "flag":
		b.Numbers[name], b.Labels[name] = []float64{1, nan, 0, 0, 1, 1}, []string{"true", "", "false", "false", "true", "true"}
	case "host":
		b.Labels[name] = []string{"web-1", "", "a long name for a host, é", "web-1", "web-1", ""}
		return Columns{Either: names}, b
	case "time":
		noon := day + 12*3600*second
		b.Times = []int64{noon, NoTime, noon + second, noon + second, noon + 86400*second, noon - second}
		return Columns{Time: name}, b
	case "date":
		b.Times = []int64{day, NoTime, day, day, day + 86400*second, day}
		b.Labels[name] = []string{"2024-03-01", "", "2024-03-01", "2024-03-01", "2024-03-02", "2024-03-01"}
		return Columns{Time: name, Labels: names}, b
	default:
		return Columns{}, b
	}
	return Columns{Numbers: names, Labels: names}, b
}

func TestProducers(t *testing.T) {
	for _, file := range fixtureNames() {
		names := columnNames(fixture(file))
		if len(names) == 0 {
			_, err := Decode(fixture(file), Columns{}, Limits{})
			t.Errorf("%s has no columns: %v", file, err)
		}
		for _, name := range names {
			t.Run(file+"/"+name, func(t *testing.T) {
				cols, want := expectation(name)
				msg := append([]byte{0}, fixture(file)...)[1:] // Kafka does not align a record's value
				sameBatch(t, must(readAll(bytes.NewReader(msg), cols, Limits{})), want)
				sameBatch(t, must(readAll(iotest.HalfReader(bytes.NewReader(msg)), cols, Limits{})), want)
				got := must(Decode(msg, cols, Limits{}))
				clear(msg)
				sameBatch(t, got, want)
			})
		}
	}
}

func TestNestedColumnsAreRefusedByName(t *testing.T) {
	for name, typ := range map[string]string{
		"other_list": "list", "other_struct": "struct", "other_map": "map", "other_dense": "union",
		"other_interval": "interval", "other_dictionary_of_lists": "list", "other_list_view": "list_view",
	} {
		for _, cols := range []Columns{{Time: name}, {Numbers: []string{name}}, {Labels: []string{name}}, {Either: []string{name}}} {
			_, err := Decode(fixture("pyarrow.arrows"), cols, Limits{})
			wantError(t, err, name, "holds "+typ)
		}
	}
}

// pyarrow gives a column the null type when every value in the batch is None.
func TestNullColumnIsAllMissing(t *testing.T) {
	names := []string{"other_null"}
	got := must(Decode(fixture("pyarrow.arrows"), Columns{Time: names[0], Numbers: names, Labels: names}, Limits{}))
	want := &Batch{Times: []int64{NoTime}, Numbers: map[string][]float64{names[0]: {math.NaN()}}, Labels: map[string][]string{names[0]: {""}}}
	sameBatch(t, got, want.Take(make([]int, 6)))
}

func TestPyarrowReadsSnapshots(t *testing.T) {
	python := os.Getenv("BALLAST_PYTHON")
	if python == "" {
		t.Skip("set BALLAST_PYTHON to a Python that has pyarrow and Polars")
	}
	cmd := exec.CommandContext(t.Context(), python, filepath.Join("testdata", "read_snapshot.py"))
	want := fullSnapshot()
	cmd.Stdin, cmd.Stderr = bytes.NewReader(must(want.EncodeArrow())), os.Stderr
	if got := must(DecodeSnapshot(must(cmd.Output()))); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}
