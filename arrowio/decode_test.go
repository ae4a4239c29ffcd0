package arrowio

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
)

func TestOtherFormatsAreNamed(t *testing.T) {
	withoutSchema := floats()[8+firstMetadataLength(floats()):]
	for msg, want := range map[string]string{
		"":                                 "it is empty",
		`{"ts": 1, "value": 2}`:            "JSON",
		"\uFEFF [1,\n2]":                   "JSON",
		"{}":                               "JSON",
		"ts,value\n1,2\n":                  "CSV",
		"42":                               "plain text",
		"cpu value=1":                      "plain text",
		"PAR1\x15\x04":                     "Parquet",
		"\x1f\x8b\x08\x00\x00\x00\x00\x00": "gzip",
		"/////3gAAAAQAAAA":                 "base64",
		"\x00\x00\x00\x00\x07\x02\x61\x00": "Schema Registry",
		"\x0a\x03cpu\x11\x00\x00\x00\x00":  "other binary",
		string([]rune(string(floats()))):   "decoded as text",
		string(withoutSchema):              "no schema",
	} {
		_, err := decodeCapped(t, []byte(msg), xNumber, Limits{})
		wantError(t, err, want, "; ")
		_, err = NewReader(strings.NewReader(msg), xNumber, Limits{})
		wantError(t, err, want)
	}
}

func telemetry(rows int) *Batch {
	b := newBatch(rows)
	for i := range rows {
		b.Times = append(b.Times, 1_700_000_000e9+int64(i)*1e9)
		b.Numbers["latency_ms"] = append(b.Numbers["latency_ms"], math.Sin(float64(i)))
		b.Labels["host"] = append(b.Labels["host"], fmt.Sprint("web-", i%10))
	}
	return b
}

var telemetryColumns = Columns{Time: "ts", Numbers: []string{"latency_ms"}, Labels: []string{"host"}}

func TestColumnErrors(t *testing.T) {
	for want, cols := range map[string]Columns{
		`no column "latency" (did you mean "latency_ms"?) among "ts", "latency_ms", "host"; name one`: {Numbers: []string{"latency"}},
		`(did you mean "latency_ms"?)`: {Numbers: []string{"latnecy_ms"}},
		`(did you mean "host"?)`:       {Labels: []string{"HOST"}},
		`no column "when" among`:       {Time: "when"},
		`column "host" holds text (utf8), which cannot be read as a number; name a numeric column`: {Numbers: []string{"host"}},
		`column "ts" holds timestamp`: {Numbers: []string{"ts"}},
	} {
		for _, rows := range []int{0, 3} {
			b := telemetry(3).Take(make([]int, rows))
			_, err := Decode(must(Encode(b, "ts")), cols, Limits{})
			wantError(t, err, want)
		}
	}
	a := arrayOf(arrow.PrimitiveTypes.Int8, "[1]")
	_, err := Decode(streamOf("xx", []arrow.Array{a, a}), xNumber, Limits{})
	wantError(t, err, `two columns are named "x"`)
	_, err = Decode(fixture("pyarrow.arrows"), xNumber, Limits{})
	wantError(t, err, " more; ")
}

func TestEveryHalfFloat(t *testing.T) {
	bits := make([]uint16, 1<<16)
	for i := range bits {
		bits[i] = uint16(i)
	}
	msg := streamOf("x", []arrow.Array{arrayOfBytes(arrow.FixedWidthTypes.Float16, len(bits), arrow.GetBytes(bits))})
	for i, got := range must(Decode(msg, xNumber, Limits{})).Numbers["x"] {
		// The same bits in a float32, subnormals included, are too small by just the difference in bias.
		want := float64(math.Float32frombits(uint32(i&0x8000)<<16|uint32(i&0x7fff)<<13)) * 0x1p112
		if i&0x7c00 == 0x7c00 {
			want *= math.Inf(1)
			if i&0x3ff != 0 {
				want = math.NaN()
			}
		}
		if got != want && (!math.IsNaN(got) || !math.IsNaN(want)) {
			t.Fatalf("%#04x is read as %g, want %g", i, got, want)
		}
	}
}

