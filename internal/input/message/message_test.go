package message

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/parse"
	"github.com/ballast-stream/ballast/internal/testutil/producers"
)

var columns = arrowio.Columns{Time: "time", Numbers: []string{"value", "duration_ms"}, Labels: []string{"host"}}

func decoderFor(tb testing.TB, format string, limits config.Limits, wanted arrowio.Columns) Decoder {
	tb.Helper()
	cfg := &config.Config{Limits: limits}
	if format == config.InputAvro {
		server := httptest.NewServer(http.HandlerFunc(producers.Registry))
		tb.Cleanup(server.Close)
		cfg.Input.SchemaRegistry.URL = server.URL
	}
	d, err := NewDecoder(format, cfg, wanted)
	if err != nil {
		tb.Fatal(err)
	}
	return d
}

func TestEveryProducerGivesTheSameRows(t *testing.T) {
	table, _ := csv.NewReader(strings.NewReader(producers.CSV)).ReadAll()
	var want []string
	for _, row := range table[1:] {
		at, _ := time.Parse("2006-01-02 15:04:05Z07:00", row[0])
		value, _ := strconv.ParseFloat(row[2], 64)
		want = append(want, fmt.Sprint(at.UnixNano(), row[1], value))
	}
	for name, messages := range producers.Messages() {
		format := producers.Format(name)
		d := decoderFor(t, format, config.Limits{}, columns)
		var got []string
		lastSums := map[float64]float64{}
		for _, value := range messages {
			b, faults, err := d.Decode(t.Context(), value)
			if err != nil || len(faults) > 0 || Recognise(value) != format {
				t.Fatalf("%s, recognised as %q: %v, %v", name, Recognise(value), err, faults)
			}
			for row := range b.Rows {
				x := b.Numbers["value"][row]
				if format == config.InputOTLPTraces {
					x = b.Numbers["duration_ms"][row]
				}
				if ids := b.Numbers[parse.HistogramColumn]; ids != nil && !math.IsNaN(ids[row]) {
					sum := b.Numbers[parse.SumColumn][row]
					x = (sum - lastSums[ids[row]]) / 4 // Each point adds four observations.
					lastSums[ids[row]] = sum
				}
				if x != 0 {
					got = append(got, fmt.Sprint(b.Times[row], b.Labels["host"][row], x))
				}
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %d rows, such as %q; want %d, such as %q", name, len(got), got[:min(len(got), 2)], len(want), want[:2])
		}
	}
}

func TestAMessageInAnotherFormatIsToldItsSetting(t *testing.T) {
	for format := range formats {
		d := decoderFor(t, format, config.Limits{}, columns)
		for name, messages := range producers.Messages() {
			actual := producers.Format(name)
			_, _, err := d.Decode(t.Context(), messages[0])
			if actual != format && (err == nil || !strings.HasSuffix(err.Error(), "set input.format: "+actual)) {
				t.Errorf("%s read as %s: %v", name, format, err)
			}
		}
	}
}

func TestEveryFormatKeepsToTheLimits(t *testing.T) {
	for name, messages := range producers.Messages() {
		if !strings.HasSuffix(name, "/37") {
			continue
		}
		for _, limits := range []config.Limits{{MessageBytes: 100}, {MessageRows: 36}, {DecodedBytes: 500}} {
			d := decoderFor(t, producers.Format(name), limits, columns)
			if _, _, err := d.Decode(t.Context(), messages[0]); !errors.Is(err, arrowio.ErrLimit) {
				t.Errorf("%s within %+v: %v", name, limits, err)
			}
		}
	}
	deep := strings.Repeat(`{"a":`, 65) + "1" + strings.Repeat("}", 65)
	if _, _, err := decoderFor(t, config.InputJSON, config.Limits{}, columns).Decode(t.Context(), []byte(deep)); !errors.Is(err, arrowio.ErrLimit) {
		t.Errorf("deep JSON: %v", err)
	}
}

// nest returns a protobuf message that has data within the given fields, the outermost first.
func nest(data []byte, fields ...protowire.Number) []byte {
	for _, number := range slices.Backward(fields) {
		data = protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), data)
	}
	return data
}

