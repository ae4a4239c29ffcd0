package datafile

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/ballast-stream/ballast/arrowio"
)

// fixture returns a file that testdata/write.py wrote.
func fixture(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestParquetReadsAsArrowDoes(t *testing.T) {
	agree := func(name string, cols arrowio.Columns) {
		t.Helper()
		want, _ := mustRead(t, fixture(t, "table.arrow"), cols, Options{})
		got, _ := mustRead(t, fixture(t, name), cols, Options{})
		same(t, []any{name, cols.Time, *got}, []any{name, cols.Time, *want})
	}
	for _, name := range []string{"pyarrow.parquet", "polars.parquet", "duckdb.parquet"} {
		for _, time := range []string{"utc", "local", "day", "epoch"} {
			agree(name, arrowio.Columns{Time: time, Zone: zone(t, "Europe/Berlin")})
		}
		agree(name, arrowio.Columns{Numbers: []string{"i8", "u32", "u64", "f32", "f64", "price", "wide", "ok"}})
		agree(name, arrowio.Columns{Labels: []string{"host", "status", "u64", "price", "ok", "day", "utc"}, Either: []string{"code", "i8"}})
		agree(name, arrowio.Columns{Labels: []string{"local", "epoch", "i8", "u32", "f32", "f64", "wide"}})
		if name != "duckdb.parquet" {
			agree(name, arrowio.Columns{Labels: []string{"f16", "took"}})
			agree(name, arrowio.Columns{Numbers: []string{"f16", "took"}})
		}
	}
	agree("int96.parquet", arrowio.Columns{Time: "utc"})

	got, _ := mustRead(t, gzipped(t, fixture(t, "pyarrow.parquet")), arrowio.Columns{Numbers: []string{"took", "HTTP.ms"}}, Options{})
	same(t, got.Numbers, map[string][]float64{"took": {1.5, nan, 0.002}, "HTTP.ms": {7, nan, 8}})
}

func TestParquetRefusals(t *testing.T) {
	for column, want := range map[string]string{
		"host": `column "host" holds text: "Zürich" at row 1`,
		"tags": `column "tags" is a list or a map`,
		"hots": `did you mean "host"?`,
	} {
		refused(t, fixture(t, "pyarrow.parquet"), arrowio.Columns{Numbers: []string{column}}, Options{}, want)
	}
}

// A few bytes of a page's header can ask for any amount of memory.
func TestParquetPageOverTheCap(t *testing.T) {
	var file bytes.Buffer
	if err := parquet.Write(&file, make([]struct{ Value float64 }, 100)); err != nil {
		t.Fatal(err)
	}
	const firstPageAt = 4
	var header format.PageHeader
	protocol := new(thrift.CompactProtocol)
	if err := thrift.NewDecoder(protocol.NewReader(bytes.NewReader(file.Bytes()[firstPageAt:]))).Decode(&header); err != nil {
		t.Fatal(err)
	}
	header.UncompressedPageSize = 1 << 30
	forged, err := thrift.Marshal(protocol, &header)
	if err != nil {
		t.Fatal(err)
	}
	copy(file.Bytes()[firstPageAt:], forged)
	refused(t, file.String(), arrowio.Columns{Numbers: []string{"Value"}}, Options{}, "page of 1024 MiB, past the limit")
}

func TestParquetOfManyPages(t *testing.T) {
	type row struct {
		Second int64   `parquet:"ts"`
		Host   string  `parquet:"host,dict"`
		ID     float64 `parquet:"latency_ms,zstd"`
	}
	want := observations(3 * batchRows)
	var rows []row
	for _, o := range want {
		rows = append(rows, row{int64(o.second), o.host, float64(o.id)})
	}
	var buf bytes.Buffer
	if err := parquet.Write(&buf, rows, parquet.PageBufferSize(3000), parquet.MaxRowsPerRowGroup(5000)); err != nil {
		t.Fatal(err)
	}
	got, _ := mustRead(t, buf.String(), telemetry, Options{})
	same(t, got, batchOf(want))
}

func TestDamagedParquetNeverPanicsOrLosesRows(t *testing.T) {
	whole := fixture(t, "pyarrow.parquet")
	cols := arrowio.Columns{Time: "utc", Numbers: []string{"price", "took"}, Labels: []string{"host"}}
	for i := 0; i < len(whole); i += 7 {
		data := []byte(whole)
		data[i] ^= 1 << (i % 8)
		if b, _, err := read(string(data), cols, Options{}); err == nil && b.Rows != 3 {
			t.Errorf("a flip in byte %d gives %d rows", i, b.Rows)
		}
	}
	refused(t, whole[:len(whole)-100], cols, Options{}, "cut short")
}