func TestDecimalScales(t *testing.T) {
	unscaled := arrayOf(&arrow.Decimal128Type{Precision: 38}, `["0", "-120", "9007199254740993"]`)
	for scale, want := range map[int32][]string{
		-2: {"0", "-12000", "900719925474099300"},
		0:  {"0", "-120", "9007199254740993"},
		4:  {"0", "-0.012", "900719925474.0993"},
	} {
		a := array.MakeFromData(array.NewData(&arrow.Decimal128Type{Precision: 38, Scale: scale}, 3, unscaled.Data().Buffers(), nil, 0, 0))
		got := must(Decode(streamOf("x", []arrow.Array{a}), Columns{Numbers: xNumber.Numbers, Labels: xLabel.Labels}, Limits{}))
		numbers := arrayOf(arrow.PrimitiveTypes.Float64, "["+strings.Join(want, ",")+"]").(*array.Float64).Float64Values()
		sameBatch(t, got, &Batch{Rows: 3, Numbers: map[string][]float64{"x": numbers}, Labels: map[string][]string{"x": want}})
	}
}

func TestReaderSplitsLongBatches(t *testing.T) {
	const rows = 2*maxReaderRows + 5
	want := telemetry(rows)
	msg := must(Encode(want, "ts"))
	if b := must(must(NewReader(bytes.NewReader(msg), telemetryColumns, Limits{})).Next()); b.Rows != maxReaderRows {
		t.Errorf("the first batch has %d rows", b.Rows)
	}
	sameBatch(t, must(readAll(bytes.NewReader(msg), telemetryColumns, Limits{})), want)
}

func TestReaderLimitsAreForEachBatch(t *testing.T) {
	msg := floats(arrowipc.WithLZ4())
	lim := Limits{MessageBytes: len(msg), Rows: 3, DecodedBytes: 48}
	if b := must(readAll(bytes.NewReader(bytes.Repeat(msg, 10)), xNumber, lim)); b.Rows != 30 {
		t.Errorf("%d rows", b.Rows)
	}
	file := fixture("polars.arrow")
	lim = Limits{MessageBytes: len(file) - 1}
	must(readAll(bytes.NewReader(file), Columns{}, lim))
	_, err := readAll(bytes.NewBuffer(file), Columns{}, lim)
	wantError(t, err, "cannot be streamed")
}

func TestReaderGivesRowsBeforeAFailure(t *testing.T) {
	failure := errors.New("the disk failed")
	r := must(NewReader(io.MultiReader(bytes.NewReader(floats()), iotest.ErrReader(failure)), xNumber, Limits{}))
	if got := must(r.Next()).Numbers["x"]; !slices.Equal(got, []float64{1, 2, 3}) {
		t.Errorf("got %v", got)
	}
	for range 2 {
		if _, err := r.Next(); !errors.Is(err, failure) {
			t.Errorf("got %v", err)
		}
	}
}

func TestReaderReadsAPipe(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		_, _ = w.Write(fixture("javascript.arrow")) // A failure shows in the reading.
		_ = w.Close()
	}()
	cols, want := expectation("host")
	sameBatch(t, must(readAll(r, cols, Limits{})), want)
	if err := r.Close(); err != nil {
		t.Error(err)
	}
}

// BenchmarkDecode reads a time, a value and a label. The library's unchecked reader, with a plain
// copy of the same columns, is there for comparison.
func BenchmarkDecode(b *testing.B) {
	for _, rows := range []int{1, 1000} {
		msg := must(Encode(telemetry(rows), "ts"))
		b.Run(fmt.Sprintf("rows=%d/checked", rows), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(Decode(msg, telemetryColumns, Limits{}))
			}
		})
		b.Run(fmt.Sprintf("rows=%d/library", rows), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				record := must(must(arrowipc.NewReader(bytes.NewReader(msg))).Read())
				out := newBatch(rows)
				out.Times = slices.Clone(arrow.GetValues[int64](record.Column(0).Data(), 1))
				out.Numbers["latency_ms"] = slices.Clone(record.Column(1).(*array.Float64).Float64Values())
				hosts := record.Column(2).(*array.String)
				labels := make([]string, rows)
				for row := range labels {
					labels[row] = strings.Clone(hosts.Value(row))
				}
				out.Labels["host"] = labels
			}
		})
	}
}