func TestAMessageOfEmptyPointsTakesLittleMemory(t *testing.T) {
	value := nest(bytes.Repeat(nest(nil, 1), 1<<20), 1, 2, 2, 5)
	d := decoderFor(t, config.InputOTLPMetrics, config.Limits{DecodedBytes: 1 << 20}, columns)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, _, err := d.Decode(t.Context(), value)
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, arrowio.ErrLimit) || taken > 16<<20 {
		t.Errorf("took %d bytes, and gave %v", taken, err)
	}
}

func TestABadPartCostsOnlyItself(t *testing.T) {
	point := func(x float64) []byte {
		return nest(protowire.AppendFixed64(protowire.AppendTag(nil, 4, protowire.Fixed64Type), math.Float64bits(x)), 1)
	}
	record := producers.Messages()["avro/records/1"][0]
	for _, c := range []struct {
		format, value, part string
		rows                int
	}{
		{"json", "{\"value\":1}\n{\"value\":2,\"ho\n{\"value\":3}", `{"value":2,"ho`, 2},
		{"json", "panic: oops\r\n{\"value\":1}\r\n", "panic: oops", 1},
		{"json", `[{"value":1},{"value":oops},{"value":3}]`, `{"value":oops}`, 2},
		{"influx", "m value=1\nm value=2,s=\"cut\nm value=3,s=\"a\"\n# comment\n", `m value=2,s="cut`, 2},
		{"influx", "m value=1 1\r\nm value=2 soon\r\n", "m value=2 soon", 1},
		{"otlp_metrics", `{"resourceMetrics":[{"scopeMetrics":[{"metrics":[{"gauge":{"dataPoints":[{"asDouble":"x"},{"asInt":"3"}]}}]}]}]}`, `{"asDouble":"x"}`, 1},
		{"otlp_metrics", string(nest(slices.Concat(point(1), nest([]byte("\x21cut"), 1), point(2)), 1, 2, 2, 5)), "\x21cut", 2},
		{"otlp_traces", `{"resourceSpans":[{"scopeSpans":[{"spans":[{"name":7},{"name":"a"}]}]}]}`, `{"name":7}`, 1},
		{"avro", string(record) + string(record[:8]), string(record[:8]), 1},
	} {
		b, faults, err := decoderFor(t, c.format, config.Limits{}, columns).Decode(t.Context(), []byte(c.value))
		if err != nil || b.Rows != c.rows || len(faults) != 1 || string(faults[0].Part) != c.part {
			t.Errorf("%q: got %+v, %q, %v", c.value, b, faults, err)
		}
	}
}

func TestManyBadLinesShareADeadLetter(t *testing.T) {
	value := "m value=1\n" + strings.Repeat("bad\n", 1000)
	_, faults, _ := decoderFor(t, config.InputInflux, config.Limits{}, columns).Decode(t.Context(), []byte(value))
	if len(faults) != maxFaults+1 || bytes.Count(faults[maxFaults].Part, []byte("bad")) != 1000-maxFaults {
		t.Errorf("got %d faults", len(faults))
	}
}

func TestBadPartsCountTowardsTheLimits(t *testing.T) {
	longName := nest(bytes.Repeat([]byte("n"), 1<<16), 1)
	wanted := arrowio.Columns{Labels: []string{"name"}}
	for format, value := range map[string][]byte{
		config.InputInflux:      bytes.Repeat([]byte("bad\n"), 5000),
		config.InputOTLPMetrics: nest(append(longName, nest(bytes.Repeat(nest([]byte{0x21}, 1), 100), 5)...), 1, 2, 2),
	} {
		if _, _, err := decoderFor(t, format, config.Limits{DecodedBytes: 1 << 20}, wanted).Decode(t.Context(), value); !errors.Is(err, arrowio.ErrLimit) {
			t.Errorf("%s: %v", format, err)
		}
	}
}

