package datafile

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/parse"
	"github.com/ballast-stream/ballast/internal/testutil/producers"
)

func TestUnitsInCells(t *testing.T) {
	for _, c := range []struct {
		name, cells string
		want        []float64
		unit        string
	}{
		{"v", "44.5%|0|7 %", []float64{44.5, 0, 7}, "percent"},
		{"v", "974 MiB|1.5 GiB|2 kB|3\u00a0B", []float64{974 << 20, 1.5 * (1 << 30), 2000, 3}, "bytes"},
		{"v", "250 ms|1,5 s|2 min|500 µs|N/A", []float64{0.25, 1.5, 120, 0.0005, nan}, "seconds"},
		{"v", "1m30s|-12ms", []float64{90, -0.012}, "seconds"},
		{"took_ms", "250 ms|1.5 s|7|300 µs", []float64{250, 1500, 7, 0.3}, "ms"},
		{"Free (MiB)", "1 GiB|512 KiB", []float64{1024, 0.5}, "MiB"},
		{"v", "1.5 Mb/s|20 kb/s", []float64{1.5e6, 2e4}, "bits per second"},
		{"v", "950 req/s|1.25K req/s|2 K req/s", []float64{950, 1250, 2000}, "req/s"},
		{"v", "$5|$1.5K", []float64{5, 1500}, "$"},
		{"v", "950|1.25 K|2 Mil", []float64{950, 1250, 2e6}, ""},
	} {
		data := c.name + ";x\n" + strings.ReplaceAll(c.cells, "|", ";a\n") + ";a\n"
		b, notes := mustRead(t, data, arrowio.Columns{Numbers: []string{c.name}}, Options{})
		same(t, b.Numbers[c.name], c.want)
		if stated := strings.Contains(notes, "is read in "+c.unit); stated != (c.unit != "") {
			t.Errorf("%s: the notes are %q", c.cells, notes)
		}
	}
	refused(t, "v\n1 MiB\n2 MiB\n3 s\n", justV, Options{}, `line 4: "3 s" in column "v" is not a number of bytes`)
	refused(t, "v\n1 ms\n12\n2 s\n", justV, Options{}, `line 3: "12" in column "v" is not a number of seconds`)
	refused(t, "v\n5m\n6m\n", justV, Options{}, "holds text")
	b, _ := mustRead(t, "v\n1\n2 s\n3\n", justV, with(config.File{Malformed: "skip"}))
	same(t, b.Numbers["v"], []float64{1, nan, 3})
}

const annotated = `#group,false,false,false,false,true
#datatype,string,long,dateTime:RFC3339,double,string
#default,_result,,,,web
,result,table,_time,_value,host
,,0,2024-01-01T00:00:01Z,1.5,
,,1,2024-01-01T00:00:02Z,2.5,db

#datatype,string,long,string,dateTime:RFC3339,string
,result,table,_value,_time,cpu
,,2,up,2024-01-01T00:00:03Z,cpu0

,result,table,host,_value,_time
,,3,cache,4,2024-01-01T00:00:04Z
`

func TestAnnotatedTablesMayDiffer(t *testing.T) {
	cols := arrowio.Columns{Time: "_time", Numbers: []string{"_value"}, Labels: []string{"host", "cpu"}}
	data := strings.Replace(annotated, "\n,result,table,host", "\n#datatype,string,long,string,long,dateTime\n,result,table,host", 1)
	for _, data := range []string{data, annotated, strings.NewReplacer(",", ";", ".", ",", "\n", "\r\n").Replace(data)} {
		b, _ := mustRead(t, data, cols, Options{})
		same(t, b.Numbers["_value"], []float64{1.5, 2.5, nan, 4})
		same(t, b.Labels, map[string][]string{"host": {"web", "db", "", "cache"}, "cpu": {"", "", "cpu0", ""}})
		same(t, b.Times[3], nanos(t, "2024-01-01T00:00:04Z")[0])
	}
	refused(t, annotated, arrowio.Columns{Numbers: []string{"_valeu"}}, Options{}, `did you mean "_value"`)
	refused(t, annotated+"\n#datatype,string,string\n,error,reference\n,out of memory,897\n", cols, Options{}, "the query failed")
	refused(t, annotated+",,3,cache\n", cols, Options{}, "line 14: the header has 6 cells but this row has 4")
}

func TestAColumnForEachSeries(t *testing.T) {
	const data = "ts,web-1,zone,web-2\n1700000001,1 s,a,\n1700000000,3 ms,b,4 s\n"
	cols := arrowio.Columns{Time: "ts", Numbers: []string{"value"}, Labels: []string{"host", "zone"}}
	for _, pattern := range []string{"*", "web-?", "WEB_*"} {
		b, notes := mustRead(t, data, cols, with(config.File{Order: "time", Wide: config.Wide{Columns: []string{pattern}, Series: "host"}}))
		var got []string
		for row := range b.Rows {
			got = append(got, b.Labels["zone"][row]+" "+b.Labels["host"][row]+" "+parse.FloatLabel(b.Numbers["value"][row], 64))
		}
		slices.Sort(got)
		same(t, got, []string{"a web-1 1", "a web-2 ", "b web-1 0.003", "b web-2 4"})
		contains(t, notes, `"web-1" and 1 more are read in seconds`)
	}
	refused(t, data, cols, with(config.File{Wide: config.Wide{Columns: []string{"db-*"}, Series: "host"}}), `no column "db-*"`)
}

func TestFilesOfMessages(t *testing.T) {
	cols := arrowio.Columns{Time: "time", Numbers: []string{"value"}, Labels: []string{"host"}}
	want, _ := mustRead(t, producers.CSV, cols, Options{})
	for _, name := range []string{"influx/lines/37", "otlp_metrics/gauge in JSON/1", "otlp_metrics/gauge in JSON/37"} {
		data := string(bytes.Join(producers.Messages()[name], []byte("\n"))) + "\n"
		got, _ := mustRead(t, data, cols, Options{})
		same(t, []any{got.Times, got.Labels, got.Numbers["value"]}, []any{want.Times, want.Labels, want.Numbers["value"]})
		refused(t, data, arrowio.Columns{Numbers: []string{"vaule"}}, Options{}, `did you mean "value"`)
		refused(t, data+data[:30], cols, Options{}, "malformed: skip")
	}
	refused(t, "m value=1 1700000000\n\nm value=2 1700000001\nm value= 1\n", cols, Options{}, "line 4: not line protocol")
}

func FuzzExports(f *testing.F) {
	f.Add(annotated)
	f.Add("_time,_value,web-1\n1700000000,1.5 GiB,3%\n")
	f.Add("m,host=a _value=1,s=\"a\nb\",_time=1700000000i\n")
	f.Add(`{"Label": "a", "Datapoints": [{"_time": "2024-01-01", "_value": 1, "ExtendedStatistics": {"p95": 2}}]}`)
	f.Fuzz(func(t *testing.T, data string) {
		for _, wide := range []config.Wide{{}, {Columns: []string{"*"}, Value: "_value"}} {
			cols := arrowio.Columns{Time: "_time", Numbers: []string{"_value"}}
			b, _, err := read(data, cols, with(config.File{Wide: wide}))
			if err == nil && (len(b.Times) != b.Rows || len(b.Numbers["_value"]) != b.Rows) {
				t.Fatalf("got %+v", b)
			}
		}
	})
}