func TestValuesInJSON(t *testing.T) {
	wanted := arrowio.Columns{Time: "t", Numbers: []string{"a.took_ms"}, Labels: []string{"code"}, Either: []string{"x"}}
	d := decoderFor(t, config.InputJSON, config.Limits{}, wanted)
	for value, want := range map[string]string{
		`{"t":1700000000.5,"a":{"took_ms":"12.5"},"code":200.0,"x":"7"}`:      "[1700000000500000000] map[a.took_ms:[12.5] x:[7]] map[code:[200]]",
		`{"t":"14/Nov/2023:23:13:20 +0100","a.took_ms":"1m3s","x":"eu "}`:     "[1700000000000000000] map[a.took_ms:[63000]] map[code:[] x:[eu]]",
		`{"t":"01/02/2024","a":{"took_ms":null},"code":12345678901234567890}`: "[-9223372036854775808] map[a.took_ms:[NaN] x:[NaN]] map[code:[12345678901234567890]]",
	} {
		b, _, err := d.Decode(t.Context(), []byte(value))
		if err != nil || fmt.Sprint(b.Times, b.Numbers, b.Labels) != want {
			t.Errorf("%s: got %+v, %v", value, b, err)
		}
	}
}

func TestArrowSpellsLabelsAndFillsAbsentColumns(t *testing.T) {
	value, _ := arrowio.Encode(&arrowio.Batch{Rows: 2, Labels: map[string][]string{"host": {"web ", "cafe\u0301"}}}, "")
	b, _, err := decoderFor(t, config.InputArrow, config.Limits{}, columns).Decode(t.Context(), value)
	if err != nil || !slices.Equal(b.Labels["host"], []string{"web", "caf\u00e9"}) || !math.IsNaN(b.Numbers["value"][1]) || b.Times[1] != arrowio.NoTime {
		t.Errorf("got %+v, %v", b, err)
	}
}

func fuzzFormat(f *testing.F, format string) {
	for name, messages := range producers.Messages() {
		if producers.Format(name) == format && strings.HasSuffix(name, "/1") {
			f.Add(messages[0])
			f.Add(slices.Concat(messages[len(messages)-1], messages[1]))
		}
	}
	wanted := columns
	wanted.Either = []string{"note"}
	d := decoderFor(f, format, config.Limits{MessageRows: 1000}, wanted)
	f.Fuzz(func(t *testing.T, value []byte) {
		original := bytes.Clone(value)
		b, faults, err := d.Decode(t.Context(), value)
		d.ColumnNames(t.Context(), value)
		if !bytes.Equal(value, original) {
			t.Fatal("the message was changed")
		}
		if err != nil {
			if strings.Contains(err.Error(), "\n") {
				t.Fatalf("the error has several lines: %q", err)
			}
			return
		}
		encoded, err := arrowio.Encode(b, "time")
		if err != nil || len(b.Times) != b.Rows || len(faults) > maxFaults+1 {
			t.Fatalf("got %+v and %d faults: %v", b, len(faults), err)
		}
		again, _, err := d.Decode(t.Context(), value)
		if err != nil {
			t.Fatal(err)
		}
		if second, _ := arrowio.Encode(again, "time"); !bytes.Equal(encoded, second) {
			t.Fatalf("got %+v and then %+v", b, again)
		}
	})
}

func FuzzJSON(f *testing.F)        { fuzzFormat(f, config.InputJSON) }
func FuzzInflux(f *testing.F)      { fuzzFormat(f, config.InputInflux) }
func FuzzOTLPMetrics(f *testing.F) { fuzzFormat(f, config.InputOTLPMetrics) }
func FuzzOTLPTraces(f *testing.F)  { fuzzFormat(f, config.InputOTLPTraces) }
func FuzzAvro(f *testing.F)        { fuzzFormat(f, config.InputAvro) }

// BenchmarkDecode gives the time for a row in each format.
func BenchmarkDecode(b *testing.B) {
	all := producers.Messages()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		b.Run(name, func(b *testing.B) {
			d := decoderFor(b, producers.Format(name), config.Limits{}, columns)
			rows := 0
			for b.Loop() {
				batch, _, err := d.Decode(b.Context(), all[name][1])
				if err != nil {
					b.Fatal(err)
				}
				rows += batch.Rows
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(rows), "ns/row")
		})
	}
}
